import gc
import math
import pickle
import weakref

import numpy as np
import pytest

import ppdna
from problems import small

GROUPS = np.arange(9) // 3


def divergence(fit_to, X, Z, y, loss, offset):
    """The sum of each fitted mean's slope in its own response, by finite differences.

    A label cannot be moved a little, but a fit takes back the same share of a move of its offset.
    """
    mean, total, step = ppdna.get_loss(loss).mean, 0.0, 1e-5
    before = fit_to(y, offset).linear_predictor(X, Z, offset=offset)
    for i, move in enumerate(step * np.eye(y.size)):
        if loss == "logistic":
            total += (before - fit_to(y, offset + move).linear_predictor(X, Z, offset=offset))[i]
        else:
            total += (mean(fit_to(y + move, offset).linear_predictor(X, Z, offset=offset)) - mean(before))[i]
    return total / step


@pytest.mark.parametrize("loss", ["squared", "poisson", "logistic"])
@pytest.mark.parametrize("model", ["NL", "NFL", "NSGL", "TVL"])
def test_df_is_the_divergence_of_the_fitted_values(model, loss):
    X, Z, y = small(loss)
    rng, offset = np.random.default_rng(1), np.zeros(30)
    options = {"groups": GROUPS, "loss": loss, "fit_intercept": True, "tol": 1e-10}
    if model == "NFL":
        options |= {"sample_weight": rng.uniform(0.5, 2, 30), "unpenalised": [4]}
        offset = rng.normal(size=30) / 3
    grid = ppdna.Grid(X, Z, y, model, offset=offset, **options)
    fit, scale = grid.fit((0.2, 0.05)), grid.alpha_scale

    def fit_to(response, known):
        return ppdna.Grid(X, Z, response, model, offset=known, **options).on_scale(scale).fit((0.2, 0.05))

    assert fit.B.any() and np.count_nonzero(fit.gamma) > 1
    assert fit.df == pytest.approx(divergence(fit_to, X, Z, y, loss, offset), abs=0.01)


def test_each_cell_of_a_grid_has_the_df_of_its_own_fit():
    data, alphas = small(n=80), [1, 0.4, 0.1, 0.02]
    grid = ppdna.Grid(*data, "NFL", alphas, fit_intercept=True)
    cells = dict(grid.cells())
    assert cells[0, 0].df == 1
    for (i, j), fit in cells.items():
        assert fit.df == pytest.approx(grid.fit((alphas[i], alphas[j])).df, abs=1e-3)


@pytest.mark.parametrize("n", [40, 9000])
def test_the_lasso_counts_independent_columns_on_any_scale(n):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(n, 6))
    y = Z[:, :3].sum(axis=1)
    Z[:, 3], Z[:, 1] = Z[:, 0], 1e7 * Z[:, 1]
    assert ppdna.solve(None, Z, y, None, ppdna.Lasso(n / 100), fit_intercept=True).df == 4


def test_df_is_nan_where_it_is_not_known():
    data, penalties = small(), (ppdna.Nuclear(5), ppdna.Lasso(3))
    assert math.isnan(ppdna.solve(*data, *penalties, loss="huber").df)
    assert math.isnan(ppdna.solve_concave(*data, *penalties, matrix_knee=1, vector_knee=1).df)


def test_a_single_fit_frees_its_samples_and_a_pickled_cell_holds_none():
    X, Z, y = small(n=400, loss="poisson")
    X = X.copy()
    cell = dict(ppdna.solve_grid(X, Z, y, alphas=[0.1], loss="poisson"))[0, 0]
    stored = pickle.dumps(cell)
    assert len(stored) < Z.nbytes / 3 and pickle.loads(stored).df == cell.df > 1
    fit, alive = ppdna.solve(X, Z, y, ppdna.Nuclear(50), ppdna.Lasso(30), loss="poisson"), weakref.ref(X)
    del X
    gc.collect()
    assert alive() is None and fit.df > 1
