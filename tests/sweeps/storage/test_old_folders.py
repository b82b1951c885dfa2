"""No folder mixes corrected numbers with others, two splits, or the results of two sweeps."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError, load
from ppdna_sweeps._storage import migration
from ppdna_sweeps._storage.folder import LocalFolder
from ppdna_sweeps._storage.store import Store
from shared import ROOT
from sweeping import FEW, arrays_of, contents, in_memory, killed_at, quick, study, warned

FORMAT_3 = ROOT / "tests/format3"
X, Z, Y = study(100)
MOSTLY_ONES = {"X": X, "Z": Z, "y": 1.0 * (np.quantile(Y, 0.2) < Y)}


def test_a_stratified_split_stays_the_same_when_a_logistic_model_is_added(tmp_path):
    config = FEW | {"validation": {"folds": 2, "split": "stratified"}}
    in_memory(config, tmp_path, MOSTLY_ONES)
    sweep = in_memory(config, tmp_path, MOSTLY_ONES, models=["NL", {"model": "NL", "loss": "logistic"}])
    first, second = (sweep.held_out_predictions(model) for model in ("NL", "NL-logistic"))
    assert first["sample"].tolist() == second["sample"].tolist() and first["observed"].sum() == 16


def as_format_2(**changes):
    stored = json.loads((ROOT / "tests/format2/study/manifest.json").read_text())
    stored["identity"]["scenarios"]["data"] |= changes.get("study", {})
    stored["identity"]["models"] = {"m": {"loss": "squared"} | changes.get("model", {})}
    stored["sweep"]["validation"] |= changes.get("validation", {})
    return stored


@pytest.mark.parametrize(
    ("changes", "lacking"),
    [
        ({}, set()),
        ({"model": {"search": "adaptive"}}, {"FIRST_DIP"}),
        ({"model": {"loss": "huber"}}, {"MEAN_BASELINE"}),
        ({"model": {"edges": [[0, 1]]}}, {"SHIFTED_EDGES"}),
        ({"model": {"loss": "logistic", "estimator": "a:B"}}, {"POOLED_AUC", "TRAINING_CALIBRATION"}),
        ({"study": {"unpenalised": [0]}, "model": {"baseline": "ridge"}}, {"PENALISED_RIDGE"}),
        (
            {"study": {"split": "grouped", "outer": None}, "model": {"loss": "logistic"}},
            {"UNBALANCED_GROUPS"},
        ),
        ({"study": {"split": "grouped"}, "validation": {"test_path": "t.csv"}}, {"INVENTED_GROUPS"}),
    ],
)
def test_an_old_folder_lacks_the_corrections_that_concern_it_and_no_others(tmp_path, changes, lacking):
    stored = as_format_2(**changes)
    assert (
        set(
            migration._lacked_corrections(migration._as_format_3(stored, LocalFolder(tmp_path)), stored).get(
                "m", ()
            )
        )
        == lacking
    )


def test_an_old_folder_keeps_its_split_its_search_and_its_encoding(tmp_path):
    folder, expected = (
        shutil.copytree(FORMAT_3 / "dated", tmp_path / "old"),
        pd.read_csv(FORMAT_3 / "dated-runs.csv"),
    )
    for _ in range(2):
        pd.testing.assert_frame_equal(
            quick(FORMAT_3 / "dated.yaml", folder).runs[expected.columns], expected, rtol=1e-5
        )


def test_an_old_folder_whose_samples_are_now_read_differently_is_refused_by_name(tmp_path):
    folder = shutil.copytree(FORMAT_3 / "gaps", tmp_path / "old")
    with pytest.raises(InputError, match=r"no value in its matrix is left out.* --out"):
        quick(FORMAT_3 / "gaps.yaml", folder, replications=2)


@pytest.mark.parametrize(
    ("name", "models"), [("half-renamed", ["lasso", "low-rank"]), ("half-dropped", ["lasso"])]
)
def test_a_revision_that_the_release_was_killed_in_is_completed(tmp_path, name, models):
    whole = load(FORMAT_3 / "design").runs.replace({"model": {"NL": "low-rank"}}).query("model in @models")
    sweep = load(shutil.copytree(FORMAT_3 / name, tmp_path / name))
    order = ["scenario", "model"]
    assert sweep.runs.sort_values(order, ignore_index=True).equals(
        whole.sort_values(order, ignore_index=True)
    )
    assert sweep.status()["state"] == "finished"


OLD = [
    "format1/simulation",
    "format1/study",
    "format1/unfinished",
    "format2/study",
    "format3/study",
    "format3/series",
    "format3/design",
]


def everything(folder):
    sweep = load(folder)
    return (
        sweep.runs.to_csv(),
        sweep.cells().to_csv(),
        arrays_of(folder),
        warned(sweep._results),
        sweep.status(),
    )


@pytest.mark.parametrize("name", OLD)
def test_opening_changes_nothing_and_a_kill_during_the_migration_loses_nothing(tmp_path, name):
    old = ROOT / "tests" / name
    before, expected = contents(old), everything(old)
    assert contents(old) == before
    folder = shutil.copytree(old, tmp_path / "out")
    for change in (0, 1, 2, 3, 4, 9, 10**6):
        with killed_at(change):
            store = Store(folder)
            store.commit(store.manifest)
        assert everything(folder) == expected
    assert not Store(folder).is_old and not (folder / "runs").exists()
    assert everything(folder / "set-aside/0-before-format-4") == expected


@pytest.mark.parametrize("name", OLD)
def test_every_stored_number_is_intact(name):
    old = ROOT / "tests" / name
    sweep, store = load(old), Store(old)
    cells, found = pd.read_parquet(old / "cells"), sweep.cells()
    order = ["scenario", "model", "replication", "fold", "validation_error", "seconds"]
    cells, found = (each.sort_values(order, ignore_index=True) for each in (cells, found))
    for column in cells.select_dtypes(["number", "bool"]).dropna(axis=1, how="all"):
        np.testing.assert_array_equal(found[column], cells[column], column)
    assert len(sweep.runs) == len(list(old.glob("runs/*")))
    for run in sweep._results.runs:
        with np.load(
            old / f"runs/{store.manifest.slug(run.scenario, run.model)}.{run.replication}.npz"
        ) as file:
            finished = store.read(run.key)
            line = {
                name: value
                for name, value in json.loads(file["facts.json"]).items()
                if name in run.line and name not in ("p_value", "falling_ends") and value
            }
            assert len(line) > 10
            np.testing.assert_equal({name: run.line[name] for name in line}, line)
            np.testing.assert_array_equal(finished.surface.errors, file["surface"])
            for name, values in (
                (finished.model and finished.model.arrays("refit_" * bool(finished.refitted))) or {}
            ).items():
                np.testing.assert_array_equal(values, file[name])
