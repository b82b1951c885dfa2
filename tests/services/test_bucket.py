"""A sweep folder in a bucket."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
from unittest import mock

import numpy as np
import psutil
import pytest

from bucket import MAKE_BUCKET, free_port, is_listening, server_command, settings
from closed import closed_network
from mirrors import all_runs
from ppdna_sweeps import load
from ppdna_sweeps._machine import offline
from ppdna_sweeps._storage.folder import RemoteFolder, folder_at
from sweeping import (
    COMMAND,
    FEW,
    OFF,
    TINY,
    assert_same,
    cli,
    quick,
    stalling_command,
    study,
    until,
    write,
    write_own_modules,
)

pytestmark = pytest.mark.xdist_group("bucket")
SMALL = TINY | {"models": ["NL", "ridge"]}


@pytest.fixture(scope="module")
def server():
    port = free_port()
    with (
        mock.patch.dict(os.environ, settings(port)),
        subprocess.Popen(server_command(port), stderr=subprocess.DEVNULL) as process,
    ):
        try:
            until(lambda: is_listening(port))
            exec(MAKE_BUCKET)
            yield
        finally:
            process.kill()


@pytest.fixture
def uri(server, tmp_path):
    return f"s3://bucket/{tmp_path.name}"


def test_every_command_takes_a_uri(uri, tmp_path):
    file = write(tmp_path / "s.yaml", SMALL)
    for command in (
        ["run", file, "--out", uri, "--workers=0"],
        ["run", uri, "--set", "replications=3", "--workers=0"],
        ["rename", uri, "NL", "low-rank"],
        ["drop", uri, "--model=ridge"],
        ["report", uri],
        ["export", uri, "--out", "samples.npz"],
        ["merge", f"{uri}-copy", uri],
        ["sync", uri, "--uri", f"sqlite:///{tmp_path}/runs.db"],
    ):
        result = cli(*command)
        assert result.code == 0, result.err
    assert "finished" in cli("status", uri).out and os.listdir() == ["samples.npz"]
    assert_same(
        f"{uri}-copy",
        quick(SMALL, tmp_path / "clean", replications=3, models={"name": "low-rank", "model": "NL"}).folder,
    )
    assert {"report.html", "runs.csv", "summary.csv", "tables"} <= set(folder_at(uri).names())
    assert len(load(f"{uri}/set-aside/1-drop-ridge").runs) == 3
    logged = []
    with mock.patch(
        "ppdna_sweeps._tracking.server.run", lambda listener, store, *_: logged.extend(all_runs(store))
    ):
        assert cli("ui", uri, "--port=0").code == 0
    assert len(logged) == 1 + 1 + 3


def test_a_study_predicts_from_a_bucket(uri, tmp_path):
    np.savez(tmp_path / "s.npz", **dict(zip("XZy", study(), strict=True)))
    quick(FEW, uri, data__path=tmp_path / "s.npz")
    local = quick(FEW, tmp_path / "out", data__path=tmp_path / "s.npz").folder
    assert cli("predict", uri, tmp_path / "s.npz") == cli("predict", local, tmp_path / "s.npz")


def test_finished_work_waits_while_the_storage_fails(uri, tmp_path, capsys):
    write, attempts = RemoteFolder.write, itertools.count()

    def failing_at_first(folder, name, content):
        if name.endswith(".data") and next(attempts) < 3:
            raise OSError("AWS Error NETWORK_CONNECTION")
        write(folder, name, content)

    with mock.patch.object(RemoteFolder, "write", failing_at_first):
        quick(SMALL, uri)
    assert capsys.readouterr().err.count("Finished work waits") == 1
    assert_same(uri, quick(SMALL, tmp_path).folder)


def test_other_places_are_local_or_refused(server, tmp_path):
    assert quick(SMALL, (tmp_path / "a b").as_uri()).folder == tmp_path / "a b"
    for place, words in (
        ("ftp://127.0.0.1/study", "file://, s3:// or gs://"),
        ("s3://absent/study", "s3://absent/study"),
    ):
        result = cli("run", "demo", "--out", place)
        assert result.code == 2 and words in result.err and not os.listdir()


def test_a_new_cluster_finishes_the_sweep_of_one_that_was_destroyed(tmp_path):
    config = TINY | OFF | {"models": [write_own_modules(tmp_path / "study")], "replications": 12}
    file, uri = write(tmp_path / "study/s.yaml", config), "s3://bucket/study"
    clean = quick(file, tmp_path / "clean").folder
    with closed_network() as network, (tmp_path / "said").open("w") as said:
        output = {"stdout": said, "stderr": said}
        network.environment |= settings(9000)
        server = network.start(*server_command(9000), **output)
        until(lambda: "Running on" in (tmp_path / "said").read_text())
        network.run(sys.executable, "-c", MAKE_BUCKET)

        def start_cluster(disk):
            disk.mkdir()
            network.environment |= offline.local_ray(disk) | {"RAY_TMPDIR": str(disk), "TMPDIR": str(disk)}
            del network.environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]  # the network is closed
            node = [
                "ray",
                "start",
                "--node-ip-address=127.0.0.1",
                f"--object-store-memory={80 * 2**20}",
                "--disable-usage-stats",
            ]
            for options in (
                ["--head", "--num-cpus=0", "--include-dashboard=false"],
                *[["--address=127.0.0.1:6379", "--num-cpus=1"]] * 2,
            ):
                assert network.start(*node, *options, **output).wait() == 0

        def tasks_done():
            status = network.start(
                *COMMAND, "status", uri, "--json", stdout=subprocess.PIPE, stderr=said
            ).communicate()[0]
            return status and json.loads(status)["tasks"]["done"]

        start_cluster(network.scratch / "a")
        network.start(*stalling_command(15), "run", file, "--out", uri, "--address=127.0.0.1:6379", **output)
        until(lambda: (tasks_done() or 0) >= 8)
        while left := [each for each in network.processes() if each.pid != server.pid]:
            for process in left:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        for disk in (network.scratch / "a", tmp_path / "study"):
            shutil.rmtree(disk)
        kept = tasks_done()
        start_cluster(network.scratch / "b")
        assert f"{kept} of 24 tasks" in network.run(*COMMAND, "run", uri, "--address=127.0.0.1:6379")
        network.run(*COMMAND, "merge", tmp_path / "fetched", uri)
    assert_same(tmp_path / "fetched", clean)
