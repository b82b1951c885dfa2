"""A campaign in one folder: wider grids, further axes, other rules, and grids that extend themselves."""

import contextlib
import random
from unittest import mock

import numpy as np
import pytest

import ppdna
from ppdna._tuning import grid_tuning
from ppdna_sweeps import InputError, load
from problems import Reference
from sweeping import (
    OFF,
    TINY,
    a_segment_for_each_result,
    assert_same,
    cli,
    erratic_workers,
    in_memory,
    killed_at,
    quick,
    warned,
    write,
)

SIMULATE = TINY["simulate"] | {"shape": [6, 6], "samples": {"train": 40, "test": 30}}
FOLDED = OFF | {"simulate": SIMULATE, "validation": {"folds": 2}, "replications": 1}
ALPHAS = ["alpha1", "alpha2", "alpha2_prime", "alpha1_prime"]


def grid(first, last):
    return {"max": 10 ** (-first / 2), "min": 10 ** (-last / 2), "points": 1 + last - first}


@contextlib.contextmanager
def scored_cells():
    """Gives a list of the α values of each cell of a grid that is scored."""
    found, score = [], grid_tuning._score_sheets

    def noting(*arguments):
        cells = score(*arguments)
        found.extend(zip(*(cells[name].round(12).tolist() for name in ("fold", *ALPHAS[:3])), strict=True))
        return cells

    with mock.patch.object(grid_tuning, "_score_sheets", noting):
        yield found


def assert_same_choices(grown, new):
    """The runs that the new folder has are those of the grown one, to the solver's tolerance."""
    keys = ["scenario", "model", "replication"]
    both = new.runs.merge(grown.runs, "left", keys, suffixes=("", "_grown"))
    for name in (*ALPHAS, "validation_error", "rmse_y", "error_b"):
        np.testing.assert_allclose(both[f"{name}_grown"], both[name], rtol=1e-4, err_msg=name)


def test_a_wider_grid_scores_only_its_new_cells_and_a_narrower_one_none(tmp_path):
    config, out = FOLDED | {"models": {"model": "NFL", "independent": True}}, tmp_path / "out"
    with scored_cells() as scored:
        narrow = quick(config, out, grid=grid(1, 3))
        said = cli(
            "run", write(tmp_path / "s.yaml", config | {"grid": grid(0, 4)}), "--out", out, "--dry-run"
        ).out
        assert "cells: 250, of which 54 done" in said and "set aside: 1 runs" in said
        wide = quick(config, out, grid=grid(0, 4))
        again = quick(config, out, grid=grid(1, 3))
    assert len(scored) == len(set(scored)) == 2 * 5**3 == len(again.cells())
    assert_same_choices(wide, quick(config, tmp_path / "new", grid=grid(0, 4)))
    assert again.runs.drop(columns="seconds").equals(narrow.runs.drop(columns="seconds"))
    assert load(out / "set-aside/1-superseded").runs.equals(narrow.runs)


def test_models_that_differ_in_their_grid_or_rule_share_their_cells(tmp_path):
    models = [{"model": "NFL", "independent": each} for each in (False, True)] + [
        {"model": "NFL", "rule": "1se"}
    ]
    with scored_cells() as scored:
        together = quick(FOLDED, tmp_path / "out", grid=grid(1, 4), models=models)
    assert len(scored) == len(set(scored)) == 2 * 4**3
    for number, model in enumerate(models):
        assert_same_choices(together, quick(FOLDED, tmp_path / str(number), grid=grid(1, 4), models=model))
    assert len(together.cells(model="NFL-tied")) == 2 * 4**2


def test_another_rule_fits_only_the_cells_that_it_lacks(tmp_path):
    config = FOLDED | {"models": "NL", "grid": grid(0, 4)}
    for rule, count in (("min", 50), ("1se", 0), ("bic", 25), ("aic", 0), ("min", 0)):
        with scored_cells() as scored:
            sweep = quick(config, tmp_path / "out", validation__rule=rule)
        assert len(scored) == count
        assert_same_choices(sweep, quick(config, tmp_path / rule, validation__rule=rule))
    cells = load(tmp_path / "bic").cells()
    assert cells["df"].max() > 20 and np.isfinite(cells[["df", "validation_error"]]).all(
        axis=None
    )  # even near interpolation


def test_what_was_computed_from_a_superseded_run_goes_with_it(tmp_path):
    config = FOLDED | {"models": "NL", "uncertainty": {"resamples": 5}}
    quick(config, tmp_path / "out", grid=grid(0, 1))
    grown, new = (quick(config, tmp_path / name, grid=grid(0, 4)) for name in ("out", "new"))
    assert grown.stability().equals(new.stability())
    assert not load(tmp_path / "out/set-aside/1-superseded").stability().equals(new.stability())


