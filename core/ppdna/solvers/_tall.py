"""Proximal Newton steps, for a likelihood with far more samples than coefficients.

Each step fits the penalties to a square root of the Hessian, which is a small problem with the squared loss.
The samples are read twice for a step, to give the gradient in float64. So an old Hessian costs steps, and no
accuracy.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ppdna._numerics.linalg import HESSIAN_RIDGE, norm
from ppdna._numerics.types import Array
from ppdna._problem.block import Block
from ppdna._problem.certificate import Certificate, Certifier, kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Scale
from ppdna._samples.view import LARGE
from ppdna.losses._squared import Squared
from ppdna.solvers._base import Work
from ppdna.solvers._cache import SolverCache
from ppdna.solvers._hessian import Hessian
from ppdna.solvers._iterate import Iterate
from ppdna.solvers._ppdna import solve_with_iterate
from ppdna.solvers._prox_newton import backtrack, hessian_weights, is_likelihood, steps_left

_SAMPLES_PER_COLUMN, _MAX_COLUMNS = 8, 3000
_MAX_STEPS, _MAX_INNER_STEPS, _MAX_SLOW_STEPS = 40, 60, 3
_SLOW_RATE = 0.3  # a step that leaves more of the residual than this calls for a better Hessian
_COLUMNS_PER_STEP = 60  # a new Hessian costs about one step for each so many columns
_MAX_INNER_TOL, _FORCING = 1e-4, 0.02  # a step's tolerance: at most, and as a share of the residual


def is_tall(problem: Problem) -> bool:
    """Whether these steps are cheaper than PPDNA's, each of which would need a Gram matrix of the samples."""
    design = problem.design
    columns = sum(block.size for block in design.blocks)
    has_size = _SAMPLES_PER_COLUMN * columns <= design.n and columns <= _MAX_COLUMNS
    return is_likelihood(design) and problem.is_plain and has_size and design.n * columns >= LARGE


def solve_tall(
    null_hessian: Callable[[], Hessian], problem: Problem, start: Point, tol: float, limit: int, work: Work
) -> Certificate | Point:
    """A ``Method``, which starts from the cache's Hessian or else from that of the null model.

    After one slow step the Hessian is corrected, and after more it is built again if that pays.
    """
    cache, certifier = work.cache or SolverCache(), Certifier(problem, tol)
    state = _State(problem, start)
    if not math.isfinite(state.objective):
        return start
    model = state.model(cache.hessian or null_hessian(), is_current=False)
    kkt, slow_steps, hessian_cost = math.inf, 0, problem.tail.start / _COLUMNS_PER_STEP
    for _ in range(_MAX_STEPS):
        if model.failed or work.iterations >= limit:
            break
        step = model.minimise(state.x, state.g, max(min(_FORCING * kkt, _MAX_INNER_TOL), 1e-14), work)
        is_full_step, before = state.line_search(step.x) == 1, kkt
        kkt = state.kkt_after(step) if is_full_step else math.inf
        if kkt <= tol:
            found = certifier(state.x, state.xi, state.g, np.zeros(problem.n), kkt)
            if certifier.is_final(found):
                return found
        rate = kkt / before if is_full_step else math.inf
        if rate < _SLOW_RATE or (slow_steps and steps_left(rate, kkt, 0.1 * tol) < hessian_cost):
            continue
        slow_steps += 1
        if slow_steps > _MAX_SLOW_STEPS:
            break
        if slow_steps > 1:
            cache.hessian = Hessian.of(problem.design, hessian_weights(problem.design, state.xi))
        model = state.model(cache.hessian or null_hessian(), is_current=slow_steps > 1)
    return problem.point(state.x, state.xi)


