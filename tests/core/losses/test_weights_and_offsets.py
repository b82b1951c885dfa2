import pickle

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import accuracy_score, log_loss, roc_auc_score

import ppdna
from problems import LOSSES, small, strength

N = 40


def weights_and_offset(whole=False):
    rng = np.random.default_rng(3)
    weights = rng.integers(0, 4, N) if whole else np.exp(rng.normal(size=N)) * (np.arange(N) % 9 > 0)
    return weights, 0.5 * rng.normal(size=N)


def weighted_loss(name, s, y, w):
    return {
        "squared": lambda: w @ cp.square(y - s) / 2,
        "logistic": lambda: w @ cp.logistic(s) - (w * y) @ s,
        "poisson": lambda: w @ cp.exp(s) - (w * y) @ s,
        "huber": lambda: w @ cp.huber(y - s, 1.345) / 2,
        "sqrt": lambda: cp.norm2(cp.multiply(np.sqrt(w), y - s)) / np.sqrt(w.sum()),
        "absolute": lambda: w @ cp.abs(y - s),
    }[name]()


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ("both", {"fit_intercept": True, "unpenalised": [8]}),
        ("both", {"solver": "admm"}),
        ("weights", {"fit_intercept": True}),
        ("offset", {"fit_intercept": True}),
    ],
)
@pytest.mark.parametrize("loss", LOSSES)
def test_every_loss_reaches_the_optimum_of_cvxpy(loss, given, options):
    (X, Z, y), (w, offset), lam = small(loss, n=N), weights_and_offset(), strength(loss)
    fit = ppdna.solve(
        *(X, Z, y, ppdna.Nuclear(2 * lam), ppdna.Lasso(lam)),
        loss=loss,
        tol=1e-7,
        sample_weight=None if given == "offset" else w,
        offset=None if given == "weights" else offset,
        **options,
    )
    w, offset = np.ones(N) if given == "offset" else w, np.zeros(N) if given == "weights" else offset
    B, gamma, c = cp.Variable((4, 5)), cp.Variable(9), cp.Variable()
    s = X.reshape(N, -1) @ cp.vec(B, order="C") + Z @ gamma + c * float("fit_intercept" in options) + offset
    penalised = gamma[:8] if "unpenalised" in options else gamma
    objective = weighted_loss(loss, s, y, w) + 2 * lam * cp.normNuc(B) + lam * cp.norm1(penalised)
    optimum = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    B.value, gamma.value, c.value = fit.B, fit.gamma, fit.intercept
    assert fit.converged and fit.objective == pytest.approx(objective.value, rel=1e-10)
    assert fit.objective == pytest.approx(optimum, rel=1e-6)
    assert fit.objective - optimum - 1e-7 * abs(optimum) <= fit.gap <= 1e-5 * abs(optimum)
    assert fit.linear_predictor(X, Z, offset=offset) == pytest.approx(s.value)


@pytest.mark.parametrize("loss", LOSSES)
def test_whole_weights_are_repeated_samples_in_grids_scores_and_refinement(loss):
    data, (w, offset) = small(loss, n=N), weights_and_offset(whole=True)
    *repeated, repeated_offset = (np.repeat(part, w, axis=0) for part in (*data, offset))
    options = {"model": "NFL", "alphas": [0.5, 0.1], "loss": loss, "fit_intercept": True, "tol": 1e-9}
    weighted = ppdna.Grid(*data, sample_weight=w, offset=offset, **options)
    plain = ppdna.Grid(*repeated, offset=repeated_offset, **options)
    assert np.concatenate(weighted.scales) == pytest.approx(np.concatenate(plain.scales), rel=1e-6)
    pairs = zip(
        ppdna.score_cells(weighted.cells(), *data, sample_weight=w, offset=offset),
        ppdna.score_cells(plain.cells(), *repeated, offset=repeated_offset),
        strict=True,
    )
    for (_, fit, error), (_, twin, twins_error) in pairs:
        assert (fit.objective, error) == pytest.approx((twin.objective, twins_error), rel=1e-6)
    concave = [ppdna.Refinement(grid, (0.3, 0.3)).fit(1.0, 1.0).objective for grid in (weighted, plain)]
    assert concave[0] == pytest.approx(concave[1], rel=1e-5)


def test_a_concave_fit_takes_weights_and_an_offset():
    (X, Z, y), (w, offset) = small(n=N), weights_and_offset(whole=True)
    penalties, knees = (ppdna.Nuclear(20), ppdna.Lasso(10)), {"matrix_knee": 3, "vector_knee": 2, "tol": 1e-9}
    fit = ppdna.solve_concave(X, Z, y, *penalties, sample_weight=w, offset=offset, **knees)
    twin = ppdna.solve_concave(*(np.repeat(a, w, axis=0) for a in (X, Z, y - offset)), *penalties, **knees)
    assert pytest.approx(twin.B, abs=1e-6) == fit.B and fit.B.any()


