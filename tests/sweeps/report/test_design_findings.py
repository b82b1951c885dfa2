"""A design's findings, against a computation from its runs."""

import contextlib
import itertools
import re

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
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


def wins_with_one_scheme(X, Z, y, rng):
    """The covariates tell it its scenario."""
    return {"gamma": np.array([Z[0, 0] == 2 and Z[0, 1] < 3, 0.0])}


def labelled(rng, n, scheme, size):
    return {"Z": np.tile([scheme, size], (n, 1)), "y": scheme + rng.normal(size=n) / 10}


def test_a_win_in_a_few_scenarios_is_placed_and_lines_that_agree_both_show(tmp_path):
    simulate = {"generator": labelled, "params": {"scheme": [1, 2], "size": [1, 2, 3, 4, 5, 6]}}
    simulate["samples"] = {"train": 3, "validation": 3, "test": 20}
    models = [{"function": f} for f in (zero, wins_with_one_scheme)]
    sweep = quick({"simulate": simulate, "replications": 3, "models": models}, tmp_path)
    text = " ".join(findings.conclusions(sweep._results))
    assert "wins_with_one_scheme beats zero in 2 of 12 scenarios, all with scheme = 2." in text
    figure = sweep.plot_measure("rmse_y", x="size", by="scheme")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    panel = figure.axes[0]
    assert np.array_equal(*(line.get_ydata() for line in panel.lines))
    (left, _), (right, _) = panel.transData.transform([(1.3, 0), (1.7, 0)]).astype(int)  # between two markers
    pixels = np.asarray(canvas.buffer_rgba())[int(figure.bbox.height - panel.bbox.y1) :, left:right, :3] / 255
    for line in panel.lines:
        assert (np.abs(pixels - to_rgb(line.get_color())).max(axis=2) < 0.1).any()


def test_a_warning_that_many_runs_have_is_given_once(tmp_path):
    grid = {"points": 2, "min": 0.3}
    sweep = quick(TINY, tmp_path, models="NL", grid=grid, replications=3, simulate__samples__train=200)
    count = sum(any("Weaker" in remark for remark in run.line["remarks"]) for run in sweep._results.runs)
    (warning,) = [text for text in warned(sweep._results) if "Weaker" in text]
    assert count > 1 and warning.endswith(f"NL has such a warning in {count} of 3 runs.")
