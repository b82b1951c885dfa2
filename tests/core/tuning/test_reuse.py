"""Cells reuse each other's Newton systems, which saves work and changes no answer."""

import numpy as np
import pytest

import ppdna
from ppdna.penalties import _nuclear
from ppdna.solvers._cache import SolverCache

ALPHAS = np.geomspace(1, 1e-3, 20)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X, Z = rng.normal(size=(150, 40, 40)), rng.normal(size=(150, 60))
    return X, Z, X[:, :9, :9].sum(axis=(1, 2)) + 4 * Z[:, :5].sum(axis=1) + rng.normal(size=150)


def test_remembered_curvatures_save_jacobians_and_leave_the_optimum(data, monkeypatch):
    built, real = [], _nuclear._left_singular
    monkeypatch.setattr(_nuclear, "_left_singular", lambda *pairs: built.append(1) or real(*pairs))
    fits, with_memory = dict(ppdna.solve_grid(*data, "NL", ALPHAS)), len(built)
    monkeypatch.setattr(SolverCache, "store", lambda *_: None)
    for index, fit in ppdna.solve_grid(*data, "NL", ALPHAS):
        assert fits[index].converged and fits[index].objective == pytest.approx(fit.objective, rel=1e-7)
    assert with_memory < 0.85 * (len(built) - with_memory)


@pytest.fixture(scope="module")
def dominated():
    rng = np.random.default_rng(1)
    X, Z = rng.normal(size=(400, 40, 40)), rng.normal(size=(400, 20))
    return X, Z, X[:, :15, :15].sum(axis=(1, 2)) + 5 * Z[:, 0] + rng.normal(size=400)


def test_learned_steps_save_jacobians_where_one_singular_value_dominates(dominated, monkeypatch):
    X, Z, y = dominated
    built, real = [], _nuclear._left_singular
    monkeypatch.setattr(_nuclear, "_left_singular", lambda *pairs: built.append(1) or real(*pairs))
    fits, with_learning = dict(ppdna.solve_grid(X, Z, y, "NL", ALPHAS)), len(built)
    monkeypatch.setattr(SolverCache, "learn_steps", lambda *_: None)
    for index, fit in ppdna.solve_grid(X, Z, y, "NL", ALPHAS):
        assert fits[index].converged and fits[index].objective == pytest.approx(fit.objective, rel=1e-7)
    assert with_learning < 0.8 * (len(built) - with_learning)


def test_the_stages_of_one_fit_pass_their_steps_on(dominated, monkeypatch):
    grid, cells = ppdna.Grid(*dominated, "NL"), [(alpha, alpha) for alpha in (0.005, 0.003, 0.002)]
    learning = [grid.fit(cell) for cell in cells]
    monkeypatch.setattr(SolverCache, "learn_steps", lambda *_: None)
    plain = [grid.fit(cell) for cell in cells]
    assert [fit.objective for fit in learning] == pytest.approx([fit.objective for fit in plain], rel=1e-7)
    assert sum(fit.factorisations for fit in learning) < sum(fit.factorisations for fit in plain)


def test_a_sheet_has_the_same_bits_whatever_was_solved_before_it(data):
    alone = dict(ppdna.Grid(*data, "NFL", ALPHAS[:12], independent=True).cells([-3]))
    after = dict(ppdna.Grid(*data, "NFL", ALPHAS[:12], independent=True).cells([-4, -3]))
    assert any(fit.rank and fit.gamma.any() for fit in alone.values())
    for index, fit in alone.items():
        assert np.array_equal(fit.B, after[index].B) and np.array_equal(fit.gamma, after[index].gamma)
