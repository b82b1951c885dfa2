"""What a sweep does when it is told nothing, and what it says of the user's own code."""

import csv
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import rdata
from sklearn.exceptions import ConvergenceWarning

import ppdna
import ppdna_sweeps
from ppdna_sweeps._api.running import prepare
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._report.findings import conclusions
from reading import VISITS
from sweeping import FEW, TINY, cli, in_memory, study, warned

X, Z, Y = study(80)
DATA = {"X": X, "Z": Z, "y": Y}
SUM = {"matrix": ["nuclear", "lasso"]}
SIMULATED = {"simulate": TINY["simulate"]}


@pytest.mark.parametrize(
    ("config", "is_searched"),
    [
        ({}, True),
        ({"grid": {"points": 4}}, False),
        ({"search": "grid"}, False),
        ({"models": {"model": "NFL", "independent": True}}, False),
        ({"models": {"model": "TVL", "ratio": 2}}, False),
        (SIMULATED, False),
        (SIMULATED | {"models": SUM}, True),
        (SIMULATED | {"models": SUM | {"ratio": 1}}, False),
        (SIMULATED | {"models": SUM, "grid": {"points": 4}}, False),
    ],
)
def test_which_models_get_the_search(config, is_searched):
    plan = prepare(config, None, {}, None if "simulate" in config else DATA)[0]
    assert [method.tuner.axes is None for method in plan.methods.values()] == [is_searched]


@pytest.mark.parametrize(("ratio", "alphas", "axes"), [(None, None, 2), (None, 2, 1), (1, None, 1)])
def test_an_estimator_searches_a_sum_unless_it_has_a_ratio_or_a_grid(ratio, alphas, axes):
    model = ppdna.Model(["lasso", "ridge"], ratio=ratio)
    assert ppdna.PPDNARegressorCV(model=model, alphas=alphas, cv=2).fit(X[:, :2], Y).alphas_.ndim == axes


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson"])
def test_ridge_leaves_unpenalised_covariates_free_and_follows_factors(tmp_path, loss):
    y = {"squared": Y, "logistic": 1.0 * (Y + 3 * X[:, 9, 0] > 6), "poisson": np.round(np.abs(Y))}[loss]
    data = {"unpenalised": "z1", "penalty_factors": {"z3": 4}, "standardise": "none"}
    config = FEW | {"loss": loss, "data": data, "models": {"model": "ridge", "tune": {"alpha": [30]}}}
    found = in_memory(config, tmp_path, {"X": X[:, :, :1], "Z": Z, "y": y}).coefficients()
    B, gamma, intercept = cp.Variable(11), cp.Variable(3), cp.Variable()
    s = X[:, :, 0] @ B + Z @ gamma + intercept
    losses = {
        "squared": cp.square(s - y) / 2,
        "logistic": cp.logistic(s) - cp.multiply(y, s),
        "poisson": cp.exp(s) - cp.multiply(y, s),
    }
    penalty = 15 * (cp.sum_squares(B) + cp.square(gamma[1]) + 4 * cp.square(gamma[2]))
    cp.Problem(cp.Minimize(cp.sum(losses[loss]) + penalty)).solve()
    assert [*found.B.to_numpy().ravel(), *found.gamma, found.intercept] == pytest.approx(
        [*B.value, *gamma.value, float(intercept.value)], abs=2e-4
    )


def shrunk(X, Z, y, rng, share, says=None):
    if says == "warning":
        warnings.warn("out of steps", ConvergenceWarning, stacklevel=1)
    return {
        "gamma": share * np.linalg.lstsq(Z, y - y.mean())[0],
        "intercept": y.mean(),
        "extras": {"converged": says != "extras"},
    }


@pytest.mark.parametrize(
    ("shares", "remark"),
    [
        ([0.1, 0.2, 0.3], "last value of share, 0.3"),
        ([3.0, 4.0], "first value of share, 3"),
        ([0.1, 0.9, 3.0], None),
    ],
)
def test_the_users_list_that_ends_too_early_is_pointed_out(tmp_path, shares, remark):
    found = " ".join(
        warned(
            in_memory(FEW, tmp_path, DATA, models={"function": shrunk, "tune": {"share": shares}})._results
        )
    )
    assert remark in found if remark else "longer 'tune' list" not in found


@pytest.mark.parametrize(("says", "count"), [(None, 0), ("warning", 4), ("extras", 4)])
def test_a_function_that_does_not_converge_is_counted(tmp_path, says, count):
    model = {"function": shrunk, "params": {"share": 1, "says": says}}
    assert in_memory(FEW, tmp_path, DATA, models=model).runs["unconverged"][0] == count


