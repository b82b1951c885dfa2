"""Sums of two penalties on a block, and the models that tune them."""

import json
import pickle

import numpy as np
import pytest

import ppdna
from problems import LOSSES, PENALTIES, Reference, differences, nuclear, penalty, small, strength


def added(first, second):
    return first[0] + second[0], lambda x: first[1](x) + second[1](x)


def between_rows(lam):
    import cvxpy as cp

    return ppdna.TotalVariation(0.0, lam, "rows"), lambda x: lam * cp.norm1(differences(x, (4, 5), "rows"))


def compare(data, matrix, vector, loss="squared", solver="ppdna"):
    reference = Reference(*data, matrix[1], vector[1], loss, True)
    problem, options = (*data, matrix[0], vector[0]), {"loss": loss, "fit_intercept": True, "solver": solver}
    reference.check(ppdna.solve(*problem, tol=1e-8, **options), 1e-8)
    for steps in (1, 3):
        with pytest.warns(ppdna.ConvergenceWarning):
            early = ppdna.solve(*problem, tol=1e-12, max_iter=steps, **options)
        assert early.objective == pytest.approx(reference.at(early))
        assert early.gap >= early.objective - reference.optimum - 1e-11


@pytest.mark.parametrize("loss", LOSSES)
def test_the_double_fused_lasso(loss):
    lam = strength(loss)
    compare(small(loss), added(nuclear(lam, (4, 5)), between_rows(lam / 2)), penalty("fused", 9, lam), loss)


@pytest.mark.parametrize("solver", ["ppdna", "admm"])
@pytest.mark.parametrize("loss", LOSSES)
def test_nuclear_norm_and_lasso(loss, solver):
    lam = strength(loss)
    matrix = added(nuclear(lam, (4, 5)), penalty("lasso", 20, lam / 2))
    compare(small(loss), matrix, penalty("lasso", 9, lam), loss, solver)


@pytest.mark.parametrize("second", ["ridge", "smooth"])
@pytest.mark.parametrize("name", PENALTIES)
def test_any_penalty_with_ridge_or_smooth_on_both_blocks(name, second):
    matrix = added(nuclear(3.0, (4, 5)), penalty(second, 20, 4.0))
    compare(small(), matrix, added(penalty(name, 9, 2.0), penalty(second, 9, 5.0)))


def test_two_terms_that_both_leave_a_direction_free():
    import cvxpy as cp

    smooth = ppdna.Smooth(3.0), lambda x: 1.5 * cp.sum_squares(differences(x, (4, 5), None))
    for loss in ("squared", "logistic"):
        compare(small(loss), added(between_rows(1.0), smooth), penalty("lasso", 9, 1.0), loss)


def test_ridge_may_be_a_third_term_and_no_other_may():
    two = added(nuclear(2.0, (4, 5)), penalty("lasso", 20, 1.0))
    compare(small(), added(two, penalty("ridge", 20, 3.0)), penalty("lasso", 9, 2.0))
    with pytest.raises(ValueError, match="a sum can have two penalties"):
        ppdna.solve(*small(), two[0] + ppdna.Smooth(1.0))


def test_the_elastic_net_is_scikit_learns_and_needs_no_splitting():
    from sklearn.linear_model import ElasticNet

    _, Z, y = small(n=60)
    fit = ppdna.solve(None, Z, y, None, ppdna.Lasso(12.0) + ppdna.Ridge(18.0), fit_intercept=True, tol=1e-10)
    assert fit.gamma == pytest.approx(ElasticNet(0.5, l1_ratio=0.4, tol=1e-12).fit(Z, y).coef_, abs=1e-7)
    assert fit.iterations < 10


