import itertools
import pickle

import numpy as np
import pytest
from sklearn.metrics import log_loss

import ppdna
from ppdna._tuning import sheet
from problems import LOSSES, PENALTIES, small, standard

ALPHAS = np.geomspace(1, 0.01, 5)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    ("model", "independent"), [("VML", False), ("NL", False), ("NFL", False), ("NFL", True), ("NSGL", True)]
)
def test_cells_have_the_objective_of_a_cold_fit_on_the_papers_scales(model, independent, intercept):
    X, Z, y = small(n=25, m=5, q=6, p=12)
    alphas, groups, centred = ALPHAS[[2, 0, 4, 1, 3]], np.arange(12) // 4, y - intercept * y.mean()
    pull = np.tensordot(centred, X, 1)
    rho, lam = np.abs(pull).max() if model == "VML" else np.linalg.norm(pull, 2), np.abs(centred @ Z).max()
    cells = list(ppdna.solve_grid(X, Z, y, model, alphas, independent, groups, fit_intercept=intercept))
    assert sorted(index for index, _ in cells) == list(itertools.product(range(5), repeat=2 + independent))
    sampled = cells[:: 4 if independent else 1]
    assert any(fit.reused for _, fit in sampled)
    for index, fit in sampled:
        a, b, c = rho * alphas[index[0]], lam * alphas[index[1]], lam * alphas[index[-1]]
        vector = {"NFL": ppdna.FusedLasso(b, c), "NSGL": ppdna.SparseGroupLasso(b, c, groups)}.get(
            model, ppdna.Lasso(b)
        )
        cold = ppdna.solve(
            X,
            Z,
            y,
            (ppdna.Lasso if model == "VML" else ppdna.Nuclear)(a),
            vector,
            fit_intercept=intercept,
            tol=1e-9,
        )
        assert fit.converged and fit.objective == pytest.approx(cold.objective, rel=1e-6)
        assert fit.gap >= fit.objective - cold.objective * (1 + 1e-12)


@pytest.mark.parametrize(
    ("loss", "name"), [(loss, "fused") for loss in LOSSES] + [("squared", name) for name in PENALTIES]
)
def test_every_family_runs_from_an_empty_model_to_a_full_one(loss, name):
    X, Z, y = small(loss, n=60)
    options = {"groups": np.arange(9) % 3, "loss": loss, "fit_intercept": True, "unpenalised": [8]}
    grid = ppdna.Grid(X, Z, y, ppdna.Model("nuclear", name), np.geomspace(1, 1e-3, 5), **options)
    fits = dict(grid.cells())
    never_empty = name in ("exclusive", "ridge", "smooth")
    assert fits[0, 0].gamma[:8].any() == never_empty and fits[0, 0].gamma[8]
    assert np.count_nonzero(fits[4, 4].gamma) >= 8 and fits[4, 4].rank == 4
    for index, fit in fits.items():
        assert fit.converged and fit.objective == pytest.approx(
            grid.fit(grid.alphas[list(index)].tolist()).objective, rel=1e-5
        )


def test_a_sheet_does_not_depend_on_the_others():
    def grid():
        return ppdna.Grid(*small(), "NFL", ALPHAS, True)

    whole = dict(grid().cells())
    for index, fit in grid().cells([2, -1]):
        assert np.array_equal(fit.B, whole[index].B) and np.array_equal(fit.gamma, whole[index].gamma)


def test_scores_in_batches_equal_single_ones(monkeypatch):
    monkeypatch.setattr("ppdna._tuning.held_out._BATCH", 100)
    X, Z, y = small(seed=1)
    scored = list(
        ppdna.score_cells(ppdna.solve_grid(*small(), "NFL", ALPHAS, True, fit_intercept=True), X, Z, y)
    )
    assert len(scored) == 125
    for _, fit, error in scored:
        predicted = np.einsum("imq,mq->i", X, fit.B) + Z @ fit.gamma + fit.intercept
        assert error == pytest.approx(np.sqrt(np.mean((predicted - y) ** 2)), rel=1e-12)


def test_ties_go_to_the_most_penalised_cell_in_any_order():
    alphas = np.array([[0.1, 0.1], [1, 0.1], [0.1, 1], [0.01, 1], [1, 1]])
    errors = np.array([2, 2 + 1e-14, 2, 2, 3])
    for order in map(list, itertools.permutations(range(5))):
        assert order[ppdna.choose_cell(errors[order], alphas[order])] == 1