def test_1_and_1_point_0_are_two_settings_of_the_users_code(tmp_path):
    in_memory(FEW, tmp_path, DATA, models={"function": shrunk, "tune": {"share": [1, 2]}})
    sweep = in_memory(FEW, tmp_path, DATA, models={"function": shrunk, "tune": {"share": [1.0, 2]}})
    assert set(sweep.cells()["params"]) == {'{"share": 1}', '{"share": 1.0}', '{"share": 2}'}


@pytest.mark.parametrize(
    "model",
    [
        {"matrix": "fused"},
        {"model": "TVL", "edges": "rows"},
        {"matrix": "exclusive", "matrix_groups": "columns"},
    ],
)
def test_a_penalty_that_would_make_a_networks_B_asymmetric_is_refused(model):
    data = {"X": X[:, :4] @ X[:, :4].transpose(0, 2, 1), "y": Y}
    with pytest.raises(InputError, match=r"data\.matrix\.symmetric: false"):
        prepare({"models": model}, None, {}, data)
    assert len(prepare({"models": ["NL", "TVL", "VML"]}, None, {}, data)[0].methods) == 3
    B = ppdna.PPDNARegressor().fit(data["X"], Y).B_
    assert B.any() and np.allclose(B, B.T, rtol=0, atol=1e-6 * np.abs(B).max())


def test_a_category_is_shown_against_its_first_level(tmp_path):
    arms = pd.Categorical(np.tile(["a", "b", "c", "d"], 20))
    y = np.array([1, 4, 1, -1])[arms.codes] + 0.01 * Z[:, 0]
    data = {"X": X[:, :2], "Z": pd.DataFrame({"arm": arms}), "y": y}
    sweep = in_memory({"validation": {"folds": 2}}, tmp_path, data)
    B, gamma, intercept = sweep.coefficients()
    assert gamma.tolist() == pytest.approx([0, 3, 0, -2], abs=0.02)
    assert sweep.effects()["coefficient"][-4:].tolist() == gamma.tolist()
    assert np.tensordot(X[:, :2], B) + gamma.to_numpy()[arms.codes] + intercept == pytest.approx(
        sweep.predict(data)["prediction"]
    )
    assert "arm: against a, +3.0 for b" in sweep.write_report().read_text("utf-8")
    with pytest.raises(InputError, match="has not seen: e"):
        sweep.predict({"X": X[:2, :2], "Z": pd.DataFrame({"arm": ["a", "e"]})})


def test_a_matrix_that_is_not_used_adds_nothing(tmp_path):
    empty = {"model": "NL", "grid": {"alpha1": [50], "alpha2": [0.01]}}
    crude = {"model": "covariates", "grid": {"alpha2": [0.9]}}
    for name, other in (("crude", crude), ("same", crude | {"grid": {"alpha2": [0.01]}})):
        sweep = in_memory(
            {"models": [empty, other], "validation": {"folds": 2}},
            tmp_path / name,
            DATA | {"y": 5 * Z[:, 0] + X[:, 0, 0]},
        )
        text = " ".join(conclusions(sweep._results))
        assert "no sign that the matrix adds" in text and ("does as well as covariates" in text) == (
            name == "same"
        )


def test_the_findings_name_the_model_that_predicts(tmp_path, capsys):
    sweep = in_memory(FEW, tmp_path, DATA, models=[{"model": "NL", "grid": {"min": 0.5}}, "ridge"])
    sweep.predict(DATA)
    assert "predicting with ridge" in capsys.readouterr().err
    assert "ppdna predict uses ridge" in " ".join(conclusions(sweep._results))


