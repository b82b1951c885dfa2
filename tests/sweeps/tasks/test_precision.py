"""``precision`` decides the number of replications."""

import math
import random
import re
from unittest import mock

import numpy as np
import pytest
from scipy import stats

from ppdna_sweeps import InputError, load
from ppdna_sweeps._records.request import Request
from ppdna_sweeps._storage import progress
from sweeping import (
    OFF,
    a_segment_for_each_result,
    assert_same,
    cli,
    erratic_workers,
    in_memory,
    killed_at,
    quick,
    study,
    warned,
    write,
)

SIMULATE = {
    "matrix": "square",
    "vector": "S2",
    "shape": [3, 3],
    "p": 10,
    "noise": [1, 2.5],
    "samples": {"train": 60, "validation": 20, "test": 30},
}
DESIGN = OFF | {
    "simulate": SIMULATE,
    "models": {"model": "ridge", "tune": {"share": [1e-3]}},
    "replications": 500,
    "precision": {"rmse_y": 0.05},
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return quick(DESIGN, tmp_path_factory.mktemp("precise"))


def test_each_scenario_meets_it_and_the_quieter_needs_fewer(finished):
    quiet, noisy = finished.summary.sort_values("noise")["replications"]
    assert (finished.summary["rmse_y_se"] <= 0.05).all() and 20 <= quiet < noisy < 500
    assert re.findall(r"\[(\d+)", finished.table(rows="noise")) == [str(quiet), str(noisy)]
    assert finished.status()["state"] == "finished" and not warned(finished._results)


def test_neither_workers_nor_kills_change_the_count(finished, tmp_path):
    for change in (30, 100):
        with killed_at(change), a_segment_for_each_result(), erratic_workers(random.Random(change)):
            cli("run", write(tmp_path / "s.yaml", DESIGN), "--out", tmp_path / "out", "--workers=0")
    assert load(tmp_path / "out").status()["state"] == "stopped"
    with erratic_workers(random.Random(0)):
        assert_same(quick(DESIGN, tmp_path / "out").folder, finished.folder)


def test_a_scenario_that_falls_short_is_named(tmp_path):
    (remark,) = warned(quick(DESIGN, tmp_path, replications=25)._results)
    assert (
        "fell short of 'precision' after 25" in remark
        and remark.count("square-S2") == 1
        and "noise2.5" in remark
    )


def test_it_is_refused_with_data_or_shards(tmp_path):
    with pytest.raises(InputError, match="is for a simulation"):
        in_memory(
            {"precision": {"rmse_y": 1}, "replications": 30}, tmp_path, dict(zip("XZy", study(), strict=True))
        )
    assert "cannot go with --shard" in cli("run", write(tmp_path / "s.yaml", DESIGN), "--shard=1/2").err


@pytest.mark.parametrize(
    "draw",
    [lambda rng: rng.normal(1, 1, 500), lambda rng: rng.gamma(4, 1 / 4, 500)],
    ids=["normal", "skewed"],
)
def test_the_intervals_still_cover_the_mean_where_the_results_decide_the_count(draw):
    covered, counts = [], set()
    for seed in range(400):
        rng = np.random.default_rng(seed)
        values = draw(rng)
        target = values.std() / math.sqrt(rng.uniform(10, 150))
        manifest = mock.Mock(request=Request(500, ["s"], {"m": None}, {"x": target}))
        with mock.patch.object(progress, "_values", lambda *run, values=values: {"x": values[run[-1]]}):
            count, is_met = progress.replications_needed(None, manifest, "s")
        low, high = stats.t.interval(0.95, count - 1, values[:count].mean(), stats.sem(values[:count]))
        covered.append(is_met and low < 1 < high)
        counts.add(count)
    assert np.mean(covered) >= 0.92 and min(counts) == 20 and len(counts) > 50
