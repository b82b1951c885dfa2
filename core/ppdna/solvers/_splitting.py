"""Douglas–Rachford splitting with Anderson's acceleration, for sums with no closed proximal map.

Newton's method on such a sum has an equation for each entry of the block. These steps need only one
factor, with an equation for each sample. They converge quickly at first, and hand over to Newton's
method once they have cost as much as it would.
"""

import math

import numpy as np

from ppdna._numerics.anderson import Anderson
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna._problem.split import SplitProblem
from ppdna.solvers._admm import admm, factorise_system
from ppdna.solvers._base import Solver, Work
from ppdna.solvers._iterate import Iterate, Proximal, Steps, proximal
from ppdna.solvers._monitor import Monitor
from ppdna.solvers._nesterov import nesterov

_ANDERSON_MEMORY = 8  # steps that Anderson's method combines
_LOSS_STEP = 0.5  # the loss's first step, relative to PPDNA's
_BALANCE = 0.5  # the weight of changes in x beside those in the subgradient; about the best on the benchmarks
_CHECK_EVERY = 10
_MAX_ITER = 100_000


def solve_split(
    solver: Solver, whole: Problem, start: Point, tol: float, max_iter: int | None, work: Work
) -> Certificate:
    """Solve a problem that ``needs_splitting``. Only ``ppdna`` goes on to Newton's method."""
    if solver is nesterov:
        raise ValueError("nesterov needs a closed proximal map, which this sum lacks; use ppdna or admm")
    problem, limit, before = SplitProblem(whole), max_iter or _MAX_ITER, work.iterations
    budget = limit if solver is admm else min(limit, _cost_of_newton(problem))
    found, finished = _douglas_rachford(problem, problem.start(start), tol, budget, work)
    if finished or budget == limit:
        return found
    left = None if max_iter is None else limit - (work.iterations - before)
    return solver(problem, problem.start(found.point), tol, left, work)


def _cost_of_newton(problem: SplitProblem) -> int:
    """Roughly how many of these steps take as long as a solve by Newton's method."""
    order = min(problem.n, problem.tail.start)
    step = 4e6 + 8 * problem.whole.n * problem.whole.tail.start  # in operations, with Python's own time
    return int(100 + 30 * problem.n * order**2 / step)


def _douglas_rachford(
    problem: SplitProblem, start: Point, tol: float, max_iter: int, work: Work
) -> tuple[Certificate, bool]:
    """The best point, and whether it was found before the iterations ran out."""
    monitor = Monitor(problem, tol, max_iter, work)
    x, g, xi = problem.flatten(start), problem.adjoint(start.xi, exact=True), start.xi
    x[problem.samples] = problem.times(x)[: problem.whole.n]
    steps, before = _initial_steps(problem, x, g), work.iterations
    while True:
        # Each round has its own steps, suited to how far the last one moved x and the gradient.
        projection = _Projection(problem, steps, xi, work)
        roots, anderson = np.sqrt(steps.flat), Anderson(problem.size, _ANDERSON_MEMORY)
        u = x - steps.flat * g
        for count in range(1, _round_length(problem.whole, work.iterations - before) + 1):
            prox = proximal(problem, steps, u)
            nearest = projection(2 * prox.x - u)
            work.iterations += 1
            if count % _CHECK_EVERY == 0 or monitor.is_at_limit:
                state = monitor.check(projection.iterate(u, prox))
                if monitor.found is not None:
                    return monitor.found, not monitor.is_at_limit
            u = roots * anderson.next(u / roots, (nearest - prox.x) / roots)
        subgradient = (state.u - state.x) / steps.flat
        steps = _rebalanced(problem, steps, state.x - x, subgradient + g)
        x, g, xi = state.x, -subgradient, state.xi


def _round_length(whole: Problem, taken: int) -> int:
    """Short rounds converge soonest, but must repay their factor. They lengthen, so that the steps settle."""
    order = min(whole.n, whole.tail.start)
    return _CHECK_EVERY * (max(2, order // 150) + (taken // 500) ** 2)


def _initial_steps(problem: SplitProblem, x: Array, g: Array) -> Steps:
    steps = Steps.estimated(problem, x, g)
    return Steps(problem, steps.terms, 1.0 if problem.whole.loss.quadratic else steps.loss * _LOSS_STEP)


def _rebalanced(problem: SplitProblem, steps: Steps, x_change: Array, subgradient_change: Array) -> Steps:
    """Steps part of the way to those that weigh each term's changes of x and of its subgradient alike."""
    factors = []
    for place in (*(term.place for term in problem.terms), problem.samples):
        primal, dual = norm(x_change[place]), norm(subgradient_change[place]) * steps.flat[place.start]
        wanted = _BALANCE * primal / dual if primal and dual else 1.0
        factors.append(math.sqrt(min(max(wanted, 1 / 9), 9.0)))
    if problem.whole.loss.quadratic:
        factors[-1] = 1.0  # at this step the projection minimises the squared loss exactly
    return steps.scaled(np.array(factors))


class _Projection:
    """The nearest point, in the steps' metric, at which the copies agree and ``A x = s``."""

    def __init__(self, problem: SplitProblem, steps: Steps, xi: Array, work: Work) -> None:
        whole = problem.whole
        self._problem, self._steps = problem, steps
        self._own = np.r_[: whole.tail.start, problem.samples]
        joint = steps.flat[self._own]
        for pair in problem.pairs:
            joint[pair.term.place] = 1 / (1 / joint[pair.term.place] + 1 / steps.flat[pair.copy])
        self._joint = Steps(whole, [joint[term.place.start] for term in whole.terms], steps.loss)
        self._solve = factorise_system(whole, self._joint, work)
        self._xi = xi[: whole.n]
        self._g = whole.adjoint(self._xi, exact=True)
        # Only the change since the last point is multiplied out, so float32 is enough.
        self._last: Array | None = None

    def __call__(self, w: Array) -> Array:
        problem, whole, joint = self._problem, self._problem.whole, self._joint.flat
        mean = w[self._own]
        for term, copy, _, _ in problem.pairs:
            share = joint[term.place.start] / self._steps.flat[copy.start]
            mean[term.place] += share * (w[copy] - mean[term.place])
        target = mean - joint * self._g
        residual = whole.times(target, exact=True) if self._last is None else whole.times(target - self._last)
        change = self._solve(residual)
        g_change = whole.adjoint(change)
        self._xi, self._g, self._last = self._xi + change, self._g + g_change, target - joint * g_change
        nearest = np.zeros(problem.size)
        nearest[self._own] = self._last
        for term, copy, _, _ in problem.pairs:
            nearest[copy] = self._last[term.place]
        return nearest

    def iterate(self, u: Array, prox: Proximal) -> Iterate:
        """The proximal point, with this projection's ξ and the second parts' subgradients."""
        problem, steps = self._problem, self._steps
        shares = [
            (u[copy] - prox.x[copy]) / (steps.flat[copy] * length) for _, copy, _, length in problem.pairs
        ]
        xi = np.concatenate([self._xi, *shares])
        self._g, self._last = problem.whole.adjoint(self._xi, exact=True), None
        g = np.zeros(problem.size)
        g[self._own], g[problem.tail] = self._g, -xi
        u = u.copy()
        for term, copy, rows, length in problem.pairs:
            g[term.place] += length * xi[rows]
            g[copy] = -length * xi[rows]
            u[problem.tail][rows] = steps.loss * xi[rows]
        return Iterate(problem, steps, u, prox, xi, g, problem.times(prox.x))
