"""The lasso on a large design: proximal Newton steps on a working set, and one product to check the rest."""

import math

import numpy as np
from scipy.linalg import blas

from ppdna._numerics.linalg import norm
from ppdna._numerics.products import dot_rows, sum_rows
from ppdna._numerics.quadratic_lasso import minimise, violations
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate, Certifier, kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.penalties._lasso import lasso_strengths
from ppdna.solvers._base import Work
from ppdna.solvers._cache import SolverCache
from ppdna.solvers._prox_newton import backtrack, hessian_weights, is_likelihood, steps_left
from ppdna.solvers._working_set import WorkingSet

_MIN_ENTRIES = 2**21  # in a smaller design, PPDNA's steps are about as cheap
_MAX_CHECKS, _MAX_STEPS = 15, 20
_JOINING_SCORE = 0.95  # a column joins the working set once its score is expected to reach this
_PRUNING_RATIO = 1.4  # the working set is pruned once it has so many times the columns that are wanted
_MAX_SUPPORT = 0.95  # with more non-zeros than this for each sample, Newton steps on the dual are quicker
_MAX_JOINING = 100  # columns at a time, or as many as are in use if those are more
_SINGLE_ERROR = 4e-7  # the least relative residual that float32 can still see
_FORCING = 0.01  # the share of the residual that minimising a step's model may leave
_STEPS_IF_NEW, _STEPS_IF_OLD = 2, 3  # what a fit takes with a new Hessian, and at least with an earlier fit's


def is_large_lasso(problem: Problem) -> bool:
    """Whether ``solve_large_lasso`` suits the problem."""
    design = problem.design
    if design.targets.size * problem.tail.start < _MIN_ENTRIES:
        return False
    is_lasso = all(lasso_strengths(term.penalty, term.block.size) is not None for term in problem.terms)
    return is_lasso and problem.is_plain and (problem.loss.quadratic or is_likelihood(design))


def solve_large_lasso(
    problem: Problem, start: Point, tol: float, limit: int, work: Work
) -> Certificate | Point:
    """A ``Method``, which gives up if the fit needs too many columns or the steps stall."""
    state, certifier = _State(problem, start, work), Certifier(problem, tol)
    inner_tol, point = 0.5 * tol, start
    for _ in range(_MAX_CHECKS):
        if not (state.choose_columns() and state.solve_on_columns(inner_tol, limit - 1)):
            break
        found = state.check(certifier)
        if certifier.is_final(found):
            return found
        point = found.point
        if not state.lacks_columns():
            inner_tol *= 0.1
    return point


