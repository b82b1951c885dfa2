"""A sweep and a CV estimator share their tuning, and both find a signal in a direction of tiny variance."""

import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import ppdna
from ppdna._tuning.recipe import TUNED_SETTINGS
from ppdna_sweeps._api.running import prepare
from sweeping import FEW, in_memory, study, warned


@pytest.mark.filterwarnings("ignore:The validation error still falls")
@pytest.mark.parametrize(
    ("loss", "search", "rule"),
    [
        ("squared", "grid", "min"),
        ("squared", "adaptive", "1se"),
        ("huber", "grid", "1se"),
        ("poisson", "grid", "min"),
        ("logistic", "grid", "1se"),
        ("logistic", "adaptive", "min"),
    ],
)
def test_the_same_folds_give_the_same_penalties_and_coefficients(tmp_path, loss, search, rule):
    X, Z, y = study(70)
    rng = np.random.default_rng(0)
    y = {"poisson": rng.poisson(np.exp(y / 4 - 1)), "logistic": y + rng.normal(size=70) > 6}.get(loss, y)
    data = {"X": X, "Z": Z, "y": y, "weights": rng.uniform(0.5, 2, 70)}
    config = {"loss": loss, "search": search, "grid": {"points": 6}, "tol": 1e-9, "models": "NFL"}
    config["validation"] = {"folds": 3, "outer": 2, "rule": rule}
    sweep = in_memory(config, tmp_path, data)
    folds = prepare(config, tmp_path, {}, data)[0].sources["data"].splits(0)[1]
    options = {"matrix_shape": (11, 2), "model": "NFL", "standardise": True, "tol": 1e-9, "cv": folds}
    options |= {"rule": rule, "search": search, "alphas": 6 if search == "grid" else None}
    peer = (
        ppdna.PPDNAClassifierCV(**options)
        if loss == "logistic"
        else ppdna.PPDNARegressorCV(loss=loss, **options)
    )
    peer.fit(np.column_stack((X.reshape(70, -1), Z)), y, sample_weight=data["weights"])
    chosen = sweep.runs.iloc[0][["alpha1", "alpha2", "alpha2_prime"]].tolist()
    assert chosen == pytest.approx([peer.alpha1_, peer.alpha2_, peer.alpha2_prime_])
    B, gamma, intercept = sweep.coefficients()
    assert peer.B_.any() and np.r_[B.to_numpy().ravel(), gamma, intercept] == pytest.approx(
        np.r_[peer.coef_, peer.intercept_], abs=1e-6
    )


def behind_a_dip():
    """Part of the signal is the difference of two features that are all but equal."""
    rng = np.random.default_rng(0)
    X, hidden = rng.normal(size=(100, 30, 1)), rng.normal(size=100)
    X[:, 1, 0] = X[:, 0, 0] + 1e-3 * hidden
    return {"X": X, "y": X[:, 2:6, 0].sum(axis=1) / 2 + hidden + 0.1 * rng.normal(size=100)}


def test_the_search_goes_past_a_dip_and_a_grid_warns_of_what_is_there(tmp_path):
    data = behind_a_dip()
    deep, searched, shallow = (
        in_memory({"validation": {"folds": 3}} | settings, tmp_path / str(number), data)
        for number, settings in enumerate(
            ({"grid": {"min": 1e-8, "points": 17}}, {}, {"grid": {"extend": False}})
        )
    )
    least = deep.runs["validation_error"][0]
    assert searched.runs["validation_error"][0] < 1.01 * least < 0.3 * shallow.runs["validation_error"][0]
    assert any("Weaker penalties than the grid's predict better" in text for text in warned(shallow._results))
    assert not any("Weaker penalties" in text for text in warned(deep._results))
    assert ppdna.PPDNARegressorCV(cv=3).fit(data["X"], data["y"]).score(data["X"], data["y"]) > 0.98


def test_refinement_pools_its_folds(tmp_path):
    X, Z, y = study(60)
    parts = [(slice(20, None), slice(20)), (slice(55), slice(55, None))]

    def folds():
        return [(ppdna.Grid(X[a], Z[a], y[a], fit_intercept=True), (X[b], Z[b], y[b])) for a, b in parts]

    boost, concavity, error = ppdna.choose_refinement(folds, (0.1, 0.1))
    fits = [(ppdna.Refinement(grid, (0.1, 0.1)).fit(boost, concavity), held) for grid, held in folds()]
    residuals = np.concatenate([fit.linear_predictor(*held[:2]) - held[2] for fit, held in fits])
    assert error == pytest.approx(np.sqrt(np.mean(residuals**2)))


