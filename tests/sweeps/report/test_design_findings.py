"""A design's findings, against a computation from its runs."""

import contextlib
import itertools
import re

import numpy as np
from scipy import stats

from ppdna_sweeps import TasksFailed, load
from ppdna_sweeps._report import findings
from sweeping import TINY, quick, warned


def draw(rng, n, effect, noise):
    Z = rng.normal(size=(n, 2))
    return {"Z": Z, "y": effect * Z[:, 0] + noise * rng.normal(size=n)}


def zero(X, Z, y, rng):
    return {"gamma": np.zeros(2)}


def twin(X, Z, y, rng):
    return zero(X, Z, y, rng)


def fickle(X, Z, y, rng):
    if y[0] > 1.5:
        raise ValueError("not these samples")
    return {"gamma": np.linalg.lstsq(Z, y)[0]}


def test_wins_ties_and_failed_runs(tmp_path):
    simulate = {"generator": draw, "params": {"effect": [0, 1], "noise": [0.3, 0.5, 0.7]}}
    simulate["samples"] = {"train": 6, "validation": 5, "test": 200}
    config = {
        "simulate": simulate,
        "replications": 12,
        "models": [{"function": f} for f in (fickle, twin, zero)],
    }
    with contextlib.suppress(TasksFailed):
        quick(config, tmp_path)
    sweep = load(tmp_path)
    text = " ".join(findings.conclusions(sweep._results))
    table = sweep.runs.pivot(index=["effect", "scenario", "replication"], columns="model", values="rmse_y")
    incomplete = table.isna().any(axis=1).groupby("scenario").any().sum()
    assert incomplete and f"Runs are missing in {incomplete} scenario" in text
    means = table.dropna().groupby("scenario").mean()
    least = (means["fickle"] < means["zero"]).sum()
    assert f"is that of fickle in {least}, several models alike in {6 - least}." in text
    assert "No clear difference between twin and zero in any of 6 scenarios." in text
    for first, second in itertools.permutations(("fickle", "zero")):
        wins = (
            table.dropna()
            .groupby(["effect", "scenario"])
            .apply(
                lambda runs, pair=(first, second): (
                    stats.ttest_rel(runs[pair[0]], runs[pair[1]]).confidence_interval().high < 0
                )
            )
        )
        (sentence,) = re.findall(rf"{first} beats {second} in (.*?)\.(?: |$)", text)
        counts = {
            int(level): words
            for words, level in re.findall(r"(all|none|\d+) .*?with effect = (\d)", sentence)
        }
        assert counts == {
            level: {0: "none", 3: "all"}.get(n, str(n)) for level, n in wins.groupby("effect").sum().items()
        }


def test_empty_models_get_one_warning_however_many_scenarios_have_them(tmp_path):
    changes = {
        "models": ["NL"],
        "grid": {"points": 2, "min": 0.5},
        "simulate__noise": [100, 200, 300, 400, 500],
    }
    sweep = quick(TINY, tmp_path, **changes)
    empty = sweep.runs.query("rank == 0 and nonzeros == 0")
    assert empty["scenario"].nunique() > 3
    (warning,) = [text for text in warned(sweep._results) if "is empty" in text]
    assert f"NL is empty in {len(empty)} of 10 runs ({empty['scenario'].iloc[0]}, " in warning