def test_counts_with_an_exposure_equal_scikit_learns_fit_of_rates():
    rng = np.random.default_rng(0)
    Z, exposure = rng.normal(size=(200, 4)), 10 ** rng.uniform(3, 7, 200)
    y = rng.poisson(1e-5 * exposure * np.exp(Z @ [0.5, -0.3, 0, 0.1]))
    fit = ppdna.solve(None, Z, y, loss="poisson", fit_intercept=True, offset=np.log(exposure), tol=1e-10)
    theirs = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-14).fit(Z, y / exposure, exposure)
    assert [*fit.gamma, fit.intercept] == pytest.approx([*theirs.coef_, theirs.intercept_], abs=1e-7)


def test_weighted_measures_of_two_classes_equal_scikit_learns():
    y, w = small("logistic", n=N)[2], weights_and_offset()[0]
    s, loss = np.round(y + np.random.default_rng(1).normal(size=N)) - 0.5, ppdna.get_loss("logistic")
    assert loss.weighted_score(s, y, w) == pytest.approx(2 * log_loss(y, loss.mean(s), sample_weight=w))
    assert loss.weighted_metrics(s, y, w) == pytest.approx(
        {"auc": roc_auc_score(y, s, sample_weight=w), "accuracy": accuracy_score(y, s > 0, sample_weight=w)}
    )


class DoubledHuber(ppdna.Huber):
    """Written against the release: it gives only sums over the samples."""

    def value(self, s, y):
        return 2 * ppdna.Huber().value(s, y)

    def gradient(self, s, y):
        return 2 * np.clip(s - y, -self.delta, self.delta)

    def prox(self, v, step, y):
        return ppdna.Huber().prox(v, 2 * step, y)

    def conjugate(self, xi, y):
        return 2 * ppdna.Huber().conjugate(xi / 2, y)

    def clip(self, xi, y):
        return 2 * ppdna.Huber().clip(xi / 2, y)

    def feasible_scale(self, xi, y):
        return ppdna.Huber().feasible_scale(xi / 2, y)


def test_a_subclass_of_a_loss_takes_an_offset_and_refuses_weights():
    (X, Z, y), (w, offset) = small(n=N), weights_and_offset()
    fit = ppdna.solve(X, Z, y, ppdna.Nuclear(8), ppdna.Lasso(4), loss=DoubledHuber(), offset=offset)
    half = ppdna.solve(X, Z, y - offset, ppdna.Nuclear(4), ppdna.Lasso(2), loss="huber")
    assert fit.converged and fit.objective == pytest.approx(2 * half.objective)
    with pytest.raises(ValueError, match="DoubledHuber cannot take sample weights"):
        ppdna.solve(X, Z, y, loss=DoubledHuber(), sample_weight=w)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sample_weight": np.r_[1, -1, np.ones(28)]}, r"sample_weight\[1\] is -1"),
        ({"sample_weight": np.zeros(30)}, "zero for every sample"),
        ({"sample_weight": np.ones(3)}, "sample_weight has 3 values, but there are 30"),
        ({"offset": np.r_[-np.inf, np.ones(29)]}, r"offset\[0\] is -inf"),
        ({"sample_weight": small("logistic")[2]}, "one class only"),
    ],
)
def test_bad_weights_and_offsets_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        ppdna.solve(*small("logistic"), loss="logistic", fit_intercept=True, **given)


def test_a_pickled_fit_holds_no_weights_or_offsets():
    data, (w, offset), penalties = (
        small("poisson", n=N),
        weights_and_offset(),
        (ppdna.Nuclear(3), ppdna.Lasso(3)),
    )
    plain = ppdna.solve(*data, *penalties, loss="poisson")
    weighted = ppdna.solve(*data, *penalties, loss="poisson", sample_weight=w + 1, offset=offset)
    assert len(pickle.dumps(weighted)) < len(pickle.dumps(plain)) + 8 * N


def test_penalty_factors_weigh_each_covariate_and_a_zero_frees_it():
    (X, Z, y), factors = small(), np.array([0, 0.5, 2, 1, 1, 3, 1, 1, 0.1])
    grid = ppdna.Grid(X, Z, y, penalty_factors=factors, fit_intercept=True, tol=1e-9)
    assert np.flatnonzero(grid.fit((1, 1)).gamma).tolist() == [0]
    units = np.where(factors, factors, 1)
    twin = ppdna.Grid(X, Z / units, y, unpenalised=[0], fit_intercept=True, tol=1e-9)
    assert grid.fit((0.2, 0.02)).gamma == pytest.approx(twin.fit((0.2, 0.02)).gamma / units, abs=1e-6)
    with pytest.raises(ValueError, match="FusedLasso cannot take a factor"):
        ppdna.Grid(X, Z, y, "NFL", penalty_factors=factors)
