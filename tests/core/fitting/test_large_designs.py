"""The methods for large designs, with their thresholds lowered so that small problems take them."""

import tracemalloc
import warnings

import cvxpy as cp
import numpy as np
import pytest

import ppdna
from ppdna._fitting import fitter
from ppdna._problem import block, compression
from ppdna._samples import view
from ppdna.solvers import _cut_pursuit, _large_lasso, _tall
from problems import differences, small

CASES = [("lasso", "squared"), ("lasso", "logistic"), ("lasso", "poisson"), ("tall", "logistic")]
CASES += [("tall", "poisson"), ("regions", "squared"), ("regions", "logistic"), ("views", "squared")]
CASES += [("views", "absolute")]


@pytest.fixture
def lowered(monkeypatch):
    """Lowers one method's threshold, and gives a list that grows whenever that method does a step."""

    def lower(method):
        monkeypatch.setattr(view, "LARGE", 60)
        monkeypatch.setattr(block, "_SINGLE_FROM", 60)
        monkeypatch.setattr(block, "_SPARSE", 2)
        for module in (compression, fitter):
            monkeypatch.setattr(module, "LARGE", 0)
        threshold, owner, step = {
            "lasso": ((_large_lasso, "_MIN_ENTRIES", 0), _large_lasso._State, "check"),
            "tall": ((_tall, "LARGE", 0), _tall._QuadraticModel, "minimise"),
            "regions": ((_cut_pursuit, "_MIN_ENTRIES", 1), _cut_pursuit, "_reduced_problem"),
            "views": ((view, "LARGE", 60), view.View, "__rmatmul__"),
        }[method]
        calls, original = [], getattr(owner, step)
        monkeypatch.setattr(*threshold)
        monkeypatch.setattr(owner, step, lambda *arguments: calls.append(1) or original(*arguments))
        return calls

    return lower


def on_matrix(method, lam, shape):
    if method == "lasso":
        return ppdna.Lasso(lam), lambda x: lam * cp.norm1(x)
    if method == "regions":
        variation = ppdna.TotalVariation(lam / 4, lam)
        return variation, lambda x: lam / 4 * cp.norm1(x) + lam * cp.norm1(differences(x, shape, None))
    return ppdna.Nuclear(2 * lam), lambda x: 2 * lam * cp.normNuc(cp.reshape(x, shape, order="C"))


def samples(method, loss, seed=0):
    X, Z, y = small(loss, seed=seed, **({"n": 70, "p": 90} if method == "lasso" else {"n": 400}))
    return X.astype(np.float32), Z, y


def by_cvxpy(X, Z, y, loss, weights, offset, of_B, lam):
    """The objective as a function of a fit, and its least value. The first covariate is not penalised."""
    X, Z, y, offset, weights = (values[weights > 0] for values in (X, Z, y, offset, weights))
    B, gamma, intercept = cp.Variable(X[0].size), cp.Variable(Z.shape[1]), cp.Variable()
    s = X.reshape(len(y), -1).astype(float) @ B + Z @ gamma + intercept + offset
    terms = {
        "squared": lambda: cp.square(y - s) / 2,
        "logistic": lambda: cp.logistic(s) - cp.multiply(y, s),
        "poisson": lambda: cp.exp(s) - cp.multiply(y, s),
        "absolute": lambda: cp.abs(y - s),
    }[loss]()
    objective = weights @ terms + of_B(B) + lam * cp.norm1(gamma[1:])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cp.Problem(cp.Minimize(objective)).solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    optimum = float(objective.value)

    def at(fit):
        B.value, gamma.value, intercept.value = fit.B.ravel(), fit.gamma, fit.intercept
        return float(objective.value)

    return at, optimum


@pytest.mark.parametrize("tol", [1e-6, 1e-9])
@pytest.mark.parametrize(("method", "loss"), CASES)
def test_it_reaches_the_optimum_with_weights_and_an_offset(lowered, method, loss, tol):
    calls, (X, Z, y), rng = lowered(method), samples(method, loss), np.random.default_rng(1)
    weights, offset = rng.choice([0, 0.5, 1, 3], y.size), 0.3 * rng.normal(size=y.size)
    penalty, of_B = on_matrix(method, 4.0, X.shape[1:])
    options = {"loss": loss, "sample_weight": weights, "offset": offset, "unpenalised": [0], "tol": tol}
    fit = ppdna.solve(X, Z, y, penalty, ppdna.Lasso(4.0), fit_intercept=True, **options)
    at, optimum = by_cvxpy(X, Z, y, loss, weights, offset, of_B, 4.0)
    assert calls and fit.converged and fit.kkt <= tol and fit.B.any()
    assert at(fit) == pytest.approx(fit.objective, rel=1e-11)
    assert fit.objective == pytest.approx(optimum, rel=1e-6)
    assert fit.objective - optimum - 1e-12 * abs(optimum) <= fit.gap <= 20 * tol * abs(optimum)


