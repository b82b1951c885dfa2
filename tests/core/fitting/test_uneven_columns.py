import warnings

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import ppdna
from problems import LOSSES, small, strength


def untidy(loss, seed):
    """Columns with scales from 1e-8 to 1e10, and sometimes a stray entry or a stray response."""
    rng = np.random.default_rng([seed, LOSSES.index(loss)])
    X, Z, y = small(loss, n=rng.choice([25, 60]), seed=seed)
    Z = Z * np.where(rng.random(9) < rng.choice([0.2, 1]), 10 ** rng.uniform(-8, 10, 9), 1)
    if rng.random() < 0.3:
        Z[3, 2] *= 1e4
    if rng.random() < 0.3 and loss not in ("logistic", "poisson"):
        y[1] += 10 ** rng.uniform(2, 12)
    return X, Z, y, strength(loss) * 10 ** rng.uniform(-2, 1)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_lasso_reaches_a_small_gap_on_any_scales(loss):
    for seed in range(8):
        X, Z, y, lam = untidy(loss, seed)
        fit = ppdna.solve(X, Z, y, ppdna.Nuclear(3 * lam), ppdna.Lasso(lam), loss=loss, fit_intercept=True)
        assert fit.converged and fit.gap <= 1e-4 * abs(fit.objective)


@pytest.mark.parametrize("loss", LOSSES)
def test_no_fit_with_a_large_gap_is_called_converged(loss):
    for seed in range(6):
        X, Z, y, lam = untidy(loss, seed)
        penalties = ppdna.Nuclear(3 * lam), ppdna.FusedLasso(lam, lam)
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always", ppdna.ConvergenceWarning)
            fit = ppdna.solve(X, Z, y, *penalties, loss=loss, fit_intercept=True, max_iter=100)
        assert fit.converged == (not seen)
        assert not fit.converged or fit.gap <= 1e-4 * abs(fit.objective)


def with_a_timestamp():
    rng = np.random.default_rng(2)
    Z = rng.normal(size=(150, 6))
    return Z * [1, 1, 1e10, 1, 1e-8, 1], Z[:, :3].sum(axis=1) + 0.3 * rng.normal(size=150)


@pytest.mark.parametrize("solver", ["ppdna", "admm", "nesterov"])
def test_a_timestamp_does_not_hide_the_other_columns(solver):
    Z, y = with_a_timestamp()
    expected = Lasso(2 / 150, tol=0, max_iter=200)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected.fit(Z, y)
    fit = ppdna.solve(None, Z, y, None, ppdna.Lasso(2), fit_intercept=True, solver=solver)
    assert fit.converged and fit.gamma == pytest.approx(expected.coef_, rel=1e-4)


def test_a_concave_fit_sees_past_a_timestamp():
    Z, y = with_a_timestamp()
    fit = ppdna.solve_concave(None, Z, y, None, ppdna.Lasso(20), vector_knee=0.5, fit_intercept=True)
    assert fit.converged and fit.gamma[:3] == pytest.approx([1, 1, 1e-10], rel=0.06)
