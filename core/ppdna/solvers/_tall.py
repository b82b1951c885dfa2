"""Proximal Newton steps, for a likelihood with far more samples than coefficients.

Each step fits the penalties to a square root of the Hessian, which is a small problem with the squared loss.
The samples are read twice for a step, to give the gradient in float64. So an old Hessian costs steps, and no
accuracy.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ppdna._numerics.linalg import norm
from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array
from ppdna._problem.block import Block
from ppdna._problem.certificate import Certificate, Certifier, kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Scale
from ppdna._samples.view import LARGE
from ppdna.losses._squared import Squared
from ppdna.solvers._base import Work
from ppdna.solvers._hessian import FirstHessian, Hessian, is_likelihood, steps_left, variances_at
from ppdna.solvers._iterate import Iterate
from ppdna.solvers._memory import Memory
from ppdna.solvers._ppdna import last_iterate, ppdna

_SAMPLES_FOR_EACH_COLUMN, _MOST_COLUMNS = 8, 3000
_MOST_STEPS, _MOST_INNER_STEPS = 40, 60
_SLOW = 0.3  # a step that leaves more of the residual than this calls for a better Hessian
_COLUMNS_FOR_A_STEP = 60  # a new Hessian costs about one step for each so many columns
_FIRST_TOL, _INNER_SHARE = 1e-4, 0.02  # a step's tolerance: the first, and as a share of the residual
_RIDGE = 2e-6  # added to the diagonal as a share of it, which outweighs float32's rounding


def is_tall(problem: Problem) -> bool:
    """Whether these steps are cheaper than PPDNA's, each of which would need a Gram matrix of the samples."""
    design = problem.design
    columns = sum(block.size for block in design.blocks)
    has_size = _SAMPLES_FOR_EACH_COLUMN * columns <= design.n and columns <= _MOST_COLUMNS
    return is_likelihood(design) and problem.is_plain and has_size and design.n * columns >= LARGE


class _Quadratic(Problem):
    """``whole``'s penalties, with ``½‖R x − y‖²`` for its loss, where ``Rᵀ R`` is a Hessian.

    A last row of zeros stands for the residual of all the other samples, so that the two are measured alike.
    """

    @serial_scipy
    def __init__(self, whole: Problem, hessian: Array, residual: float) -> None:
        diagonal = hessian.diagonal()
        hessian[np.diag_indices(len(hessian))] = np.where(
            diagonal > 0, (1 + _RIDGE) * diagonal, diagonal.max()
        )
        lower, self.failed = lapack.dpotrf(hessian.T, lower=1, overwrite_a=1)
        self._lower, self._residual = lower, residual
        vars(self).update(design=whole.design, units={}, yardsticks={}, splits={}, free_predictors=None)
        self.loss, self.n, self.needs_gap = Squared(), len(lower) + 1, False
        self.tail, self.size = slice(len(lower), len(lower) + self.n), len(lower) + self.n
        self.terms, self.memory = [], Memory()
        for term in whole.terms:
            columns = np.vstack((lower.T[:, term.place], np.zeros(term.block.size)))
            self.terms.append(term._replace(block=Block(columns, term.block.shape, columns.T[:0], residual)))
        self._xi: Array | None = None

    @serial_scipy
    def _whitened(self, gradient: Array) -> Array:
        return np.append(lapack.dtrtrs(self._lower, gradient, lower=1)[0], -self._residual)

    def step(self, x: Array, gradient: Array, tol: float, work: Work) -> Iterate:
        """The minimum of the model that has this gradient at ``x``."""
        xi = self._whitened(gradient)
        self.y = np.append(x @ self._lower, 0.0) - xi
        self.scale = Scale(norm(self.y), norm(self.y), float(self.y @ self.y))
        if self._xi is None:  # a dual vector outside the feasible set would make the first Jacobians dense
            pulls = [(term.penalty, -gradient[term.place].reshape(term.block.shape)) for term in self.terms]
            xi[:-1] /= max(penalty.feasible_scale(pull) for penalty, pull in pulls)
            self._xi = xi
        inner = Work(memory=self.memory)
        found = last_iterate(self, self.point(x, self._xi), tol, _MOST_INNER_STEPS, inner)
        work.iterations += max(inner.iterations, 1)
        work.factorisations += inner.factorisations
        self._xi = found.xi
        return found


