"""Untidy data, weights, offsets and information criteria, through a sweep."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import Lasso

from ppdna_sweeps import InputError
from sweeping import FEW, TINY, in_memory, quick, warned, write

GRID = {"grid": {"points": 8}, "data": {"standardise": "none"}}


def draw(n=150, seed=0):
    rng = np.random.default_rng(seed)
    X, Z = rng.normal(size=(n, 4, 3)), rng.normal(size=(n, 8))
    return {"X": X, "Z": Z, "y": X[:, 0].sum(axis=1) + Z[:, 0] - Z[:, 1] + 0.3 * rng.normal(size=n)}


def error_on_new(sweep):
    new = draw(2000, 1)
    return np.sqrt(np.mean((sweep.predict(new)["prediction"] - new["y"]) ** 2))


def first_sample(folder, tested):
    held_out = in_memory(FEW, folder, draw()).held_out_predictions()["sample"].astype(int) - 1
    return np.flatnonzero(np.isin(np.arange(150), held_out) == tested)[0]


@pytest.mark.parametrize("tested", [False, True])
@pytest.mark.parametrize("loss", ["squared", "sqrt"])
def test_a_stray_covariate_does_not_change_what_alpha_means(tmp_path, loss, tested):
    data = draw()
    data["Z"][first_sample(tmp_path / "clean", tested), 5] = 9999
    sweep = in_memory(GRID, tmp_path / "out", data, loss=loss, grid={"points": 12, "min": 1e-5})
    assert error_on_new(sweep) < 0.4
    cells = sweep.cells().query("alpha1 == 1 and alpha2 == 1")
    assert np.ptp(cells["lambda"]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("loss", ["huber", "absolute"])
def test_a_fill_value_in_the_response_does_not_empty_a_robust_model(tmp_path, loss):
    data = draw()
    data["y"][first_sample(tmp_path / "clean", False)] = 1e20
    assert error_on_new(in_memory(GRID, tmp_path / "out", data, loss=loss)) < 0.45


def test_a_hot_pixel_is_survived_or_named(tmp_path):
    data, sample = draw(), first_sample(tmp_path / "clean", False)
    data["X"][sample, 0, 1] = 3000
    sweep = in_memory(GRID, tmp_path / "out", data)
    assert f"One sample decided the tuning: sample {sample + 1}." in " ".join(warned(sweep._results))


def test_small_folds_are_pooled(tmp_path):
    sweep = in_memory(FEW, tmp_path, draw(25), validation__folds=20)
    pooled = (
        sweep.cells().groupby(["alpha1", "alpha2"])["validation_error"].agg(lambda e: np.mean(e**2) ** 0.5)
    )
    assert sweep.runs["validation_error"][0] == pytest.approx(pooled.min())


def test_a_fold_with_one_class_is_blamed_and_not_the_data(tmp_path):
    data = draw(40) | {"y": np.arange(40) == 3}
    with pytest.raises(InputError, match=r"cannot be split as 'validation' asks.*try fewer folds"):
        in_memory(FEW, tmp_path, data, loss="logistic", validation__split="random")


@pytest.mark.parametrize("model", ["NL", "NL-MCP", "ridge"])
def test_a_weight_of_two_is_a_repeated_sample_and_zero_an_absent_one(tmp_path, model):
    data, weights = draw(60), np.arange(60) % 3
    config = FEW | {"models": model, "tol": 1e-9, "validation": {"folds": 3, "split": "grouped", "by": "id"}}
    data["id"] = np.arange(60)
    weighted = in_memory(config, tmp_path / "a", data | {"weights": weights})
    repeated = in_memory(config, tmp_path / "b", {k: np.repeat(v, weights, axis=0) for k, v in data.items()})
    for column in ("validation_error", "rmse_y", "baseline_rmse_y", "r2"):
        assert weighted.runs[column][0] == pytest.approx(repeated.runs[column][0], rel=1e-5)
    pd.testing.assert_frame_equal(weighted.effects(), repeated.effects(), atol=1e-5)


@pytest.mark.parametrize("model", ["NL", {"model": "ridge", "tune": {"alpha": [1e-9]}}])
def test_counts_with_an_exposure_from_a_file_to_predictions(tmp_path, model):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, 3)), columns=["a", "b", "log_time"])
    table["count"] = rng.poisson(np.exp(0.5 * table["a"] + table["log_time"]))
    table.to_csv(tmp_path / "t.csv", index=False)
    data = {"path": "t.csv", "vector": ["a", "b"], "response": "count", "offset": "log_time"}
    config = {
        "data": data,
        "loss": "poisson",
        "models": [model],
        "grid": {"points": 1, "min": 1e-9, "max": 1e-9},
    }
    sweep = quick(write(tmp_path / "s.yaml", config | {"tol": 1e-10}), tmp_path / "out")
    features = sm.add_constant(table[["a", "b"]])
    peer = sm.GLM(table["count"], features, sm.families.Poisson(), offset=table["log_time"]).fit()
    assert sweep.predict(tmp_path / "t.csv")["prediction"].to_numpy() == pytest.approx(peer.mu, rel=1e-5)
    from_arrays = sweep.predict({"Z": table[["a", "b"]], "offset": table["log_time"]})
    assert from_arrays["prediction"].to_numpy() == pytest.approx(peer.mu, rel=1e-5)
    assert sweep.runs["test_error"][0] < sweep.runs["baseline_test_error"][0] < 3
    with pytest.raises(InputError, match="fitted with an offset"):
        sweep.predict({"Z": table[["a", "b"]]})


def test_a_model_that_cannot_take_weights_says_so(tmp_path):
    with pytest.raises(InputError, match=r"pls cannot be used with data\.weights"):
        in_memory(FEW, tmp_path, draw() | {"weights": np.arange(150) + 1}, models="pls")


def test_penalty_factors_by_name(tmp_path):
    data, factors = draw(), np.array([4, 0.25, 1, 1, 1, 1, 1, 1])
    Z = pd.DataFrame(data["Z"], columns=["Age", "blood-pressure", *"cdefgh"])
    config = {"grid": {"points": 1, "min": 0.05, "max": 0.05}, "tol": 1e-10, "validation": {"folds": 2}}
    config["data"] = {"standardise": "none", "penalty_factors": {"age": 4, "blood_pressure": 0.25}}
    sweep = in_memory(config, tmp_path / "a", {"Z": Z, "y": data["y"]})
    peer = Lasso(sweep.runs["lambda"][0] / 120, tol=1e-12).fit(data["Z"] / factors, data["y"])
    assert sweep.coefficients().gamma.to_numpy() == pytest.approx(peer.coef_ / factors, abs=1e-6)
    with pytest.raises(InputError, match="needs the lasso on the covariates"):
        in_memory(config, tmp_path / "b", {"Z": Z, "y": data["y"]}, models="NFL")


@pytest.mark.parametrize(("rule", "price"), [("aic", 2), ("bic", np.log(120))])
def test_an_information_criterion_needs_one_grid(tmp_path, rule, price):
    data = draw()
    del data["X"]
    sweep = in_memory(GRID | {"models": ["NL", "ridge"], "tol": 1e-9}, tmp_path, data, validation__rule=rule)
    cells, run = sweep.cells(model="NL"), sweep.runs.iloc[0]
    trained = ~np.isin(np.arange(150), sweep.held_out_predictions("NL")["sample"].astype(int) - 1)
    peer = Lasso(run["lambda"] / 120, tol=1e-12).fit(data["Z"][trained], data["y"][trained])
    variance = np.mean((peer.predict(data["Z"][trained]) - data["y"][trained]) ** 2)
    expected = 120 * np.log(variance) + price * (1 + np.count_nonzero(peer.coef_))
    assert len(cells) == 8 and cells["validation_error"].min() == run["validation_error"] == pytest.approx(
        expected
    )
    assert sweep.plot_validation(model="NL").axes[0].get_ylabel() == rule.upper()
    assert len(sweep.predict(data)) == 150


def test_a_criterion_in_a_simulation_warns_of_interpolation_and_refuses_other_losses(tmp_path):
    sweep = quick(TINY, tmp_path / "a", validation__rule="bic", models="NL", replications=1)
    assert "near interpolating" in sweep.write_report().read_text("utf-8")
    for wrong in ({"loss": "huber"}, {"models": "NL-MCP"}):
        with pytest.raises(InputError, match="the rule bic needs"):
            quick(TINY, tmp_path / "b", validation__rule="bic", **wrong)


def test_total_variation_and_sums_record_their_second_strength(tmp_path):
    total = {"matrix": ["nuclear", "total_variation"], "edges": "rows", "ratio": 0.5}
    sweep = quick(TINY, tmp_path, models=["TVL", "TVL-MCP", total], replications=1)
    runs = sweep.runs.set_index("model")
    assert (runs["alpha1_prime"] / runs["alpha1"]).to_dict() == pytest.approx(
        {"TVL": 1, "TVL-MCP": 1, "(nuclear+total_variation)+lasso": 0.5}
    )
    assert runs["unconverged"].sum() == 0 and sweep.write_report().exists()
    stored = json.loads((tmp_path / "manifest.json").read_text())["sweep"]
    with pytest.raises(InputError, match=r"ratio: was 0\.5, is now 2"):
        quick(stored, tmp_path, **{"models.2.ratio": 2})
