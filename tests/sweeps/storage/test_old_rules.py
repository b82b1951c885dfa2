"""No folder mixes two rules, two splits, or the results of two sweeps."""

import json
import shutil

import numpy as np
import pytest

from ppdna_sweeps import InputError, load
from ppdna_sweeps._config.rules import OldRule
from ppdna_sweeps._storage.migration import migrated
from shared import ROOT
from sweeping import FEW, TINY, cli, in_memory, quick, study, warned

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
    ("changes", "kept"),
    [
        ({}, set()),
        ({"model": {"search": "adaptive"}}, {"FIRST_DIP"}),
        ({"model": {"loss": "huber"}}, {"MEAN_BASELINE"}),
        ({"model": {"edges": [[0, 1]]}}, {"SHIFTED_EDGES"}),
        ({"model": {"loss": "logistic", "estimator": "a:B"}}, {"POOLED_AUC", "TRAINING_CALIBRATION"}),
        ({"study": {"split": "stratified"}}, {"QUARTILE_STRATA"}),
        (
            {"study": {"split": "grouped", "outer": None}, "model": {"loss": "logistic"}},
            {"UNBALANCED_GROUPS"},
        ),
        ({"study": {"split": "grouped"}, "validation": {"test_path": "t.csv"}}, {"INVENTED_GROUPS"}),
    ],
)
def test_an_old_folder_keeps_the_rules_that_shaped_it_and_no_others(tmp_path, changes, kept):
    assert set(migrated(as_format_2(**changes), tmp_path)["identity"]["old_rules"]) == kept


def keeping(rule, config, folder, data):
    """Run in a folder that keeps one old rule. A damaged file stands for the results that it had."""
    in_memory(config, folder, data)
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["identity"]["old_rules"], manifest["begun_in_format"] = [rule.name], 2
    if rule is OldRule.QUARTILE_STRATA:
        manifest["identity"]["scenarios"]["data"]["strata"] = "quartiles"
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for kind in ("runs", "cells", "outer"):
        shutil.rmtree(folder / kind)
    (folder / "cells").mkdir()
    (folder / "cells/damaged.parquet").touch()
    return in_memory(config, folder, data)


def test_a_kept_rule_gives_its_own_numbers_and_is_warned_of(tmp_path):
    data = {"X": X, "y": np.exp(Y / 2)}
    sweep = keeping(OldRule.MEAN_BASELINE, FEW | {"loss": "absolute"}, tmp_path, data)
    tested = sweep.held_out_predictions()
    mean = np.delete(data["y"], tested["sample"].astype(int) - 1).mean()
    assert sweep.runs["baseline_test_error"][0] == pytest.approx((tested["observed"] - mean).abs().mean())
    assert "the baseline of a robust loss is the mean" in " ".join(warned(sweep._results))
    assert "predicting the mean" in cli("report", tmp_path).out


def test_an_old_split_by_quartiles_refuses_a_logistic_model(tmp_path):
    config = FEW | {"validation": {"folds": 2, "split": "stratified"}}
    keeping(OldRule.QUARTILE_STRATA, config, tmp_path, MOSTLY_ONES)
    with pytest.raises(InputError, match='strata: was "quartiles", is now "classes"'):
        in_memory(config, tmp_path, MOSTLY_ONES, models=["NL", {"model": "NL", "loss": "logistic"}])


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