@pytest.mark.parametrize("loss", ["squared", "logistic", "absolute"])
def test_a_weight_is_a_repeated_sample_beside_an_offset_and_a_free_covariate(loss):
    (X, Z, y), rng, lam = small(loss), np.random.default_rng(1), strength(loss)
    counts, offset = rng.integers(0, 4, y.size), rng.normal(size=y.size)
    rows = np.repeat(np.arange(y.size), counts)
    terms = ppdna.Nuclear(lam) + ppdna.TotalVariation(0, lam, "rows"), ppdna.Lasso(lam) + ppdna.Smooth(lam)
    options = {"loss": loss, "fit_intercept": True, "tol": 1e-9, "unpenalised": [7]}
    weighted = ppdna.solve(X, Z, y, *terms, sample_weight=counts, offset=offset, **options)
    repeated = ppdna.solve(X[rows], Z[rows], y[rows], *terms, offset=offset[rows], **options)
    assert weighted.converged and weighted.objective == pytest.approx(repeated.objective, rel=1e-7)


def test_the_fit_has_exact_zeros_and_its_true_rank():
    X, _, y = small(n=200)
    y = X[:, :2, :3].sum(axis=(1, 2)) + 0.1 * y
    fit = ppdna.solve(X, None, y, ppdna.Nuclear(60.0) + ppdna.Lasso(40.0))
    assert np.array_equal(fit.B != 0, np.outer([1, 1, 0, 0], [1, 1, 1, 0, 0]))
    assert fit.rank == 1


def test_degrees_of_freedom_are_the_divergence_of_the_fit():
    (X, Z, y), terms = small(), (ppdna.Nuclear(4.0) + ppdna.Lasso(3.0), ppdna.Lasso(3.0) + ppdna.Ridge(2.0))
    fit = ppdna.solve(X, Z, y, *terms, tol=1e-11)
    nudged = [ppdna.solve(X, Z, y + 1e-4 * axis, *terms, tol=1e-11, start=fit) for axis in np.eye(y.size)]
    moves = np.array([other.linear_predictor(X, Z) for other in nudged]) - fit.linear_predictor(X, Z)
    assert fit.df == pytest.approx(np.trace(moves) / 1e-4, rel=1e-3)


def test_a_start_saves_work():
    problem = *small(), ppdna.Nuclear(2.0) + ppdna.Lasso(1.0), ppdna.Lasso(2.0)
    cold = ppdna.solve(*problem, tol=1e-9)
    assert ppdna.solve(*problem, start=pickle.loads(pickle.dumps(cold))).iterations <= 10 < cold.iterations


def test_nesterov_says_that_it_cannot_split():
    with pytest.raises(ValueError, match="use ppdna or admm"):
        ppdna.solve(*small(), ppdna.Nuclear(2.0) + ppdna.Lasso(1.0), solver="nesterov")


def test_a_concave_sum_descends_to_a_stationary_point():
    problem = *small(n=60), ppdna.Nuclear(8.0) + ppdna.Lasso(6.0), ppdna.Lasso(6.0) + ppdna.Ridge(2.0)
    convex, fit = (
        ppdna.solve(*problem),
        ppdna.solve_concave(*problem, matrix_knee=(2.0, 1.0), vector_knee=1.0),
    )
    assert fit.converged and fit.objective < convex.objective
    assert np.abs(fit.B).max() > np.abs(convex.B).max()


MODELS = [
    ppdna.Model(["nuclear", "lasso"], "lasso", ratio=0.5),
    ppdna.Model(["nuclear", "total_variation"], "fused", edges="rows"),
    ppdna.Model(["fused", "ridge"], ["lasso", "smooth"]),
    ppdna.Model("smooth", ["lasso", "ridge"], ratio=0.1),
    ppdna.Model("total_variation", "ridge", ratio=2.0),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.matrix.__name__)
def test_a_grid_gives_each_cells_own_fit_in_any_units(model):
    (X, Z, y), alphas = small(), [1.0, 0.3, 0.1, 0.01]
    grid = ppdna.Grid(X, Z, y, model, alphas, tol=1e-8)
    rescaled = dict(ppdna.solve_grid(X * 1e3, Z * 1e-2, y * 50, model, alphas, tol=1e-8))
    for (i, j), fit in grid.cells():
        assert fit.converged
        assert fit.objective == pytest.approx(grid.fit((alphas[i], alphas[j])).objective, rel=1e-6)
        assert rescaled[i, j].objective == pytest.approx(2500 * fit.objective, rel=1e-6)