class _QuadraticModel:
    """``whole``'s penalties, with ``½‖R x − y‖²`` for its loss, where ``Rᵀ R`` is a Hessian.

    A last row of zeros stands for the residual of all the other samples, so that the two are measured alike.
    """

    def __init__(self, whole: Problem, hessian: Array, residual: float) -> None:
        diagonal = hessian.diagonal()
        hessian[np.diag_indices(len(hessian))] = np.where(
            diagonal > 0, (1 + HESSIAN_RIDGE) * diagonal, diagonal.max()
        )
        self._lower, self.failed = lapack.dpotrf(hessian.T, lower=1, overwrite_a=1)
        self._whole, self._residual, self._cache = whole, residual, SolverCache()
        self._terms = []
        for term in whole.terms:
            columns = np.vstack((self._lower.T[:, term.place], np.zeros(term.block.size)))
            self._terms.append(term._replace(block=Block(columns, term.block.shape, columns.T[:0], residual)))
        self._xi: Array | None = None

    def _whitened(self, gradient: Array) -> Array:
        """The ξ with ``Rᵀ ξ = gradient``."""
        return np.append(lapack.dtrtrs(self._lower, gradient, lower=1)[0], -self._residual)

    def minimise(self, x: Array, g: Array, tol: float, work: Work) -> Iterate:
        """The minimum of the model that has the gradient ``g`` at ``x``, both flat vectors of ``whole``."""
        size, before = len(self._lower), work.iterations
        xi = self._whitened(g[:size])
        y = np.append(x[:size] @ self._lower, 0.0) - xi
        scale = Scale(norm(y), norm(y), float(y @ y))
        problem = Problem(self._whole.design, self._terms, Squared(), y, scale, needs_gap=False)
        if self._xi is None:  # a dual vector outside the feasible set would make the first Jacobians dense
            xi[:-1] /= problem.feasible_scale(g)
            self._xi = xi
        start = problem.point(x, self._xi)
        _, found = solve_with_iterate(problem, start, tol, _MAX_INNER_STEPS, work, self._cache)
        work.iterations, self._xi = max(work.iterations, before + 1), found.xi
        return found


class _State:
    """The state of one fit: ``x`` with its predictor in the tail, ξ, and ``g = adjoint(ξ)``."""

    def __init__(self, problem: Problem, start: Point) -> None:
        self._problem, self._zero = problem, np.zeros(problem.n)
        x = self._with_predictor(problem.flatten(start))
        self._move_to(x, problem.objective(x, self._zero))

    def _with_predictor(self, coefficients: Array) -> Array:
        x = np.append(coefficients[: self._problem.tail.start], self._zero)
        x[self._problem.tail] = self._problem.times(x, exact=True)
        return x

    def _move_to(self, x: Array, objective: float) -> None:
        problem = self._problem
        self.x, self.objective = x, objective
        self.xi = problem.loss.gradient(x[problem.tail], problem.y)
        self.g = problem.adjoint(self.xi, exact=True)

    def model(self, hessian: Hessian, is_current: bool) -> _QuadraticModel:
        """The quadratic model here. An old Hessian is corrected along x's free and penalised parts."""
        problem, size = self._problem, self._problem.tail.start
        variances = hessian_weights(problem.design, self.xi)
        free, predictor = np.zeros(size), self._zero
        if (last := problem.terms[-1]).block is problem.design.free:
            free[last.place], predictor = self.x[last.place], last.block.times(self.x[last.place])
        pairs = [(free, predictor), (self.x[:size] - free, self.x[problem.tail] - predictor)]
        pairs = [(x / norm(s), s / norm(s)) for x, s in pairs if x.any() and s.any() and not is_current]
        directions = np.array([x for x, _ in pairs])
        products = np.array([problem.adjoint(variances * s, exact=True)[:size] for _, s in pairs])
        matrix = hessian.corrected(problem, variances, directions, products)
        return _QuadraticModel(problem, matrix, norm(self.xi) / math.sqrt(variances.mean()))

    def line_search(self, coefficients: Array) -> float:
        """Move towards these coefficients, and return the step length."""
        problem, target = self._problem, self._with_predictor(coefficients)

        def point_at(length: float) -> Array:
            return target if length == 1 else self.x + length * (target - self.x)

        length, objective = backtrack(
            lambda length: problem.objective(point_at(length), self._zero),
            self.objective,
            problem.scale,
            1e-13,
        )
        if length:
            self._move_to(point_at(length), objective)
        return length

    def kkt_after(self, step: Iterate) -> float:
        """The KKT residual at the point that a full step has led to, with that step's subgradient."""
        size = self._problem.tail.start
        dual = np.append((step.dual - step.g)[:size] + self.g[:size], self._zero)
        return kkt_residual(self._problem, self.x, self.g, dual, self._zero)
