"""Inputs that trip up similar tools."""

import numpy as np
import pytest

import ppdna
from ppdna import FusedLasso, Lasso, Nuclear, _linalg
from problems import LOSSES, Reference, nuclear, penalty, small


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_zero_constant_and_duplicated_columns(loss, scale):
    X, Z, y = small()
    Z[:, 3], Z[:, 4], Z[:, 5] = 0, 0.1 * scale, Z[:, 0]
    X[:, 0, 0], X[:, 1, 1] = scale, X[:, 2, 2]
    options = {"loss": loss, "fit_intercept": True, "tol": 1e-8}
    cold = ppdna.solve(X, Z, y, Lasso(2), Lasso(2), **options)
    warm = ppdna.solve(
        X, Z, y, Lasso(2), Lasso(2), start=ppdna.solve(X, Z, y, Lasso(9), Lasso(9), **options), **options
    )
    assert cold.converged and warm.objective == pytest.approx(cold.objective, rel=1e-8)
    assert cold.gamma[3] == cold.gamma[4] == cold.B[0, 0] == warm.gamma[4] == 0


@pytest.mark.parametrize("loss", ["squared", "huber", "sqrt", "absolute"])
@pytest.mark.parametrize(("level", "intercept"), [(0.0, False), (0.0, True), (0.1, True)])
def test_nothing_to_explain_gives_the_zero_model(loss, level, intercept):
    X, Z, _ = small()
    options = {"loss": loss, "fit_intercept": intercept}
    fits = [ppdna.solve(X, Z, np.full(30, level), Nuclear(1), Lasso(1), **options)]
    fits += dict(ppdna.solve_grid(X, Z, np.full(30, level), "NFL", [1, 0.1], **options)).values()
    for fit in fits:
        assert fit.converged and not fit.B.any() and not fit.gamma.any()
        assert fit.intercept == pytest.approx(level)


@pytest.mark.parametrize(("loss", "message"), [("logistic", "one class"), ("poisson", "all zeros")])
def test_a_response_with_no_fit(loss, message):
    with pytest.raises(ValueError, match=message):
        ppdna.solve(*small()[:2], np.zeros(30), Nuclear(1), Lasso(1), loss=loss, fit_intercept=True)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        np.float32,
        np.int64,
        np.bool_,
        np.asfortranarray,
        lambda a: np.repeat(a, 2, 0)[::2],
        read_only,
        np.ndarray.tolist,
    ],
)
def test_any_array_gives_the_double_precision_answer(convert):
    data = [1.0 * (array > 0.3) for array in small()]
    expected = ppdna.solve(*data, Nuclear(0.5), FusedLasso(0.3, 0.2), fit_intercept=True)
    given = [convert(array.copy()) for array in data]
    fit = ppdna.solve(*given, Nuclear(0.5), FusedLasso(0.3, 0.2), fit_intercept=True)
    assert (
        expected.B.any() and np.array_equal(fit.B, expected.B) and np.array_equal(fit.gamma, expected.gamma)
    )
    assert all(np.array_equal(a, b) for a, b in zip(given, data, strict=True))


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_units_of_the_response_do_not_matter(factor):
    X, Z, y = small()
    plain = ppdna.solve(X, Z, y, Nuclear(4), FusedLasso(2, 1))
    scaled = ppdna.solve(X, Z, factor * y, Nuclear(4 * factor), FusedLasso(2 * factor, factor))
    assert scaled.B / factor == pytest.approx(plain.B, abs=1e-10)
    assert (scaled.iterations, scaled.kkt) == (
        plain.iterations,
        pytest.approx(plain.kkt, rel=1e-2, abs=1e-13),
    )


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_columns_of_very_different_scales(loss):
    X, Z, y = small(loss, n=60)
    Z *= np.logspace(-3, 3, 9)
    matrix, vector = nuclear(2.0, (4, 5)), penalty("lasso", 9, 0.01)
    fit = ppdna.solve(X, Z, y, matrix[0], vector[0], loss=loss, fit_intercept=True, tol=1e-8)
    Reference(X, Z, y, matrix[1], vector[1], loss, True).check(fit, 1e-8)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("model", ["NL", "VML"])
def test_alpha_one_is_the_largest_useful_penalty(loss, model):
    X, Z, y = small(loss, n=31)
    for data in ((X, None, y), (None, Z, y)):
        grid = ppdna.Grid(*data, model, loss=loss, fit_intercept=True)
        at_one, below = grid.fit((1, 1)), grid.fit((0.99, 0.99))
        assert not at_one.B.any() and not at_one.gamma.any()
        assert below.objective < at_one.objective - at_one.gap


@pytest.mark.parametrize(
    "kind", [lambda g: ppdna.SparseGroupLasso(1, 2, g), lambda g: ppdna.ExclusiveLasso(2, g)]
)
def test_groups_in_any_order_and_of_any_type(kind):
    X, Z, y = small()
    names, order = np.array(list("aaabbbbcd")), np.random.default_rng(0).permutation(9)
    expected = ppdna.solve(X, Z, y, Nuclear(4), kind([0, 0, 0, 1, 1, 1, 1, 2, 3]), tol=1e-9)
    assert ppdna.solve(X, Z[:, order], y, Nuclear(4), kind(names[order]), tol=1e-9).gamma == pytest.approx(
        expected.gamma[order], abs=1e-7
    )