def test_a_half_that_a_rare_flag_separates_is_drawn_again(tmp_path):
    _, Z, y = study(60)
    flag, classes = 1.0 * (np.arange(60) < 6), 1 * (y > 6)
    classes[:6] = [1, 1, 1, 1, 0, 0]
    config = FEW | {"loss": "logistic", "data": {"unpenalised": "z4"}, "uncertainty": {"resamples": 25}}
    config["validation"] = {"rule": "aic", "test": 0.05}
    sweep = in_memory(config, tmp_path, {"Z": np.column_stack((Z, flag)), "y": classes})
    assert sweep._results.signs(sweep._results.runs[0]).refits == 25


def test_a_grid_that_also_tunes_delta_warns_of_what_is_below_it(tmp_path):
    model = {"model": "NL", "loss": "huber", "tune": {"delta": [2, 4]}}
    sweep = in_memory(
        {"validation": {"folds": 2}, "grid": {"points": 4, "extend": False}, "models": model},
        tmp_path,
        behind_a_dip(),
    )
    assert any("Weaker penalties than the grid's predict better" in text for text in warned(sweep._results))


@pytest.mark.parametrize(
    ("kind", "section", "model"),
    [
        ("numbers", {"model": "NL"}, "NL"),
        ("an outlier", {"model": "NL"}, "NL"),
        ("counts", {"model": "NL", "loss": "poisson"}, "NL"),
        ("two classes", {"model": "NL", "loss": "logistic"}, "NL"),
        ("three classes", {"model": "NL", "loss": "logistic"}, "NL"),
        ("numbers", {"model": "NL-MCP"}, "NL-MCP"),
        ("numbers", {"matrix": ["nuclear", "lasso"]}, ppdna.Model(["nuclear", "lasso"], "lasso")),
    ],
)
@pytest.mark.parametrize("search", ["grid", "adaptive"])
def test_with_their_defaults_both_give_the_same_fit_and_the_same_remarks(
    tmp_path, kind, section, model, search
):
    X, Z, y = study(40)
    X, rng = X[:, :3].copy(), np.random.default_rng(0)
    noisy = y + rng.normal(size=40)
    y = {
        "counts": rng.poisson(np.exp(y / 4 - 1)),
        "two classes": 1 * (noisy > 6),
        "three classes": np.digitize(noisy, [5, 7]),
    }.get(kind, y)
    X[7, 0, 0] += 300 * (kind == "an outlier")
    config = {
        "search": search,
        "models": section,
        "loss": section.get("loss", "squared"),
        "validation": {"folds": 2, "outer": 2},
    }
    data = {"X": X, "Z": Z, "y": y}
    sweep, folds = (
        in_memory(config, tmp_path, data),
        prepare(config, tmp_path, {}, data)[0].sources["data"].splits(0)[1],
    )
    options = {"matrix_shape": (3, 2), "model": model, "cv": folds, "search": search}
    peer = (
        ppdna.PPDNAClassifierCV(**options)
        if "classes" in kind
        else ppdna.PPDNARegressorCV(loss=config["loss"], **options)
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        peer.fit(np.column_stack((X.reshape(40, -1), Z)), y)
    fits = [sweep.coefficients(label=label) for label in (range(3) if kind == "three classes" else [None])]
    found = np.array([np.r_[B.to_numpy().ravel(), gamma, intercept] for B, gamma, intercept in fits])
    assert found == pytest.approx(np.column_stack((np.atleast_2d(peer.coef_), peer.intercept_)), abs=1e-9)
    said = [
        re.sub(r"X\[(\d+)\]", lambda row: f"sample {int(row[1]) + 1}", str(each.message)) for each in caught
    ]
    remarks = [re.sub(r"^For '.': ", "", text) for text in sweep._results.runs[0].tuning.remarks]
    assert said == remarks and (remarks or kind != "an outlier")


def test_a_tuned_setting_is_added_in_one_place(tmp_path, monkeypatch):
    def with_factor_of_first_row(recipe, factor):
        return replace(
            recipe, model=recipe.model.replace(matrix_factors=np.r_[[[factor] * 2], np.ones((10, 2))])
        )

    monkeypatch.setitem(TUNED_SETTINGS, "first_row", with_factor_of_first_row)
    (X, Z, y), tune = study(70), {"first_row": [0.1, 30]}
    data = {"X": X, "Z": Z, "y": y}
    config = {
        "models": {"model": "VML", "tune": tune},
        "grid": {"points": 4},
        "validation": {"folds": 2, "outer": 2},
    }
    sweep, folds = (
        in_memory(config, tmp_path, data),
        prepare(config, tmp_path, {}, data)[0].sources["data"].splits(0)[1],
    )
    peer = ppdna.PPDNARegressorCV(matrix_shape=(11, 2), model="VML", alphas=4, cv=folds, tune=tune)
    peer.fit(np.column_stack((X.reshape(70, -1), Z)), y)
    assert json.loads(sweep.runs["params"][0]) == peer.tuned_ == {"first_row": 0.1}  # that row has a signal
    assert sweep.coefficients().B.to_numpy() == pytest.approx(peer.B_, abs=1e-9)