class _Steps:
    """The state of one fit: ``x`` with its predictor in the tail, ξ, and ``g = adjoint(ξ)``."""

    def __init__(self, problem: Problem, start: Point) -> None:
        self.problem, self._zero = problem, np.zeros(problem.n)
        self.move_to(self.with_predictor(problem.flatten(start)))

    def with_predictor(self, coefficients: Array) -> Array:
        x = np.append(coefficients[: self.problem.tail.start], self._zero)
        x[self.problem.tail] = self.problem.times(x, exact=True)
        return x

    def move_to(self, x: Array) -> None:
        problem = self.problem
        self.x, self.objective = x, problem.objective(x, self._zero)
        self.xi = problem.loss.gradient(x[problem.tail], problem.y)
        self.g = problem.adjoint(self.xi, exact=True)

    def variances(self) -> Array:
        return variances_at(self.problem.design, self.xi)

    def model(self, hessian: Hessian, is_current: bool) -> _Quadratic:
        """The quadratic model here, from a Hessian that may be of another point."""
        problem, variances, size = self.problem, self.variances(), self.problem.tail.start
        free, predictor = np.zeros(size), self._zero
        if (last := problem.terms[-1]).block is problem.design.free:
            free[last.place], predictor = self.x[last.place], last.block.times(self.x[last.place])
        pairs = [(free, predictor), (self.x[:size] - free, self.x[problem.tail] - predictor)]
        pairs = [(x / norm(s), s / norm(s)) for x, s in pairs if x.any() and s.any() and not is_current]
        directions = np.array([x for x, _ in pairs])
        products = np.array([problem.adjoint(variances * s, exact=True)[:size] for _, s in pairs])
        matrix = hessian.near(problem, variances, directions, products)
        return _Quadratic(problem, matrix, norm(self.xi) / math.sqrt(variances.mean()))

    def descend(self, target: Array) -> float:
        """Go as far towards ``target`` as lowers the objective, and return that share of the way."""
        slack = 1e-13 * (abs(self.objective) + self.problem.scale.objective)
        for share in 0.5 ** np.arange(12):
            x = target if share == 1 else self.x + share * (target - self.x)
            if self.problem.objective(x, self._zero) <= self.objective + slack:
                self.move_to(x)
                return float(share)
        return 0.0

    def residual(self, step: Iterate) -> float:
        """The KKT residual at the point that a whole step has led to, with that step's subgradient."""
        size = self.problem.tail.start
        dual = np.append((step.dual - step.g)[:size] + self.g[:size], self._zero)
        return kkt_residual(self.problem, self.x, self.g, dual, self._zero)


def solve_tall(
    first: FirstHessian, problem: Problem, start: Point, tol: float, max_iter: int | None, work: Work
) -> Certificate:
    """A slow step has the Hessian corrected, and a second has it built again if that pays. If that fails,
    PPDNA goes on.
    """
    memory, limit = work.memory or Memory(), work.iterations + (max_iter or 1000)
    state, certifier, size = _Steps(problem, start), Certifier(problem, tol), problem.tail.start
    if not math.isfinite(state.objective):
        return ppdna(problem, start, tol, max_iter, work)
    model, kkt, slow_steps = state.model(memory.hessian or first.value, False), math.inf, 0
    for _ in range(_MOST_STEPS):
        if model.failed or work.iterations >= limit:
            break
        step = model.step(
            state.x[:size], state.g[:size], max(min(_INNER_SHARE * kkt, _FIRST_TOL), 1e-14), work
        )
        share, before = state.descend(state.with_predictor(step.x)), kkt
        kkt = state.residual(step) if share == 1 else math.inf
        if kkt <= tol:
            found = certifier(state.x, state.xi, state.g, np.zeros(problem.n), kkt)
            if certifier.is_final(found):
                return found
        rate = kkt / before if share == 1 else math.inf
        if rate < _SLOW or (slow_steps and steps_left(rate, kkt, 0.1 * tol) < size / _COLUMNS_FOR_A_STEP):
            continue
        slow_steps += 1
        if slow_steps > 3:
            break
        if slow_steps > 1:
            memory.hessian = Hessian.of(problem.design, state.variances())
        model = state.model(memory.hessian or first.value, slow_steps > 1)
    return ppdna(problem, problem.point(state.x, state.xi), tol, max(limit - work.iterations, 1), work)
