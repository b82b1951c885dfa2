"""Stopping, growing and failing. Signals and real workers are tested with the services."""

import errno
import json
import os
import shutil
import uuid
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError, TasksFailed, load
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._engine import ray_session
from ppdna_sweeps._storage.progress import failures
from ppdna_sweeps._storage.store import Store
from sweeping import (
    FEW,
    MOODY,
    OFF,
    TINY,
    a_segment_for_each_result,
    assert_same,
    cli,
    quick,
    stamps,
    study,
    write,
)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return quick(TINY, tmp_path_factory.mktemp("clean")).folder


@pytest.fixture
def done(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "out")


def test_growing_runs_only_what_is_new_and_shrinking_deletes_nothing(clean, tmp_path):
    quick(TINY, tmp_path, replications=1, models=["NFL"])
    before = stamps(tmp_path)
    quick(TINY, tmp_path)
    assert_same(clean, tmp_path)
    assert len(quick(TINY, tmp_path, replications=1, models="NL", simulate__matrix="heart").runs) == 5
    assert before.items() < stamps(tmp_path).items()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed: was 0, is now 1"),
        ({"tol": 1e-7}, "tol: was 1e-06, is now 1e-07"),
        ({"simulate__samples__train": 41}, "train: was 40, is now 41"),
        ({"loss": "huber"}, 'loss: was "squared"'),
        ({"loss": "huber", "models": "VML"}, 'loss: was "squared"'),
        ({"intercept": True, "models": "VML"}, "intercept: was false"),
        ({"simulate__samples__train": 41, "simulate__noise": [4, 8]}, "simulate.train: was 40"),
    ],
)
def test_a_change_to_finished_numbers_is_refused(done, change, message):
    before = {path: path.read_bytes() for path in done.rglob("*.*")}
    with pytest.raises(InputError, match=message):
        quick(TINY, done, **change)
    assert before == {path: path.read_bytes() for path in done.rglob("*.*")}


def test_data_is_known_by_its_content(tmp_path):
    X, Z, y = study()
    np.savez(tmp_path / "a.npz", X=X, Z=Z, y=y)
    quick(FEW, tmp_path / "out", data__path=tmp_path / "a.npz")
    before = stamps(tmp_path / "out")
    np.savez_compressed(tmp_path / "moved.npz", y=y, X=X, Z=Z)
    quick(FEW, tmp_path / "out", data__path=tmp_path / "moved.npz")
    X[5, 5, 1] += 0.01
    np.savez(tmp_path / "a.npz", X=X, Z=Z, y=y)
    with pytest.raises(InputError, match="content: was"):
        quick(FEW, tmp_path / "out", data__path=tmp_path / "a.npz")
    assert stamps(tmp_path / "out") == before


def test_another_spelling_is_the_same_sweep(done, tmp_path):
    before, file = stamps(done), tmp_path / "sweep.yaml"
    file.write_text(
        "grid: {independent: yes, min: 1e-2, points: 3}\nModels: [nfl, NL]\nreplications: 2\nsimulate:\n"
        "  samples: {test: 30, validation: 60, train: 40}\n  p: 20\n  shape: [9, 9]\n  vector: [s2]\n"
    )
    quick(file, done)
    assert stamps(done) == before


def test_a_full_disk_loses_nothing(clean, tmp_path):
    replace = os.replace

    def replace_until_full(*paths):
        if len(stamps(tmp_path / "out")) >= 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(*paths)

    with mock.patch("os.replace", side_effect=replace_until_full), a_segment_for_each_result():
        result = cli("run", write(tmp_path / "s.yaml", TINY | OFF), "--out", tmp_path / "out", "--workers", 0)
    assert result.code == 1 and "free some space" in result.err and "Traceback" not in result.err
    before = stamps(tmp_path / "out")
    assert len(before) == 3 and not list((tmp_path / "out").rglob("*.tmp"))
    assert "3 of 4 runs are missing" in cli("report", tmp_path / "out").out
    assert_same(clean, quick(TINY, tmp_path / "out").folder)
    assert before.items() < stamps(tmp_path / "out").items()


