import numpy as np
import pytest

import ppdna
from problems import penalty, small

KNEES = {"matrix_knee": 1.0, "vector_knee": (0.8, 0.5)}


def mcp(t, knee):
    return np.where(t < knee, t - t * t / (2 * knee), knee / 2).sum()


def objective(name, data, B, gamma):
    X, Z, y = data
    groups = np.sqrt([np.mean(gamma[g::3] ** 2) for g in range(3)])
    second = {"lasso": 0, "fused": mcp(np.abs(np.diff(gamma)), 0.5), "sparse_group": 3 * mcp(groups, 0.5)}[
        name
    ]
    loss = np.sum((y - np.tensordot(X, B, 2) - Z @ gamma) ** 2) / 2
    return loss + 12 * mcp(np.linalg.svd(B, compute_uv=False), 1.0) + 6 * mcp(np.abs(gamma), 0.8) + 3 * second


@pytest.mark.filterwarnings("ignore::ppdna.ConvergenceWarning")
@pytest.mark.parametrize("name", ["lasso", "fused", "sparse_group"])
def test_the_stated_objective_descends_to_a_local_minimum(name):
    data = small()
    problem = *data, ppdna.Nuclear(12.0), penalty(name, 9, 6.0)[0]
    fits = [
        ppdna.solve(*problem),
        *(ppdna.solve_concave(*problem, max_steps=k, **KNEES) for k in (*range(1, 12), 500)),
    ]
    values = [objective(name, data, fit.B, fit.gamma) for fit in fits]
    assert np.diff(values).max() <= 1e-10 and values[-1] < values[0] - 1
    last = fits[-1]
    assert last.converged and np.isnan(last.gap) and last.objective == pytest.approx(values[-1])
    rng = np.random.default_rng(0)
    for _ in range(100):
        left, entries = 1e-4 * rng.normal(size=(4, 4)), 1e-4 * rng.normal(size=9) * (last.gamma != 0)
        assert objective(name, data, last.B + left @ last.B, last.gamma + entries) >= values[-1] - 1e-7


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_no_concavity_is_the_convex_model(loss):
    problem, options = (
        (*small(loss), ppdna.Nuclear(2.0), ppdna.FusedLasso(1, 0.5)),
        {"loss": loss, "tol": 1e-9},
    )
    convex = ppdna.solve(*problem, **options)
    gaps = [
        np.abs(ppdna.solve_concave(*problem, matrix_knee=k, vector_knee=k, **options).B - convex.B).max()
        for k in (1e2, 1e5, np.inf)
    ]
    assert gaps[0] > 1e-4 > gaps[1] > 1e-7 > gaps[2]


def test_agrees_with_skglm_where_there_is_one_minimum():
    from skglm import MCPRegression

    _, Z, y = small(n=400)
    assert np.linalg.eigvalsh(Z.T @ Z / 400)[0] > 1 / 3  # so the objective is convex
    theirs = MCPRegression(alpha=0.6, gamma=3, fit_intercept=False, tol=1e-12).fit(Z, y).coef_
    ours = ppdna.solve_concave(None, Z, y, None, ppdna.Lasso(0.6 * 400), vector_knee=3 * 0.6, tol=1e-9)
    assert np.any((theirs != 0) & (np.abs(theirs) < 1.8)) and ours.gamma == pytest.approx(theirs, abs=1e-6)


def test_the_convex_fit_is_a_candidate_and_refinement_removes_shrinkage():
    def draw(n, seed):
        rng = np.random.default_rng(seed)
        X, Z = rng.normal(size=(n, 16, 16)), rng.normal(size=(n, 100))
        return X, Z, X[:, 4:10, 5:11].sum(axis=(1, 2)) + 5 * Z[:, :3].sum(axis=1) + rng.normal(size=n)

    grid, held = ppdna.Grid(*draw(90, 0), "NL", np.geomspace(1, 1e-3, 10)), draw(500, 1)
    index, convex, error = min(ppdna.score_cells(grid.cells(), *held), key=lambda cell: cell[2])
    refinement = ppdna.Refinement(grid, grid.alphas[list(index)].tolist(), convex)
    scores = {key: score for key, _, score in ppdna.score_cells(refinement.candidates(), *held)}
    assert scores[1, 0] == pytest.approx(error)
    fit = refinement.fit(*min(scores, key=scores.get))
    assert fit.converged and next(ppdna.score_cells([(0, fit)], *held))[2] < 0.6 * error


def test_a_candidate_that_drifts_does_not_displace_the_convex_fit(monkeypatch):
    grid, held, cell = ppdna.Grid(*small(n=60)), small(n=200, seed=1), (0.2, 0.2)
    convex = next(ppdna.score_cells([(0, grid.fit(cell))], *held))[2]
    _, concavity, error = ppdna.choose_refinement(lambda: [(grid, held)], cell)
    assert concavity > 0 and error < convex
    monkeypatch.setattr(ppdna.Refinement, "fit", lambda *_: grid.fit((1, 1)))
    assert ppdna.choose_refinement(lambda: [(grid, held)], cell) == pytest.approx((1, 0, convex), rel=1e-12)


def test_a_cell_with_no_penalty_on_the_covariates_can_be_refined():
    fits = dict(ppdna.Refinement(ppdna.Grid(*small()), (0.1, 0.0)).candidates())
    assert len(fits) == 13 and all(fit.gamma.all() for fit in fits.values())
