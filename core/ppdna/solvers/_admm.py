"""The alternating direction method of multipliers on the dual problem: a baseline."""

import math
from collections.abc import Callable

import numpy as np

from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Term
from ppdna.solvers._base import Work
from ppdna.solvers._gram import Rows, WeightedRows
from ppdna.solvers._iterate import Iterate, Steps, proximal
from ppdna.solvers._linear import Stack, factorise
from ppdna.solvers._monitor import Monitor

_TAU = 1.618  # the multiplier's step, just below the golden ratio
_CHECK_EVERY = 10
_STEP, _FREE_STEP = 0.15, 4.5  # first steps, relative to PPDNA's: about the best on the benchmarks


def admm(problem: Problem, start: Point, tol: float, max_iter: int | None, work: Work) -> Certificate:
    """Alternate a linear solve for ξ with proximal steps, rebalancing σ ever more rarely.

    The squared loss is folded into the linear system; any other is split off like a penalty.
    """
    monitor, tail = Monitor(problem, tol, max_iter or 100_000, work), problem.tail
    state = Iterate.first(problem, start, exact=True)
    steps = state.steps.scaled(np.array([*map(_initial_step_factor, problem.terms), _STEP]))
    solve = factorise_system(problem, steps, work)
    x, xi, g, dual = state.x, state.xi, state.g, state.dual
    before, residual = x, state.primal
    count, rebalance = 0, 2 * _CHECK_EVERY
    while monitor.found is None:
        # The residual of the linear system at the last ξ; only its change is multiplied out.
        target = x - steps.flat * dual
        if problem.loss.quadratic:
            target[tail] = problem.y + xi
        residual, before = residual + problem.times(target - before), target
        change = solve(residual)
        xi, g = xi + change, g + problem.adjoint(change)
        if problem.loss.quadratic:
            x = np.concatenate((x[: tail.start], problem.y + xi))
        u = x - steps.flat * g
        prox = proximal(problem, steps, u)
        dual = (x - prox.x) / steps.flat
        x = x + _TAU * (prox.x - x)
        count, work.iterations = count + 1, work.iterations + 1
        if count % _CHECK_EVERY and not monitor.is_at_limit:
            continue
        state = monitor.check(Iterate(problem, steps, u, prox, xi, g, problem.times(prox.x, exact=True)))
        before, residual, g = state.x, state.primal, state.g
        if count >= rebalance:
            rebalance, g = int(1.5 * count), problem.adjoint(xi, exact=True)
            ratio = state.dual_infeasibility / math.sqrt(
                max(float(state.primal @ solve(state.primal)), 1e-300)
            )
            if not 0.5 < ratio < 2:
                steps = steps.scaled(2.0 if ratio >= 2 else 0.5)
                solve = factorise_system(problem, steps, work)
    return monitor.found


def _initial_step_factor(term: Term) -> float:
    """A term's first step relative to PPDNA's, without the ``step_factor`` that suits Newton's method."""
    is_free = isinstance(term.penalty.null_space(term.block.shape), slice)
    return (_FREE_STEP if is_free else _STEP) / term.penalty.step_factor


def factorise_system(problem: Problem, steps: Steps, work: Work) -> Callable[[Array], Array]:
    """A solver of the system in ξ that these steps give."""
    work.factorisations += 1
    parts = [
        WeightedRows(Rows(t.block.rows), step) for t, step in zip(problem.terms, steps.terms, strict=True)
    ]
    diagonal = np.full(problem.n, 1.0 if problem.loss.quadratic else steps.loss)
    return factorise(Stack(parts, problem.n), diagonal)[1]
