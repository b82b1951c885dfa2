"""The active-set method and the method for one curve, on the collinear designs that they are for."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

import ppdna
from ppdna.solvers import _methods
from problems import differences


@pytest.fixture
def handed_over(monkeypatch):
    """A list that grows whenever PPDNA has to finish a fit."""
    calls, original = [], _methods.ppdna
    monkeypatch.setattr(_methods, "ppdna", lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def spectra(rng, n, shape, loss="squared", width=2.0):
    X = gaussian_filter1d(rng.normal(size=(n, *shape)), width, axis=1)
    Z, B = rng.normal(size=(n, 5)), np.zeros(shape)
    B[2:6] = 1.0
    s = X.reshape(n, -1) @ B.ravel() + Z[:, 0]
    s /= s.std()
    responses = {
        "squared": s + 0.1 * rng.normal(size=n),
        "logistic": 1.0 * (rng.random(n) < expit(2 * s)),
        "poisson": 1.0 * rng.poisson(np.exp(s)),
    }
    return X, Z, responses[loss]


def optimum(X, Z, y, loss, penalties):
    B, gamma = cp.Variable(X[0].size), cp.Variable(Z.shape[1])
    s = X.reshape(len(y), -1) @ B + Z @ gamma + cp.Variable()
    terms = {
        "squared": cp.square(y - s) / 2,
        "logistic": cp.logistic(s) - cp.multiply(y, s),
        "poisson": cp.exp(s) - cp.multiply(y, s),
    }
    problem = cp.Problem(cp.Minimize(cp.sum(terms[loss]) + penalties(B, gamma)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson"])
@pytest.mark.parametrize(("shape", "edges"), [((60, 1), None), ((12, 5), None), ((12, 5), "rows")])
@pytest.mark.parametrize(("lam", "lam2"), [(0.02, 0.3), (0.0, 0.3), (0.3, 0.0), (0.01, 0.01)])
def test_the_active_set_reaches_the_optimum_by_itself(handed_over, loss, shape, edges, lam, lam2):
    X, Z, y = spectra(np.random.default_rng(0), 50, shape, loss)
    penalties = ppdna.TotalVariation(lam, lam2, edges), ppdna.FusedLasso(0.5, 0.2)
    fit = ppdna.solve(X, Z, y, *penalties, loss=loss, fit_intercept=True)

    def by_cvxpy(B, gamma):
        on_matrix = lam * cp.norm1(B) + lam2 * cp.norm1(differences(B, shape, edges))
        return on_matrix + 0.5 * cp.norm1(gamma) + 0.2 * cp.norm1(cp.diff(gamma))

    least = optimum(X, Z, y, loss, by_cvxpy)
    assert fit.converged and not handed_over
    assert fit.objective == pytest.approx(least, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_ridge_term_may_stand_alone_or_beside_another(handed_over, loss):
    (X, Z, y), weights = spectra(np.random.default_rng(0), 50, (12, 5), loss), np.arange(5.0)
    penalties = ppdna.TotalVariation(0.05, 0.1) + ppdna.Ridge(2.0), ppdna.Ridge(3.0, weights)
    fit = ppdna.solve(X, Z, y, *penalties, loss=loss, fit_intercept=True)

    def by_cvxpy(B, gamma):
        on_matrix = 0.05 * cp.norm1(B) + 0.1 * cp.norm1(differences(B, (12, 5), None)) + cp.sum_squares(B)
        return on_matrix + 1.5 * weights @ cp.square(gamma)

    assert fit.converged and not handed_over
    assert fit.objective == pytest.approx(optimum(X, Z, y, loss, by_cvxpy), rel=1e-6)


def test_a_warm_start_on_spectra_takes_few_steps():
    X, _, y = spectra(np.random.default_rng(0), 150, (200, 1), width=8.0)
    fits = [fit for _, fit in ppdna.solve_grid(X, None, y, "TVL", np.logspace(0, -4, 13), fit_intercept=True)]
    steps = [fit.iterations for fit in fits if not fit.reused]
    assert all(fit.converged for fit in fits) and np.mean(steps) < 10  # PPDNA takes about 30


@pytest.mark.parametrize("seed", range(12))
def test_no_false_certificate_where_units_and_strengths_differ_widely(seed):
    """The paper's ADMM shares no step with the active set, and gives the objective to beat."""
    rng = np.random.default_rng(seed)
    X, Z, y = spectra(rng, 30, (10, 2))
    X[:, 3], Z[:, 1], Z[:, 2] = X[:, 2], Z[:, 0], 0.0
    unit, huge = 10.0 ** rng.choice([-9, 0, 9]), 10.0 ** rng.choice([0, 8, 20])
    lam, lam2, on_gamma = 10 ** rng.uniform(-3, 0, 3) * rng.permutation([1, 1, huge])
    fit = ppdna.solve(X * unit, Z, y, ppdna.TotalVariation(lam * unit, lam2 * unit), ppdna.Lasso(on_gamma))
    capped = np.minimum([lam, lam2, on_gamma], 1e4)  # which already leaves that term at zero
    other = ppdna.solve(X, Z, y, ppdna.TotalVariation(*capped[:2]), ppdna.Lasso(capped[2]), solver="admm")
    assert other.converged and fit.objective >= other.objective - other.gap - 1e-10
    assert not fit.converged or fit.objective <= other.objective + fit.gap + 1e-10
    assert fit.converged or lam2 > 1e4


@pytest.mark.parametrize(("n", "shape"), [(40, (90, 1)), (90, (1, 70)), (300, (20, 1))])
@pytest.mark.parametrize("ridge", [10.0, 1e-3, 1e-9])
def test_a_curves_fit_is_the_ridge_regression_that_has_its_penalty(handed_over, n, shape, ridge):
    rng = np.random.default_rng(0)
    A, y = gaussian_filter1d(rng.normal(size=(n, max(shape))), 3.0, axis=1), rng.normal(size=n)
    left, values, right = np.linalg.svd(A - A.mean(axis=0), full_matrices=False)
    B = (values / (values**2 + ridge) * (y @ left)) @ right
    penalty = ppdna.Nuclear(ridge * np.linalg.norm(B))
    fit = ppdna.solve(A.reshape(n, *shape), None, y, penalty, None, fit_intercept=True)
    assert fit.converged and not handed_over
    assert np.linalg.norm(fit.B.ravel() - B) < 1e-4 * np.linalg.norm(B)
