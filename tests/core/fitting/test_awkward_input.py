"""Inputs that trip up similar tools."""

import pickle

import numpy as np
import pytest

import ppdna
from ppdna import FusedLasso, Lasso, Nuclear
from ppdna._numerics import linalg as _linalg
from problems import LOSSES, Reference, nuclear, penalty, small, strength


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
        (lambda: ppdna.SparseGroupLasso(1, 1, ["a", None]), r"groups\[1\] is None"),
        (lambda: ppdna.SparseGroupLasso(1, 1, ["a", np.nan]), r"groups\[1\] is nan"),
        (lambda: ppdna.choose_cell(np.ones((2, 3)), [1, 0.1, 0.01]), r"errors .* 3 cells, .* \(2, 3\)"),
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


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("n", [40, 200])
def test_unpenalised_columns_that_are_dependent_but_for_rounding(loss, n):
    (X, Z, y), (a, b) = small(loss, n=n), np.random.default_rng(1).random((2, n))
    for free in (np.c_[37 + a, 37 + a + 273.15], np.c_[2020 + a, b, 2020 + a + b]):
        fit, expected = (
            ppdna.solve(
                X,
                np.c_[U, Z],
                y,
                Nuclear(4),
                Lasso(2),
                loss=loss,
                fit_intercept=True,
                unpenalised=range(len(U.T)),
            )
            for U in (free, free[:, :-1])
        )
        assert fit.objective == pytest.approx(expected.objective, rel=1e-6)
        assert fit.linear_predictor(X, np.c_[free, Z]) == pytest.approx(
            expected.linear_predictor(X, np.c_[free[:, :-1], Z]), abs=1e-4
        )


def test_an_unpenalised_column_with_a_large_offset_keeps_its_effect():
    (X, Z, y), options = small(), {"fit_intercept": True, "unpenalised": [0, 1]}
    expected = ppdna.solve(X, Z, y, Nuclear(4), Lasso(2), **options)
    Z[:, :2] += 1.7e9
    assert ppdna.solve(X, Z, y, Nuclear(4), Lasso(2), **options).gamma == pytest.approx(
        expected.gamma, abs=1e-5
    )


@pytest.mark.parametrize("loss", ["squared", "logistic", "absolute"])
def test_shares_that_add_up_to_one_under_fusion_alone(loss):
    import cvxpy as cp

    X, Z, y = small(loss, n=40)
    Z, matrix = np.exp(Z) / np.exp(Z).sum(axis=1, keepdims=True), nuclear(4.0, (4, 5))
    fit = ppdna.solve(X, Z, y, matrix[0], FusedLasso(0, 0.2), loss=loss, fit_intercept=True, tol=1e-8)
    Reference(X, Z, y, matrix[1], lambda x: 0.2 * cp.norm1(cp.diff(x)), loss, True).check(fit, 1e-8)


@pytest.mark.parametrize("loss", ["huber", "absolute"])
def test_a_robust_fit_does_not_depend_on_how_far_out_an_outlier_is(loss):
    (X, Z, y), fits = small(n=100), []
    for y[0] in (100, 999_999, 1e12, 1e20):
        fits.append(ppdna.solve(X, Z, y, Nuclear(8), Lasso(4), loss=loss, fit_intercept=True))
        assert fits[-1].converged and fits[-1].iterations < 100
        assert np.allclose(fits[-1].B, fits[0].B, atol=1e-4) and fits[0].B.any()


@pytest.mark.parametrize("loss", ["huber", "absolute"])
@pytest.mark.parametrize("usual", [0.7, 3.0])
@pytest.mark.parametrize("unpenalised", [None, [1]])
def test_a_robust_fit_when_most_responses_are_equal(loss, usual, unpenalised):
    X, Z, y = small(n=60)
    y = np.sign(y) * (np.abs(y) > np.quantile(np.abs(y), 0.65))
    options = {"loss": loss, "fit_intercept": True, "unpenalised": unpenalised}
    fit, level = (ppdna.solve(X, Z, y + c, Nuclear(3), Lasso(1.5), **options) for c in (usual, 0))
    assert fit.converged and fit.iterations < 100 and fit.gap < 1e-4 * fit.objective
    assert fit.objective == pytest.approx(level.objective, rel=1e-5) and fit.B.any()


@pytest.mark.parametrize("loss", ["squared", "huber", "sqrt", "absolute"])
@pytest.mark.parametrize("effect", [1e4, 1e7])
def test_a_strong_unpenalised_effect_does_not_hide_the_others(loss, effect):
    (X, Z, y), lam = small(n=100), 2 * strength(loss)
    options = {"loss": loss, "fit_intercept": True, "unpenalised": [8]}
    expected = ppdna.solve(X, Z, y, Nuclear(2 * lam), Lasso(lam), tol=1e-10, **options)
    fit = ppdna.solve(X, Z, y + effect * Z[:, 8], Nuclear(2 * lam), Lasso(lam), **options)
    assert fit.converged and np.allclose(fit.B, expected.B, atol=3e-5)


def test_a_start_that_would_overflow_is_not_used():
    X, Z, y = small("poisson", n=60)
    problem, options = (X, Z, 30 * y, Nuclear(4), Lasso(2)), {"loss": "poisson", "fit_intercept": True}
    fit = ppdna.solve(*problem, start=ppdna.solve(*problem, fit_intercept=True), **options)
    assert fit.converged and fit.objective == pytest.approx(ppdna.solve(*problem, **options).objective)


def test_later_changes_to_the_response_or_a_strength():
    X, Z, y = small("logistic")
    grid, vector = ppdna.Grid(X, Z, y, loss="logistic"), ppdna.SparseGroupLasso(1, 1, np.arange(9) % 3)
    before, vector.lam2 = grid.fit((0.1, 0.1)), 3.0
    y[:] = y[::-1]
    assert grid.fit((0.1, 0.1)).objective == before.objective
    assert vector.value(np.ones(9)) == pytest.approx(9 + 3 * 9)
    assert not pickle.loads(pickle.dumps(before)).B.flags.writeable
