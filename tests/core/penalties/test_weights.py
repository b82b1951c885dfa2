"""A weight for each entry of the lasso."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import ppdna
from problems import LOSSES, Reference, small, strength

WEIGHTS = np.array([0.0, 2.0, 1.0, 0.5, 0.0, 3.0, 1.0, 1.0, 0.2])


@pytest.mark.parametrize("loss", LOSSES)
def test_a_weighted_lasso_reaches_the_optimum_beside_unpenalised_covariates(loss):
    data, lam = small(loss, n=60), strength(loss)
    on_matrix = np.linspace(0.5, 2, 20).reshape(4, 5)
    penalties = ppdna.Lasso(lam, on_matrix), ppdna.Lasso(lam, WEIGHTS)
    fit = ppdna.solve(*data, *penalties, loss=loss, fit_intercept=True, unpenalised=[1], tol=1e-8)
    on_vector = WEIGHTS * (np.arange(9) != 1)
    Reference(
        *data,
        lambda x: lam * on_matrix.ravel() @ cp.abs(x),
        lambda x: lam * on_vector @ cp.abs(x),
        loss,
        True,
    ).check(fit, 1e-8)


def test_a_concave_fit_is_stationary_for_each_entrys_own_strength():
    _, Z, y = small(n=60)
    fit = ppdna.solve_concave(None, Z, y, None, ppdna.Lasso(20.0, WEIGHTS), vector_knee=2.0, tol=1e-9)
    negative_gradient = Z.T @ (y - Z @ fit.gamma)
    slopes = 20.0 * WEIGHTS * np.maximum(1 - np.abs(fit.gamma) / 2.0, 0)
    used = fit.gamma != 0
    assert 2 < used.sum() < 9
    assert negative_gradient[used] == pytest.approx((slopes * np.sign(fit.gamma))[used], abs=1e-5)
    assert (np.abs(negative_gradient[~used]) <= slopes[~used]).all()


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, -1], r"weights\[1\]"), ([1, np.nan], r"weights\[1\]"), ("ab", "numbers"), ([1, 2], r"\(9,\)")],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        ppdna.solve(None, *small()[1:], None, ppdna.Lasso(1.0, weights))


def test_a_lasso_pickled_without_weights_still_works():
    old = ppdna.Lasso.__new__(ppdna.Lasso)
    vars(old).update(lam=2.0)
    assert pickle.loads(pickle.dumps(old)).bind((2,)).value(np.array([1.0, -3.0])) == 8.0