def test_each_term_has_its_own_scale_and_ratio_ties_the_second_alpha():
    X, Z, y = small()
    negative_gradient = np.tensordot(y, X, 1)
    scales = np.array([np.linalg.norm(negative_gradient, 2), np.abs(negative_gradient).max()])
    grid = ppdna.Grid(X, Z, y, MODELS[0])
    assert grid.strengths((0.2, 0.1))[0] == pytest.approx(scales * [0.2, 0.1])
    assert grid.strengths((0.2, 0.1, 0.1, 0.7))[0] == pytest.approx(scales * [0.2, 0.7])
    assert MODELS[0].alpha1_prime((0.2, 0.1)) == 0.1 and ppdna.Model().alpha1_prime((0.2, 0.1)) is None
    on_vector = ppdna.Grid(X, Z, y, MODELS[3])
    assert on_vector.strengths((1, 1))[1] == pytest.approx(np.multiply(on_vector.scales[1], [1, 0.1]))


def test_total_variation_has_no_lasso_term_in_a_sum():
    grid = ppdna.Grid(*small(), MODELS[1], tol=1e-9)
    (rho, lam2), on_vector = grid.strengths((0.1, 0.1))
    matrix = ppdna.Nuclear(rho) + ppdna.TotalVariation(0.0, lam2, "rows")
    direct = ppdna.solve(*small(), matrix, ppdna.FusedLasso(*on_vector), tol=1e-9)
    assert grid.fit((0.1, 0.1)).objective == pytest.approx(direct.objective, rel=1e-7)


def test_a_description_tells_models_apart_and_survives_pickling():
    models = [*MODELS, MODELS[0].replace(ratio=1.0), MODELS[1].replace(edges=[[0, 1]])]
    described = [json.dumps(pickle.loads(pickle.dumps(model)).description) for model in models]
    assert len(set(described)) == len(models)
    assert ppdna.Model().description == {"matrix": "Nuclear", "vector": "Lasso", "matrix_groups": None}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"matrix": ["nuclear", "lasso", "ridge"]}, "a list of two"),
        ({"matrix": ["lasso", "lasso"]}, "Lasso twice"),
        ({"matrix": ["nuclear", "sparse_group"]}, "needs matrix_groups"),
        ({"vector": ["nuclear", "lasso"]}, "not for the vector"),
        ({"ratio": 0.5}, "has only one"),
        ({"matrix": "total_variation", "ratio": 0}, "above zero"),
        ({"edges": "rows"}, "a penalty on neighbours"),
        ({"vector": "smooth", "edges": "rows"}, "is for the matrix"),
        ({"matrix": "smooth", "edges": [[0, 20]]}, "from 0 to 19"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(arguments, message):
    with pytest.raises(ValueError, match=message):
        ppdna.Model(**arguments).check((4, 5), 9)


def test_the_default_elastic_net_keeps_the_lassos_accuracy_on_a_sparse_truth():
    rng = np.random.default_rng(0)
    Z, gamma = rng.normal(size=(100, 300)), 3.0 * (np.arange(300) < 5)
    y = Z @ gamma + rng.normal(size=100)
    lasso, net = (
        min(np.linalg.norm(fit.gamma - gamma) for _, fit in ppdna.solve_grid(None, Z, y, model))
        for model in (ppdna.Model(vector="lasso"), ppdna.Model(vector=["lasso", "ridge"]))
    )
    assert net < 1.6 * lasso


def test_a_sum_on_blocks_large_enough_for_float32_converges_in_hundreds_of_steps():
    rng = np.random.default_rng(0)
    X, Z = rng.normal(size=(120, 24, 24)), rng.normal(size=(120, 450))
    y = X[:, :5, :5].sum(axis=(1, 2)) + 3 * Z[:, :4].sum(axis=1) + rng.normal(size=120)
    fit = ppdna.Grid(X, Z, y, ppdna.Model(["nuclear", "lasso"]), max_iter=2000).fit((0.1, 0.1))
    assert fit.converged and fit.rank and fit.gamma.any() and fit.gap < 1e-5 * fit.objective