def drawn(rng, n, order, options):
    y = {
        "alternating": np.arange(n) % 2,
        "blocks": np.repeat([1, 0, 2], n // 3),
        "sorted": np.sort(rng.random(n)),
        "fixed": np.arange(n) % 2,
    }[order]
    rng = np.random.default_rng(0) if order == "fixed" else rng
    return {"Z": rng.normal(size=(n, options.pop("p"))), "y": y}


@pytest.mark.parametrize(
    ("order", "message"),
    [("blocks", "in the order of 'y'"), ("sorted", "in the order of 'y'"), ("fixed", "would be identical")],
)
def test_each_scenario_of_a_generator_is_checked_for_its_true_fault(order, message):
    simulate = {
        "generator": drawn,
        "params": {"order": "alternating", "options": {"p": 2}},
        "samples": {"train": 30, "validation": 30, "test": 30},
    }
    assert prepare({"simulate": simulate}, None, {})[0].sources["drawn"].p == 2
    with pytest.raises(InputError, match=f"in drawn-order={order}, .*{message}"):
        prepare({"simulate": simulate}, None, {"simulate.params.order": ["alternating", order]})


class Positive(ppdna.Penalty):
    def __init__(self, lam):
        self.lam = lam

    def value(self, x):
        return self.lam * float(x.sum()) if x.min() >= 0 else np.inf

    def prox(self, v, step):
        x = np.maximum(v - step * self.lam, 0)
        return ppdna.Prox(x, lambda: ppdna.DiagonalJacobian(x > 0))


class Squares(Positive):
    def value(self, x):
        return self.lam * float(np.vdot(x, x)) / 2

    def prox(self, v, step):
        return ppdna.Ridge(self.lam).prox(v, step)


def test_a_non_negative_lasso_reaches_the_optimum_and_a_penalty_that_never_empties_is_refused(tmp_path):
    features = np.hstack([X[:, :, 0], -Z])
    grid, x = ppdna.Grid(None, features, Y, ppdna.Model(vector=Positive)), cp.Variable(14, nonneg=True)
    best = cp.Problem(
        cp.Minimize(cp.sum_squares(features @ x - Y) / 2 + 0.05 * (Y @ features).max() * cp.sum(x))
    ).solve()
    assert grid.fit((1, 0.05)).objective == pytest.approx(best, rel=1e-6)
    assert (
        in_memory({"models": {"vector": Positive}}, tmp_path, {"Z": features, "y": Y}).runs["nonzeros"][0] > 2
    )
    with pytest.raises(ValueError, match="no norm"):
        ppdna.PPDNARegressorCV(model=ppdna.Model(vector=Squares)).fit(Z, Y)


def guessed(tmp_path, frame, *options):
    frame.to_csv(tmp_path / "t.csv", index=False, encoding=options[-1] if options else None)
    result = cli("init", tmp_path / "t.csv", "--response", "y", "--out", tmp_path / "s.yaml", *options)
    assert result.code == 0, result.err
    return ppdna_sweeps.read(tmp_path / "s.yaml")


def test_init_leaves_out_what_gives_the_response_away(tmp_path):
    frame = pd.DataFrame({"before": Z[:, 0], "after": Z[:, 1], "dose": Z[:, 2]}).assign(
        y=lambda t: t["after"] - t["before"]
    )
    assert guessed(tmp_path, frame.assign(odds=np.exp(frame["y"])))["covariates"] == ["dose"]
    with pytest.raises(InputError, match=r"before, after determine the response exactly.*'exclude'"):
        prepare(
            {"data": {"path": tmp_path / "t.csv", "vector": {"exclude": "odds"}, "response": "y"}}, None, {}
        )


def test_init_leaves_out_a_column_that_adds_up_to_the_response(tmp_path):
    frame = VISITS.drop(columns="score").assign(y=VISITS.groupby("id")["b"].transform("sum"))
    assert guessed(tmp_path, frame)["columns"] == ["a", "c"]


def test_init_finds_a_spectrum_and_writes_the_encoding(tmp_path):
    curves = np.random.default_rng(0).normal(size=(80, 30)).cumsum(axis=1)
    frame = pd.DataFrame(curves, columns=[f"X{k}" for k in range(1, 31)]).assign(
        y=Y, şehir=["İzmir", "Muğla"] * 40
    )
    arrays = guessed(tmp_path, frame, "--encoding", "cp1254")
    assert arrays["X"].shape == (80, 30, 1) and set(arrays["levels"]["şehir"]) == {"İzmir", "Muğla"}
    assert "cp1252" in cli("init", tmp_path / "t.csv", "--out", tmp_path / "other.yaml").err
    assert csv.field_size_limit() == 131072


@pytest.mark.parametrize(("step", "has_trend"), [("D", False), ("30D", True)])
def test_init_adds_a_trend_only_if_it_has_held_for_years(tmp_path, step, has_trend):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"date": pd.date_range("2001-01-01", periods=120, freq=step), "a": rng.normal(size=120)}
    )
    assert (
        "date" in guessed(tmp_path, frame.assign(y=np.arange(120) / 10 + rng.normal(size=120)))["covariates"]
    ) == has_trend


def test_a_missing_value_of_r_gives_no_warning_of_numpy(tmp_path):
    y = Y.copy()
    y.view(np.uint64)[4] = 0x7FF00000000007A2
    rdata.write_rda(tmp_path / "s.rda", {"X": X, "y": y})
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert ppdna_sweeps.read({"data": {"path": tmp_path / "s.rda", "unmatched": "drop"}})["y"].size == 79