def test_the_one_standard_error_rule_never_adds_complexity():
    alphas = [[0.1, 0.1], [1, 0.05], [0.5, 0.5], [0.2, 0.2], [1, 1]]
    errors = np.array([0, 0.1, 0.1, 0.1, 5])[:, None] + [1, 2, 3]
    assert ppdna.choose_cell(errors, alphas) == 0
    assert ppdna.choose_cell(errors, alphas, "1se") == 2
    assert ppdna.choose_cell(errors, alphas, "1se", sizes=[[2, 5], [1, 9], [3, 1], [2, 4], [0, 0]]) == 3


@pytest.mark.parametrize(
    ("model", "solved", "steps", "factorisations"),
    [("NFL", 120, 480, 330), ("NL", 135, 480, 330), ("VML", 135, 1100, 1000), ("NSGL", 80, 220, 120)],
)
def test_work_on_the_standard_problem(model, solved, steps, factorisations):
    fits = [fit for _, fit in ppdna.solve_grid(*standard(0), model, groups=np.arange(1000) // 100)]
    assert len(fits) == 400 and all(fit.converged and fit.gap <= 1e-5 * fit.objective for fit in fits)
    assert sum(not fit.reused for fit in fits) <= solved
    assert sum(fit.iterations for fit in fits) <= steps
    assert sum(fit.factorisations for fit in fits) <= factorisations


@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_many_samples_never_need_a_square_of_them(loss):
    import tracemalloc

    data = small(n=20_000)
    ppdna.solve(*small(), ppdna.Nuclear(1), ppdna.Lasso(1), loss=loss)
    tracemalloc.start()
    fit = ppdna.solve(*data, ppdna.Nuclear(300), ppdna.Lasso(100), loss=loss, fit_intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged and peak < 20_000**2 / 5


def test_the_admm_baseline_is_well_scaled():
    """With PPDNA's own first steps it needs 190 iterations here, which would flatter PPDNA."""
    X, Z, y = small(n=60, m=20, q=15, p=30)
    rho = 0.1 * np.linalg.norm(np.tensordot(y, X, 1), 2)
    fit = ppdna.solve(X, Z, y, ppdna.Nuclear(rho), ppdna.Lasso(0), solver="admm")
    assert fit.converged and fit.iterations <= 100


@pytest.mark.parametrize(
    ("data", "change"),
    [
        (small(), {}),
        (small(seed=1), {}),
        ((small()[0][:, ::-1], *small()[1:]), {}),
        (small(), {"model": ppdna.Model("sparse_group", "fused", matrix_groups="columns")}),
        (small(), {"unpenalised": [2]}),
        (small(), {"fit_intercept": True}),
        (small(), {"loss": ppdna.Huber(0.5)}),
        (small(), {"max_iter": 1}),
        (small(), {"solver": "admm"}),
    ],
)
def test_common_fits_change_nothing_and_serve_only_their_own_grid(data, change, monkeypatch):
    model = ppdna.Model("sparse_group", "fused", matrix_groups="rows")
    usual = {"model": model, "alphas": ALPHAS, "independent": True, "loss": "huber"}
    common = pickle.loads(pickle.dumps(ppdna.Grid(*small(), **usual).common()))
    expected = list(ppdna.Grid(*data, **usual | change).cells([2]))
    paths, solve_path = [], sheet.solve_path
    monkeypatch.setattr(sheet, "solve_path", lambda *given: paths.append(given[1]) or solve_path(*given))
    found = list(ppdna.Grid(*data, **usual | change).cells([2], common))
    for (_, own), (_, given) in zip(expected, found, strict=True):
        assert np.array_equal(own.B, given.B) and (own.gap, own.reused) == (given.gap, given.reused)
    assert paths == ([1] if not change and np.array_equal(data[0], small()[0]) else [0, 1])


def test_fits_are_scored_by_their_own_loss_and_only_on_a_response_that_suits_it():
    X, Z, y = small("logistic")
    fit = ppdna.Grid(X, Z, y, loss="logistic").fit((0.1, 0.1))
    p = 1 / (1 + np.exp(-fit.linear_predictor(X, Z)))
    assert next(ppdna.score_cells([(0, fit)], X, Z, y))[2] == pytest.approx(2 * log_loss(y, p))
    with pytest.raises(ValueError, match=r"y in \{0, 1\}"):
        next(ppdna.score_cells([(0, fit)], X, Z, 2 * y - 1))


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson"])
def test_the_exclusive_scale_shrinks_a_weak_lone_coefficient_to_a_tenth(loss):
    _, Z, y = small(loss, n=500)
    model = ppdna.Model("nuclear", "exclusive")
    grid = ppdna.Grid(None, Z[:, 8:], y, model, groups=[0], loss=loss, fit_intercept=True)
    assert grid.fit((1, 1)).gamma / grid.fit((1, 0)).gamma == pytest.approx(0.1, rel=0.05)
