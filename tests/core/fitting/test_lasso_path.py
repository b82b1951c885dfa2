"""Small lassos, whose paths are solved in one compiled call."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, xlogy
from sklearn.linear_model import lars_path

import ppdna
from ppdna._numerics import lasso_path
from ppdna.solvers import _methods

ALPHAS = np.geomspace(1, 1e-3, 25)


@pytest.fixture
def handed_over(monkeypatch):
    """A list that grows whenever the general active set has to take a fit."""
    calls, original = [], _methods.active_set
    monkeypatch.setattr(_methods, "active_set", lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def study(seed, n, p, loss="squared"):
    rng = np.random.default_rng(seed)
    Z = gaussian_filter1d(rng.normal(size=(n, p)), 1.0, axis=1)
    s = Z[:, 1] - Z[:, 4] + 0.3
    responses = {
        "squared": s + 0.3 * rng.normal(size=n),
        "logistic": 1.0 * (rng.random(n) < expit(2 * s)),
        "poisson": 1.0 * rng.poisson(np.exp(s)),
    }
    return Z, responses[loss]


def path(Z, y, **options):
    grid = ppdna.Grid(None, Z, y, "NL", ALPHAS, **options)
    fits = dict(grid.cells())
    return [(grid.strengths((1, alpha))[1][0], fits[0, j]) for j, alpha in enumerate(ALPHAS)]


@pytest.mark.parametrize(("n", "p"), [(200, 12), (40, 30), (25, 150)])
def test_the_path_is_that_of_least_angle_regression(handed_over, n, p):
    Z, y = study(0, n, p)
    knots, _, coefficients = lars_path(Z, y, method="lasso")
    for lam, fit in path(Z, y):
        exact = [np.interp(lam / n, knots[::-1], each[::-1]) for each in coefficients]
        assert fit.converged and fit.gamma == pytest.approx(exact, abs=1e-6)
    assert not handed_over


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_each_fit_of_a_likelihood_is_stationary_and_reports_its_own_objective(handed_over, loss):
    (Z, y), factors = study(1, 120, 20, loss), np.r_[0.0, 2.0, np.ones(18)]
    for lam, fit in path(Z, y, loss=loss, fit_intercept=True, penalty_factors=factors):
        s = fit.linear_predictor(None, Z)
        mean = expit(s) if loss == "logistic" else np.exp(s)
        terms = -xlogy(y, mean) + (mean if loss == "poisson" else -xlogy(1 - y, 1 - mean))
        slopes, used = (y - mean) @ Z / lam, fit.gamma != 0
        assert fit.converged and abs((y - mean).sum()) < 1e-4
        assert slopes[used] == pytest.approx((factors * np.sign(fit.gamma))[used], abs=1e-3)
        assert (np.abs(slopes) <= factors + 1e-3).all()
        assert fit.objective == pytest.approx(terms.sum() + lam * factors @ np.abs(fit.gamma), rel=1e-12)
    assert not handed_over


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_sheet_with_repeated_and_empty_columns_is_no_worse_than_admms(seed, loss):
    rng = np.random.default_rng(seed)
    X, Z, y = 1.0 * rng.integers(-1, 2, (14, 4, 5)), 1.0 * rng.integers(0, 2, (14, 6)), np.arange(14) % 2
    X[:, 1], X[:, 2, 0], Z[:, 1], Z[:, 2] = X[:, 0], 0.0, -Z[:, 0], X[:, 3, 3]
    ours, others = (
        dict(ppdna.solve_grid(X, Z, y, "VML", ALPHAS[:16:4], loss=loss, fit_intercept=True, solver=solver))
        for solver in ("ppdna", "admm")
    )
    for index, fit in ours.items():
        other = others[index]
        assert fit.converged
        assert other.objective - other.gap - 1e-10 <= fit.objective <= other.objective + fit.gap + 1e-10


def test_a_wrong_proposal_is_not_certified(monkeypatch):
    (Z, y), original = study(2, 40, 30), lasso_path.follow
    right = path(Z, y)

    def wrong(*arguments):
        points, steps = original(*arguments)
        points[5:] *= 1.001
        return points, steps

    monkeypatch.setattr(lasso_path, "follow", wrong)
    for (_, fit), (_, expected) in zip(path(Z, y), right, strict=True):
        assert fit.converged and fit.gamma == pytest.approx(expected.gamma, abs=1e-6)