@pytest.mark.parametrize(("method", "loss"), CASES[:-1])
def test_no_false_certificate_on_hard_designs(lowered, method, loss):
    """Twin, constant and nearly dependent columns, far from zero, on uneven scales, under any strength."""
    problems = []
    for seed in range(5):
        (X, Z, y), rng = samples(method, loss, seed), np.random.default_rng(seed)
        Z[:, 3], Z[:, 4], Z[:, 5] = Z[:, 1], 7.0, Z[:, 2] + 1e-6 * Z[:, 5]
        Z = (Z + rng.choice([0, 1e4])) * 10 ** rng.uniform(-1, 1, Z.shape[1])
        lam = 10 ** rng.uniform(-2, 1)
        problems.append(
            (X + np.float32(rng.choice([0, 100])), Z, y, on_matrix(method, lam, (4, 5))[0], ppdna.Lasso(lam))
        )
    exact = [ppdna.solve(*each, loss=loss, fit_intercept=True, tol=1e-10).objective for each in problems]
    calls = lowered(method)
    for each, optimum in zip(problems, exact, strict=True):
        fit = ppdna.solve(*each, loss=loss, fit_intercept=True)
        assert fit.converged and fit.objective - optimum - 1e-11 * abs(optimum) <= fit.gap <= 1e-4 * abs(
            optimum
        )
        assert fit.objective >= optimum - 1e-8 * abs(optimum)
    assert calls


@pytest.mark.parametrize(("method", "model"), [("lasso", "VML"), ("tall", "NL"), ("regions", "TVL")])
def test_a_grid_has_the_usual_solvers_objectives(lowered, method, model):
    def objectives():
        cells = ppdna.solve_grid(*samples(method, "logistic"), model, [1, 0.3, 0.1, 0.05], loss="logistic")
        return {index: fit.objective for index, fit in cells}

    usual, calls = objectives(), lowered(method)
    assert objectives() == pytest.approx(usual, rel=1e-6) and calls


def test_a_screened_product_is_exact_wherever_a_certificate_could_depend_on_it():
    rng = np.random.default_rng(0)
    data, xi, x = rng.normal(size=(100, 2000)), rng.normal(size=100), np.zeros(2000)
    x[:5], exact = 1.0, xi @ data
    limits = np.full(2000, np.abs(exact).max() / 1.2)
    limits[10:20] = np.abs(exact[10:20]) * (1 - 1e-9)  # float32 cannot tell that these are exceeded
    times, adjoint = block.Block(data, (2000,), np.zeros((0, 100)), 1.0).screened_products(x, xi, limits)
    matters = (x != 0) | (np.abs(exact) > limits)
    assert times == pytest.approx(data @ x, rel=1e-12) and adjoint[matters] == pytest.approx(
        exact[matters], rel=1e-12
    )
    assert (np.abs(adjoint) <= limits)[~matters].all() and np.abs(adjoint - exact).max() > 1e-9


@pytest.mark.parametrize("standardise", [False, True])
def test_a_mapped_float32_array_gets_no_float64_copy(tmp_path, standardise):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "X.npy", rng.standard_normal((400, 128, 128), np.float32))
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    y = X[:, :20, :20].sum(axis=(1, 2)) + rng.normal(size=400)
    estimator = ppdna.PPDNARegressorCV(alphas=[1, 0.7], cv=3, standardise=standardise)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of so short a grid
        estimator.fit(X, y).predict(X)  # which compiles
        tracemalloc.start()
        predicted = estimator.fit(X, y).predict(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        copied = estimator.fit(np.array(X, float), y).predict(np.array(X, float))
    assert peak < 2 * X.nbytes  # which a float64 copy would take by itself
    assert predicted == pytest.approx(copied, abs=1e-4 * y.std())