@pytest.mark.parametrize(
    ("sizes", "rho", "lam"),
    [
        ({}, 4, 0),
        ({}, 0, 2),
        ({"n": 50}, 0, 0),
        ({"n": 12}, 0, 0),
        ({"m": 7, "q": 2}, 4, 2),
        ({"m": 1}, 4, 2),
        ({"q": 1}, 4, 2),
        ({"p": 1}, 4, 2),
        ({"n": 1}, 0.5, 0.5),
    ],
)
@pytest.mark.parametrize("intercept", [False, True])
def test_degenerate_sizes_and_strengths(sizes, rho, lam, intercept):
    X, Z, y = small(**sizes)
    matrix, vector = nuclear(rho, X.shape[1:]), penalty("lasso", Z.shape[1], lam)
    fit = ppdna.solve(X, Z, y, matrix[0], FusedLasso(lam, 0), fit_intercept=intercept, tol=1e-8)
    Reference(X, Z, y, matrix[1], vector[1], intercept=intercept).check(fit, 1e-8)


def test_repeated_singular_values_and_no_vector():
    X = np.eye(16).reshape(16, 4, 4)
    fit = ppdna.solve(X, None, 3 * np.eye(4).ravel(), Nuclear(1), tol=1e-10)
    assert fit.gamma.shape == (0,) and np.allclose(fit.B, 2 * np.eye(4), atol=1e-8)


def test_another_lapack_driver_is_tried(monkeypatch):
    expected = ppdna.solve(*small(), Nuclear(4), Lasso(2))

    class Failing:
        dgesdd = staticmethod(lambda *args, **kwargs: (None, None, None, 1))
        dsyevd = staticmethod(lambda *args, **kwargs: (None, None, 1))

    monkeypatch.setattr(_linalg, "lapack", Failing)
    assert ppdna.solve(*small(), Nuclear(4), Lasso(2)).objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("solver", ["ppdna", "admm", "nesterov"])
def test_the_iteration_limit_gives_one_warning(solver):
    with pytest.warns(ppdna.ConvergenceWarning, match=r"residual of .*tol=3e-09\. Raise max_iter") as caught:
        fit = ppdna.solve(*small(), Nuclear(4), Lasso(2), tol=3e-9, max_iter=2, solver=solver)
    assert len(caught) == 1 and not fit.converged and fit.iterations == 2
    with pytest.warns(ppdna.ConvergenceWarning, match="cells stopped early") as caught:
        list(ppdna.solve_grid(*small(), "NL", [0.3, 0.1], max_iter=1, solver=solver))
    assert len(caught) == 1


def test_errors_name_the_argument_and_the_place():
    X, Z, y = small()
    bad_X, bad_y = X.copy(), y.copy()
    bad_X[3, 1, 2], bad_y[7] = np.nan, np.inf
    for call, message in [
        (lambda: ppdna.solve(bad_X, Z, y), r"X\[3, 1, 2\] is nan"),
        (lambda: ppdna.solve(X, Z, bad_y), r"y\[7\] is inf"),
        (lambda: ppdna.solve(X, Z[1:], y), "Z has 29 samples .* y has 30"),
        (lambda: ppdna.solve(Z, Z, y), r"X must have shape \(n, m, q\)"),
        (lambda: FusedLasso(1, -2), "lam2 must be .* -2"),
        (lambda: ppdna.Slope([1, 2]), r"weights\[1\]"),
        (lambda: ppdna.solve(X, Z, y, None, ppdna.ExclusiveLasso(1, [0, 1])), "groups has shape"),
        (lambda: ppdna.solve(X, Z, y, loss="logistic"), r"y\[0\] is"),
        (lambda: ppdna.solve(X, Z, y, loss="hinge"), "one of squared, logistic"),
        (lambda: ppdna.solve(X, Z, y, Nuclear(0.01), loss="sqrt", solver="nesterov"), "smooth"),
        (lambda: ppdna.solve_grid(X, Z, y, "NSGL"), "needs groups"),
        (lambda: ppdna.solve_grid(X, Z, y, alphas=[1, 0]), r"alphas\[1\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_separable_classes():
    X, Z, _ = small()
    y, options = 1.0 * (Z[:, 0] > 0), {"loss": "logistic", "fit_intercept": True}
    matrix, vector = nuclear(0.01, (4, 5)), penalty("lasso", 9, 0.01)
    Reference(X, Z, y, matrix[1], vector[1], "logistic", True).check(
        ppdna.solve(X, Z, y, matrix[0], vector[0], **options), 1e-6
    )
    for free in ({"vector_penalty": Lasso(0)}, {"vector_penalty": Lasso(1), "unpenalised": [0]}):
        with pytest.raises(ValueError, match="no finite fit exists"):
            ppdna.solve(X, Z, y, Nuclear(1), **free, **options)
