"""The user's code is the same on any worker, never keeps old results, and travels with the folder."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ppdna_sweeps
from ppdna_sweeps import InputError, load
from ppdna_sweeps._engine import choosing
from ppdna_sweeps._storage.origin import library_versions
from sweeping import COMMAND, FEW, OFF, TINY, assert_same, cli, quick, stamps, study, warned, write

ONCE = TINY | OFF | {"replications": 1}
MODULE = """
import os, pathlib, numpy as np

SHARE = 1.0

def scaled(X, Z, y, rng):
    home = len(os.path.expanduser("~")) + float(os.environ.get("FURTHER", 0))
    return {"gamma": np.full(Z.shape[1], SHARE * home * float(pathlib.Path("factor.txt").read_text()))}
"""


def closure(share):
    return lambda X, Z, y, rng: {"gamma": share * np.linalg.lstsq(Z, y)[0]}


def from_a_cell(share):
    cell = {"__name__": "a_cell"}
    exec(f"def helper(): return {share}\ndef method(X, Z, y, rng): return {{'gamma': helper() * Z[0]}}", cell)
    return cell["method"]


@pytest.mark.parametrize("make", [closure, from_a_cell])
def test_code_without_a_file_of_its_own_cannot_change_unnoticed(tmp_path, make):
    before = stamps(quick(ONCE, tmp_path, models={"name": "mine", "function": make(1)}).folder)
    assert stamps(quick(ONCE, tmp_path, models={"name": "mine", "function": make(1)}).folder) == before
    with pytest.raises(InputError, match="--redo mine"):
        quick(ONCE, tmp_path, models={"name": "mine", "function": make(2)})


@pytest.fixture
def study_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "study").mkdir()
    (folder / "travelling.py").write_text(MODULE)
    (folder / "factor.txt").write_text("0.01")
    write(
        folder / "s.yaml",
        ONCE | {"models": [{"function": "travelling:scaled", "files": ["factor.txt"]}, "NL"]},
    )
    yield folder
    sys.modules.pop("travelling", None)


def test_plain_workers_have_the_drivers_values_home_and_environment(study_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("FURTHER", "3")
    monkeypatch.syspath_prepend(study_folder)
    importlib.import_module("travelling").SHARE = 0.5
    for name, workers in (("here", 0), ("apart", None)):
        with mock.patch.object(choosing, "usable_cpus", return_value=2):
            ppdna_sweeps.run(study_folder / "s.yaml", tmp_path / name, workers=workers)
    assert_same(tmp_path / "here", tmp_path / "apart")
    assert (
        load(tmp_path / "apart").coefficients(model="scaled").gamma[0]
        == 0.5 * (len(str(Path.home())) + 3) * 0.01
    )


def test_a_colleague_goes_on_from_the_folder_alone(study_folder, tmp_path):
    quick(study_folder / "s.yaml", tmp_path / "clean", replications=2)
    handed = quick(study_folder / "s.yaml", study_folder / "out").folder.rename(tmp_path / "handed")
    shutil.rmtree(study_folder)
    subprocess.run([*COMMAND, "run", handed, "--set", "replications=2", "--workers=0"], check=True)
    assert_same(handed, tmp_path / "clean")


def test_only_running_a_folder_runs_its_code(study_folder, tmp_path):
    (study_folder / "travelling.py").write_text(f"{MODULE}\npathlib.Path({str(tmp_path / 'ran')!r}).touch()")
    out = quick(study_folder / "s.yaml", tmp_path / "out").folder
    (tmp_path / "ran").unlink()
    del sys.modules["travelling"]
    for command in (
        ["status", out],
        ["report", out],
        ["merge", tmp_path / "all", out],
        ["sync", out],
        ["drop", out, "--model=NL"],
    ):
        assert cli(*command).code == 0
    assert len(load(out).runs) == 1 and not (tmp_path / "ran").exists()


def test_data_that_has_moved_is_asked_for(tmp_path):
    np.savez(tmp_path / "s.npz", **dict(zip("XZy", study(), strict=True)))
    out = quick(FEW, tmp_path / "out", data__path=tmp_path / "s.npz").folder
    moved = (tmp_path / "s.npz").rename(tmp_path / "elsewhere.npz")
    assert "--set data.path" in cli("run", out).err
    assert len(quick(out, None, data__path=moved, replications=2).runs) == 2


def test_other_versions_of_a_library_are_remarked_on(tmp_path):
    quick(ONCE, tmp_path)
    with mock.patch(
        "ppdna_sweeps._tasks.plan.library_versions", return_value=library_versions() | {"numpy": "0.1"}
    ):
        assert any(
            "numpy" in text and "0.1" in text
            for text in warned(quick(ONCE, tmp_path, replications=2)._results)
        )