@pytest.mark.parametrize("seed", range(3))
@mock.patch("ppdna_sweeps._report.page.render", lambda *_: "")
def test_any_campaign_ends_as_a_new_folder_and_has_the_same_bits_on_any_workers(tmp_path, seed):
    rng, most = random.Random(seed), 0
    for _ in range(5):
        first = rng.randrange(3)
        second = {"alpha1_prime": grid(1, 1 + rng.randrange(1, 3))} if rng.random() < 0.5 else {}
        models = [
            {
                "name": "fused",
                "model": "NFL",
                "independent": rng.random() < 0.5,
                "rule": rng.choice(["min", "1se"]) if first else "bic",
            },
            {"name": "smooth", "model": "TVL"} | ({"grid": second} if second else {}),
            {"model": "ridge", "tune": {"share": rng.sample([1, 0.1, 0.01, 0.001], 2)}},
        ]
        config = FOLDED | {"models": models, "replications": rng.randint(1, 3), "tol": 1e-9}
        config["grid"] = grid(first, first + rng.randint(1, 3)) | {"extend": rng.random() < 0.3}
        most, file = max(most, config["replications"]), write(tmp_path / "s.yaml", config)
        with killed_at(rng.randrange(25)), a_segment_for_each_result():
            cli("run", file, "--out", tmp_path / "out", "--workers=0")
        grown = quick(file, tmp_path / "out")
        with erratic_workers(rng):
            quick(file, tmp_path / "shared out")
    assert_same_choices(grown, quick(file, tmp_path / "new"))
    assert len(grown.runs) == 3 * most
    assert_same(tmp_path / "out", tmp_path / "shared out")


def deep_signal(rng, n):
    X, Z = rng.normal(size=(n, 3, 2)), rng.normal(size=(n, 4))
    return {"X": X, "Z": Z, "y": X.sum(axis=(1, 2)) + Z @ [1e3, 1, 1, 0] + 0.03 * rng.normal(size=n)}


def test_by_default_a_grid_goes_on_along_the_axis_whose_error_falls(tmp_path):
    config = OFF | {
        "replications": 1,
        "simulate": {"generator": deep_signal, "samples": {"train": 30, "validation": 50, "test": 30}},
    }
    default, deep, fixed = (
        quick(config, tmp_path / str(number), grid=each)
        for number, each in enumerate(({}, {"min": 1e-8, "points": 41}, {"min": 1e-3}))
    )
    assert default.runs["validation_error"][0] < 1.01 * deep.runs["validation_error"][0]
    assert default.runs["alpha2"][0] < 1e-4 and not warned(default._results)
    steps = np.diff(np.log10(np.unique(default.cells()["alpha2"])))
    assert steps == pytest.approx(3 / 19)
    assert any("--set grid.extend=true" in text for text in warned(fixed._results))
    assert_same_choices(quick(config, fixed.folder, grid={"min": 1e-3, "extend": True}), default)


def test_independent_needs_a_second_strength_unless_it_is_said_of_all(tmp_path):
    with pytest.raises(InputError, match="neither of this model's penalties has one"):
        quick(TINY, tmp_path, models={"model": "NL", "independent": True})
    cells = quick(TINY, tmp_path, models=["NL", "TVL"], replications=1).cells()
    assert cells["model"].value_counts().to_dict() == {"TVL": 27, "NL": 9}


def test_every_cell_of_four_axes_with_factors_and_free_covariates_is_at_cvxpys_optimum(tmp_path):
    import cvxpy as cp

    factors = np.random.default_rng(0).uniform(0, 2, (6, 6)).round(2)
    np.savetxt(tmp_path / "W.csv", factors, delimiter=",")
    axes = {name: {"values": [0.3, 0.05]} for name in ALPHAS}
    model = {
        "matrix": ["nuclear", "lasso"],
        "vector": "fused",
        "grid": axes,
        "matrix_factors": "W.csv",
        "unpenalised": [0, 1],
    }
    sweep = quick(
        write(
            tmp_path / "s.yaml",
            TINY | {"simulate": TINY["simulate"] | {"shape": [6, 6]}, "models": model, "replications": 1},
        ),
        tmp_path / "out",
    )
    cells, (X, Z, y) = sweep.cells(), sweep.samples()["train"].values()
    assert len(cells.drop_duplicates(ALPHAS)) == 16
    for cell in cells.to_dict("records"):
        reference = Reference(
            X,
            Z,
            y,
            lambda B, at=cell: (
                at["rho"] * cp.normNuc(cp.reshape(B, (6, 6), "C"))
                + at["rho_prime"] * factors.ravel() @ cp.abs(B)
            ),
            lambda gamma, at=cell: (
                at["lambda"] * cp.norm1(gamma[2:]) + at["lambda_prime"] * cp.norm1(cp.diff(gamma[2:]))
            ),
        )
        assert cell["objective"] == pytest.approx(reference.optimum, rel=1e-5)


def test_an_array_of_four_axes_is_refused_as_unsupported(tmp_path):
    X, y = np.ones((20, 2, 3, 4)), np.arange(20.0)
    for attempt in (
        lambda: in_memory({}, tmp_path, {"X": X, "y": y}),
        lambda: ppdna.solve(X, None, y, ppdna.Nuclear(1)),
        lambda: ppdna.PPDNARegressor().fit(X, y),
    ):
        with pytest.raises(ValueError, match="are not supported"):
            attempt()
