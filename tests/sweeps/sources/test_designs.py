"""A design as a table: factors, shared draws, and scenarios that are known by their settings."""

import numpy as np
import pytest

from ppdna_sweeps import InputError, load
from ppdna_sweeps._api.running import prepare
from shared import ROOT
from sweeping import GENERATED, GENERATOR, TINY, cli, quick, stamps, write

SMALL = TINY | {"models": ["NL"], "grid": {"points": 2}, "replications": 1}


def test_adding_a_level_redraws_nothing(tmp_path):
    first = quick(SMALL, tmp_path)
    before = stamps(tmp_path)
    grown = quick(SMALL, tmp_path, simulate__noise=[1, 3])
    assert before.items() < stamps(tmp_path).items() and grown.runs["noise"].tolist() == [1, 3]
    assert grown.runs["scenario"][0] == first.runs["scenario"][0]
    np.testing.assert_array_equal(grown.samples("square-S2")["train"]["y"], first.samples()["train"]["y"])


def test_a_generators_arguments_are_factors_in_any_order(tmp_path):
    (tmp_path / "mine.py").write_text(GENERATOR.replace("n, rho)", "n, rho, shift)"))
    file = write(tmp_path / "s.yaml", GENERATED | {"replications": 1})
    quick(file, tmp_path / "out", simulate__params={"rho": [0, 0.5], "shift": [1, 2]})
    before = stamps(tmp_path / "out")
    runs = quick(file, tmp_path / "out", simulate__params={"shift": [1, 2], "rho": [0, 0.5]}).runs
    assert stamps(tmp_path / "out") == before
    assert sorted(zip(runs["param_rho"], runs["shift"], strict=True)) == [(0, 1), (0, 2), (0.5, 1), (0.5, 2)]


def test_shared_draws_are_common_random_numbers(tmp_path):
    listed = [{"noise": 1, "samples": {"train": 20}}, {"noise": 3}]
    sweep = quick(SMALL, tmp_path / "a", simulate__draws="shared", simulate__scenarios=listed)
    assert sorted(zip(sweep.runs["train"], sweep.runs["noise"], strict=True)) == [(20, 1), (40, 3)]
    quiet, noisy = (sweep.samples(name) for name in sweep.runs.sort_values("noise")["scenario"])

    def noise(samples):
        train = samples["train"]
        return train["y"] - np.tensordot(train["X"], samples["B"]) - train["Z"] @ samples["gamma"]

    np.testing.assert_array_equal(quiet["train"]["X"], noisy["train"]["X"][:20])
    np.testing.assert_allclose(3 * noise(quiet), noise(noisy)[:20], atol=1e-10)
    alone = quick(SMALL, tmp_path / "b", simulate__draws="shared", simulate__noise=3)
    np.testing.assert_array_equal(alone.samples()["test"]["y"], noisy["test"]["y"])


def test_a_released_file_draws_the_samples_that_it_drew(tmp_path):
    stored = load(ROOT / "tests/format1/simulation")
    test = quick(ROOT / "tests/format1/simulation.yaml", tmp_path).samples()["test"]
    B, gamma, intercept = stored.coefficients(model="NFL")
    residuals = test["y"] - np.tensordot(test["X"], B.to_numpy()) - test["Z"] @ gamma.to_numpy() - intercept
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(stored.runs["rmse_y"][0], rel=1e-12)


def test_a_generator_that_ignores_rng_is_refused(tmp_path):
    def draw(rng, n):
        np.random.seed(0)
        return {"Z": np.random.normal(size=(n, 3)), "y": np.random.normal(size=n)}

    with pytest.raises(InputError, match="replications would be identical"):
        prepare({"simulate": {"generator": draw}}, tmp_path, {})


def test_the_last_setting_wins(tmp_path):
    settings = ["--set", "grid.points=3", "--set", "grid={points: 5}", "--set", "grid.points=7"]
    assert "cells: 49," in cli("run", write(tmp_path / "s.yaml", SMALL), *settings, "--dry-run").out


def test_long_names_that_differ_only_at_their_ends_are_both_run(tmp_path):
    def draw(rng, n, label):
        return {"Z": rng.normal(size=(n, 3)), "y": rng.normal(size=n)}

    simulate = {"generator": draw, "params": {"label": ["x" * 80 + "a", "x" * 80 + "b"]}}
    assert quick(SMALL | {"simulate": simulate}, tmp_path).runs["rmse_y"].nunique() == 2