class _State:
    """The state of one fit: the coefficients ``x``, and the predictor ``s`` to float32's precision."""

    def __init__(self, problem: Problem, start: Point, work: Work) -> None:
        self._problem, self._work, cache = problem, work, work.cache or SolverCache()
        if cache.columns is None or cache.columns.blocks != [term.block for term in problem.terms]:
            cache.columns = WorkingSet(problem)
        self._columns, flat = cache.columns, problem.flatten(start)
        self._strengths = np.concatenate([lasso_strengths(t.penalty, t.block.size) for t in problem.terms])
        self.x, self._s, self.xi = flat[: problem.tail.start], problem.times(flat), start.xi
        #: ξ and the gradient at the last exact check.
        self._exact: tuple[Array, Array] | None = None
        if self._columns.scores is None:
            self._set_scores(problem.adjoint(start.xi)[: self.x.size])
        self._columns.extrapolate_scores()

    def _set_scores(self, gradient: Array) -> None:
        scores = np.full(gradient.size, np.inf)
        np.divide(np.abs(gradient), self._strengths, out=scores, where=self._strengths > 0)
        self._columns.scores = scores

    def _wanted(self) -> Array:
        """A mask of the columns that are in use, and of the likeliest to come into use."""
        scores = self._columns.scores
        assert scores is not None
        wanted = (self.x != 0) | (self._strengths == 0)
        likely = np.flatnonzero((scores > _JOINING_SCORE) & ~wanted)
        most = max(int(wanted.sum()), _MAX_JOINING)
        wanted[likely[np.argsort(-scores[likely], kind="stable")[:most]]] = True
        return np.asarray(wanted)

    def choose_columns(self) -> bool:
        """Bring the working set up to date. Returns False if too many columns are wanted for this method."""
        columns, wanted = self._columns, self._wanted()
        count, samples = int(wanted.sum()), self._problem.design.targets.size
        if count > columns.capacity or np.count_nonzero(self.x) > _MAX_SUPPORT * samples:
            return False
        joining = wanted.copy()
        joining[columns.places] = False
        if columns.places.size + joining.sum() > min(columns.capacity, _PRUNING_RATIO * count):
            columns.restart(np.flatnonzero(wanted))
        else:
            columns.add(np.flatnonzero(joining))
        return True

    def _gradient(self) -> Array:
        """The gradient on the working set. After an exact check, float32 gives only the change since then."""
        columns, self.xi = self._columns, self._problem.loss.gradient(self._s, self._problem.y)
        if self._exact is None:
            return dot_rows(columns.rows, self.xi).astype(float)
        xi, gradient = self._exact
        return np.asarray(gradient[columns.places] + dot_rows(columns.rows, self.xi - xi))

    def solve_on_columns(self, tol: float, limit: int) -> bool:
        """Newton steps on the working set. Returns whether they reached the tolerance."""
        problem, columns, work = self._problem, self._columns, self._work
        objective = problem.loss.value(self._s, problem.y) + float(self._strengths @ np.abs(self.x))
        if not math.isfinite(objective):
            return False
        gradient, hessian, before = self._gradient(), None, math.inf
        for _ in range(_MAX_STEPS):
            x, strengths = self.x[columns.places], self._strengths[columns.places]
            residual = norm(violations(x, gradient, strengths))
            goal = max(tol, _SINGLE_ERROR * (self._exact is None)) * self._residual_scale(gradient)
            if residual <= goal or work.iterations >= limit:
                return residual <= goal
            steps = _STEPS_IF_OLD if hessian is None else steps_left(residual / before, residual, goal)
            if not problem.loss.quadratic and steps > _STEPS_IF_NEW + columns.hessian_cost:
                columns.restart(columns.places)
                hessian = None
            if hessian is None:
                hessian = columns.hessian(hessian_weights(problem.design, self.xi))
            inner_goal = max(_FORCING * residual, 0.3 * goal)
            target, factorisations = minimise(hessian, x, gradient, strengths, inner_goal)
            work.iterations += 1
            work.factorisations += factorisations
            if (lower := self._line_search(target - x, objective)) is None:
                return False
            earlier, objective, before = gradient, lower, residual
            gradient = self._gradient()
            if not problem.loss.quadratic and columns.hessian_cost > 1:
                _bfgs_update(hessian, self.x[columns.places] - x, gradient - earlier)
        return False

    def _residual_scale(self, gradient: Array) -> float:
        """The least length against which the certificate will measure a penalised block's residual."""
        curvature = min(term.block.curvature for term in self._problem.terms if term.number < 2)
        return max(math.sqrt(curvature) * norm(self.xi), 0.5 * norm(gradient))

    def _line_search(self, step: Array, objective: float) -> float | None:
        """Take as much of a step as lowers the objective, and return that objective. None if no part does."""
        problem, places = self._problem, self._columns.places
        x, change = self.x[places], sum_rows(self._columns.rows, step)

        def objective_at(length: float) -> float:
            penalty = float(self._strengths[places] @ np.abs(x + length * step))
            return problem.loss.value(self._s + length * change, problem.y) + penalty

        length, objective = backtrack(objective_at, objective, problem.scale, 1e-12)
        if not length:
            return None
        self.x[places], self._s = x + length * step, self._s + length * change
        return objective

    def check(self, certifier: Certifier) -> Certificate:
        """The certificate of this point, on all the columns."""
        problem, size = self._problem, self.x.size
        xi, g, s = certifier.feasible(self.xi), np.empty(problem.size), np.zeros(problem.n)
        for term in problem.terms:
            place = term.place
            predictor, g[place] = term.block.screened_products(self.x[place], xi, self._strengths[place])
            s += predictor
        g[problem.tail], primal, x = -xi, s - self._s, np.append(self.x, self._s)
        dual = np.append(violations(self.x, g[:size], self._strengths), self.xi - xi)
        self._s, self._exact = s, (xi, g[:size])
        self._set_scores(g[:size])
        return certifier(x, xi, g, primal, kkt_residual(problem, x, g, dual, primal), is_feasible=True)

    def lacks_columns(self) -> bool:
        """Whether the last check found a column outside the working set that should be in use."""
        assert self._columns.scores is not None
        return bool(np.delete(self._columns.scores, self._columns.places).max(initial=0.0) > 1)


def _bfgs_update(hessian: Array, step: Array, change: Array) -> None:
    """The BFGS update, in place, from a step and the change of the gradient that it made."""
    image = step.astype(hessian.dtype) @ hessian
    if step @ change > 0.1 * (step @ image) > 0:
        pair = np.array([change, image])
        product = blas.sgemm if hessian.dtype == np.float32 else blas.dgemm
        product(1.0, pair.T / [step @ change, -(step @ image)], pair, 1.0, hessian.T, overwrite_c=1)
