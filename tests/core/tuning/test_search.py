import numpy as np
import pytest

import ppdna
from problems import LOSSES, small, standard

GROUPS = np.arange(9) // 3


def search(grid, held, loss="squared"):
    tuning = ppdna.Tuning(lambda _: (grid, held), 1, loss)
    trials = tuning.search()
    return tuning, trials, tuning.scores_of(trials).choose()


def best_of_grid(grid, held):
    return min(error for _, _, error in ppdna.score_cells(grid.cells(), *held))


@pytest.mark.parametrize(
    ("model", "loss"),
    [
        *zip(["NFL", "NSGL", "NL", "VML", "NL", "NL"], LOSSES, strict=True),
        ("TVL", "squared"),
        (ppdna.Model("ridge", "exclusive"), "squared"),
    ],
)
def test_it_is_as_good_as_a_grid(model, loss):
    alphas, held = np.logspace(0, -3, 10), small(loss, n=400, seed=1)
    grid = ppdna.Grid(*small(loss, n=70), model, alphas, True, GROUPS, loss=loss, fit_intercept=True)
    _, trials, choice = search(grid, held, loss)
    assert choice.error < 1.005 * best_of_grid(grid, held)
    assert all(trial.fit.converged for trial in trials) and len(trials) < 80


@pytest.mark.parametrize("matrix", ["total_variation", ["nuclear", "lasso"]])
def test_it_frees_both_strengths_of_each_block(matrix):
    grid, held = ppdna.Grid(*small(n=40), ppdna.Model(matrix, "fused")), small(n=300, seed=1)
    _, trials, choice = search(grid, held)
    assert np.linalg.matrix_rank(np.log([trial.alphas for trial in trials]), 0.1) == 4
    chosen, again = trials[choice.index[0]], choice.fit(grid)
    assert chosen.strengths == grid.strengths(choice.alphas)
    assert again.converged and again.objective == pytest.approx(chosen.fit.objective, rel=1e-5)


def test_it_is_deterministic_and_can_be_refined():
    held = small(n=300, seed=1)
    (tuning, first, choice), (_, second, _) = (
        search(ppdna.Grid(*small(), "NFL-MCP"), held) for _ in range(2)
    )
    assert [(t.alphas, t.score) for t in first] == [(t.alphas, t.score) for t in second]
    assert tuning.refine(choice).error <= choice.error


def test_the_cautious_rule_gets_stronger_penalties_to_choose_from():
    X, _, y = small(n=100)
    least, cautious = (ppdna.PPDNARegressorCV(search="adaptive", rule=r).fit(X, y) for r in ("min", "1se"))
    assert least.alpha1_ < cautious.alpha1_ < 1


def test_work_on_the_standard_problem():
    held = [np.concatenate(parts) for parts in zip(*map(standard, (1, 2, 3)), strict=True)]
    _, trials, choice = search(ppdna.Grid(*standard(0), "NFL"), held)
    assert len(trials) <= 55 and sum(trial.fit.iterations for trial in trials) <= 550
    assert trials[choice.index[0]].fit.rank and choice.error < 0.6 * trials[0].score.error
