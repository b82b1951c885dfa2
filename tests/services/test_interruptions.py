"""Real signals, real workers."""

import contextlib
import os
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
import yaml

from closed import LINGERING
from mirrors import all_runs, assert_mirrors, sweeps_run
from ppdna_sweeps import load
from shared import ROOT, blocks
from sweeping import (
    COMMAND,
    FEW,
    MOODY,
    OFF,
    TINY,
    assert_same,
    cli,
    quick,
    stalling_command,
    stamps,
    started,
    study,
    until,
    write,
)


def test_killed_resumed_and_extended(tmp_path):
    out, kept = tmp_path / "out", {}
    file = write(
        tmp_path / "s.yaml",
        TINY | {"replications": 14, "models": ["NFL"], "grid": {"points": 6, "independent": True}},
    )
    moments = [
        (signal.SIGKILL, 2, lambda: len(stamps(out)) > len(kept) + 1),
        (signal.SIGKILL, 0, lambda: len(stamps(out)) > len(kept) + 1),
        (signal.SIGINT, 0, lambda: len(stamps(out)) > len(kept) + 1),
        (signal.SIGKILL, 0, lambda: len(stamps(out)) > len(kept) and (out / "mlflow.db").exists()),
    ]
    for number, workers, due in moments:
        options = {"command": stalling_command(6), "stderr": subprocess.PIPE}
        with started("run", file, "--out", out, "--workers", workers, **options) as driver:
            until(due)
            orphans = psutil.Process(driver.pid).children(recursive=True)
            driver.send_signal(number)
            assert driver.wait() == (130 if number == signal.SIGINT else -number)
            for orphan in orphans if workers else ():  # Ray's agents would idle on for a minute
                with contextlib.suppress(psutil.Error):
                    orphan.kill()
        assert kept.items() <= stamps(out).items()
        kept = stamps(out)
    grown = ["--set", "replications=15", "--set", "models=[NL, NFL]"]
    subprocess.run([*COMMAND, "run", file, "--out", out, "--workers", "2", *grown], check=True)
    assert kept.items() < stamps(out).items()
    assert_same(out, quick(file, tmp_path / "clean", replications=15, models=["NL", "NFL"]).folder)
    assert_mirrors(out)
    assert len(all_runs(out)) == 33


def test_sigterm_leaves_no_process(tmp_path):
    file = write(tmp_path / "s.yaml", TINY | {"replications": 50})
    options = {"command": stalling_command(50), "stderr": subprocess.PIPE}
    with started("run", file, "--out", tmp_path / "out", "--workers", 1, **options) as driver:
        until(lambda: stamps(tmp_path / "out"))
        children = psutil.Process(driver.pid).children(recursive=True)
        driver.terminate()
        said = driver.stderr.read()
        assert driver.wait() == 130 and "Traceback" not in said, said
    assert len(children) > 3
    assert_ended(children)
    assert load(tmp_path / "out").status()["state"] == "stopped"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_study_that_is_stopped_in_its_resamples_has_the_state_that_status_shows(tmp_path, number):
    np.savez(tmp_path / "s.npz", **dict(zip("XZy", study(), strict=True)))
    file, out = write(tmp_path / "s.yaml", FEW | {"data": {"path": "s.npz"}}), tmp_path / "out"
    assert cli("sync", quick(file, out).folder).code == 0
    assert sweeps_run(out).info.status == "FINISHED"
    arguments = "run", file, "--out", out, "--workers=0", "--set", "uncertainty.resamples=40"
    with started(*arguments, command=stalling_command(1)) as driver:
        until(lambda: stamps(out, ["resamples"]) and sweeps_run(out).info.status == "RUNNING")
        children = psutil.Process(driver.pid).children()
        driver.send_signal(number)
        driver.wait()
    assert_ended(children)
    status, run = load(out).status(), sweeps_run(out)
    assert (status["state"], run.info.status) == ("stopped", "KILLED")
    assert run.data.tags["progress"] == "1 of 1 runs and {done} of {total} tasks are done".format(
        **status["tasks"]
    )


def assert_ended(processes):
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    until(lambda: not any(map(alive, processes)), seconds=LINGERING)


def test_a_lost_worker_is_retried_a_bounded_number_of_times(tmp_path):
    """Two penalties do not crash: one that checks that it has one BLAS thread, and the manual's."""
    (tmp_path / "calm").mkdir()
    for name in ("crashing", "calm/steady"):
        (tmp_path / f"{name}.py").write_text(MOODY)
    (tmp_path / "crash").touch()
    models = [
        {"vector": "crashing:Moody", "name": "crashing"},
        {"vector": "calm.steady:Moody", "name": "steady"},
    ]
    (tmp_path / "my_penalties.py").write_text(blocks(ROOT / "docs/extending.md", "python")[0])
    models += yaml.safe_load(blocks(ROOT / "docs/extending.md", "yaml")[0])["models"]
    file, seen = write(tmp_path / "s.yaml", TINY | OFF | {"replications": 1, "models": models}), set()
    environment = os.environ | {"OMP_NUM_THREADS": "64", "OPENBLAS_NUM_THREADS": "64"}
    with started(
        "run", file, "--out", tmp_path / "out", "--workers", 1, stderr=subprocess.PIPE, env=environment
    ) as driver:
        while driver.poll() is None:
            with contextlib.suppress(psutil.Error):
                seen |= set(psutil.Process(driver.pid).children(recursive=True))
            time.sleep(0.5)
        assert driver.returncode == 1 and "its worker was lost 4 times" in driver.stderr.read()
    assert (tmp_path / "crashes").read_text() == "x" * (
        1 + 2 * 4
    )  # the whole run, and then each of its two tasks
    assert load(tmp_path / "out").runs["model"].tolist() == ["nuclear+NonNegativeLasso", "steady"]
    assert load(tmp_path / "out").cells()["converged"].all()
    assert len(seen) > 5
    assert_ended(seen)
