"""No folder mixes corrected numbers with others, two splits, or the results of two sweeps."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from ppdna_sweeps import InputError, load
from shared import ROOT
from sweeping import FEW, TINY, cli, in_memory, quick, study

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
    assert set(migrated(as_format_2(**changes), tmp_path)["outdated"].get("m", ())) == lacking


@pytest.mark.parametrize("kind", ["runs", "cells"])
def test_a_result_of_another_sweep_is_refused_by_name(tmp_path, kind):
    own, other = (quick(TINY, tmp_path / str(seed), seed=seed, models="NL").folder for seed in (0, 1))
    copied = shutil.copy(min((other / kind).iterdir()), own / kind)
    for attempt in (lambda: quick(TINY, own, models="NL"), lambda: (load(own).runs, load(own).cells())):
        with pytest.raises(InputError, match="made with other settings") as refusal:
            attempt()
        assert str(copied) in str(refusal.value)


def test_a_result_under_another_name_is_refused(tmp_path):
    first = min((quick(TINY, tmp_path, models="NL").folder / "runs").iterdir())
    shutil.copy(first, str(first).replace(".0.npz", ".7.npz"))
    assert "under another name" in cli("report", tmp_path).err


def as_format_3(folder, notes=()):
    """Make a new folder look as if the last release had written it."""
    stored = json.loads((folder / "manifest.json").read_text())
    stored["format"] = stored["begun_in_format"] = 3
    stored["layout"]["corrected"] = bool(stored["layout"].pop("format"))
    stored["remarks"] += [{"kind": "note", "text": text} for text in notes]
    stored["sweep"]["data"].pop("encoding", None)
    (folder / "manifest.json").write_text(json.dumps(stored))


def test_an_old_folder_keeps_its_split_its_search_and_its_encoding(tmp_path):
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=100), "durée": Z[:, 0], "y": Y})
    frame.to_csv(tmp_path / "t.csv", index=False, encoding="cp1252")
    config = {"data": {"path": tmp_path / "t.csv", "sample": "day", "vector": "durée", "response": "y"}}
    old = {"search": "grid", "validation__split": "random", "data__encoding": "cp1252"}
    expected = quick(config, tmp_path / "new", replications=2, **old).runs["rmse_y"].tolist()
    note = (
        "t.csv is not Unicode (line 1), so it is read as Windows-1252. If it has another code page, set "
        "data.encoding"
    )
    as_format_3(quick(config, tmp_path / "old", **old).folder, [note])
    for _ in range(2):
        assert quick(config, tmp_path / "old", replications=2).runs["rmse_y"].tolist() == expected


def test_an_old_folder_whose_samples_are_now_read_differently_is_refused_by_name(tmp_path):
    data, config = (
        {"X": np.where(np.arange(100)[:, None, None] % 9, X, np.nan), "y": Y},
        FEW | {"data": {"missing": "mean"}},
    )
    as_format_3(in_memory(config, tmp_path, data, data__unmatched="keep").folder)
    with pytest.raises(InputError, match=r"no value in its matrix is left out.* --out"):
        in_memory(config, tmp_path, data, replications=2)