def test_one_driver_at_a_time_and_status_meanwhile(done):
    with Store(done).held():
        with pytest.raises(InputError, match="another ppdna run is using"):
            quick(TINY, done)
        assert json.loads(cli("status", done, "--json").out)["state"] == "running"
    status = load(done).status()
    assert (status["state"], status["cells"]) == ("finished", {"done": 72, "total": 72})


def test_a_task_that_raises_is_stored_replayed_and_tried_again(tmp_path, capsys):
    module, out = f"moody_{uuid.uuid4().hex}", tmp_path / "out"
    (tmp_path / f"{module}.py").write_text(MOODY)
    (tmp_path / "raise").touch()
    file = write(tmp_path / "s.yaml", TINY | OFF | {"models": [{"vector": f"{module}:Moody"}, "NL"]})
    with pytest.raises(TasksFailed, match=r"4 tasks failed.*ppdna replay"):
        quick(file, out)
    assert "RuntimeError: a bad mood" in capsys.readouterr().err
    assert load(out).runs["model"].tolist() == ["NL", "NL"]
    assert f"{module}.py" in next(iter(failures(Store(out)).values()))["traceback"]
    replay = cli("replay", out)
    assert replay.code == 1 and f"{module}.py" in replay.err
    before = stamps(out)
    (tmp_path / "raise").unlink()
    errors = quick(file, out).runs["rmse_y"].to_numpy()
    assert errors[:2] == pytest.approx(errors[2:], rel=1e-4)
    assert before.items() < stamps(out).items() and not load(out).status()["failed"]
    assert cli("replay", out).err.rstrip().endswith("has no failed task")


def test_penalties_of_one_name_in_two_modules_are_not_taken_for_each_other(tmp_path):
    modules = [f"moody_{uuid.uuid4().hex}" for _ in range(2)]
    for module in modules:
        (tmp_path / f"{module}.py").write_text(MOODY)
    file, models = write(tmp_path / "s.yaml", TINY), [{"vector": f"{module}:Moody"} for module in modules]
    with pytest.raises(InputError, match="two different models"):
        quick(file, tmp_path / "out", models=models)
    quick(file, tmp_path / "out", models=models[0], replications=1)
    with pytest.raises(InputError, match=f'vector: was "{modules[0]}:Moody"'):
        quick(file, tmp_path / "out", models=models[1])


def test_unconverged_cells_are_counted_everywhere(tmp_path):
    sweep = quick(TINY, tmp_path, max_iter=1)
    cells = int((~pd.read_parquet(tmp_path / "cells")["converged"]).sum())
    total = cells + int((sweep.runs["kkt"] > 1e-6).sum())
    assert cells > 0 and total == sweep.runs["unconverged"].sum() == sweep.status()["unconverged"]
    assert total == pd.read_csv(tmp_path / "summary.csv")["unconverged"].sum()


def test_a_split_grid_has_every_cell_once(tmp_path):
    cells = quick(TINY, tmp_path, replications=1, models="NFL", grid__points=11, grid__min=0.2).cells()
    assert len(stamps(tmp_path, ["cells"])) == 11 + 1
    assert len(cells) == len(cells.drop_duplicates(["alpha1", "alpha2", "alpha2_prime"])) == 11**3
    assert prepare("headline", None, {})[0].request.amounts(100) == (100, 800_000, 2100)


def test_a_dry_run_writes_nothing(done, tmp_path):
    before, file = stamps(done), write(tmp_path / "s.yaml", TINY)
    out = cli("run", file, "--out", done, "--set", "replications=3", "--dry-run").out
    for text in (
        "matrix 9 × 9",
        "runs: 6, of which 4 done",
        "cells: 108, of which 72 done",
        "memory:",
        "disk:",
    ):
        assert text in out
    assert cli("run", file, "--out", tmp_path / "new", "--dry-run").code == 0
    assert stamps(done) == before and not (tmp_path / "new").exists()


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        quick(TINY, tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "mine"


def test_a_folder_with_the_users_own_tables_is_refused(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/results.tex").write_text("mine")
    with pytest.raises(InputError, match="tables"):
        quick(TINY, tmp_path)
    assert (tmp_path / "tables/results.tex").read_text() == "mine"


def test_a_ray_job_may_not_keep_its_results_in_its_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(ray_session, "_in_job", lambda: True)
    with pytest.raises(InputError, match="temporary copy of your files"):
        quick(TINY, tmp_path / "runtime_resources/working_dir_files/results")
