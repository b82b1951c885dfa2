"""The lasso on a large design: proximal Newton steps on a working set, and one product to check the rest."""

import math

import numpy as np
from scipy.linalg import blas

from ppdna._numerics.linalg import norm
from ppdna._numerics.products import dot_rows, sum_rows
from ppdna._numerics.quadratic_lasso import minimise, violations
from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate, Certifier, kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.penalties._lasso import entry_strengths
from ppdna.solvers._base import Solver, Work
from ppdna.solvers._hessian import is_likelihood, steps_left, variances_at
from ppdna.solvers._memory import Memory
from ppdna.solvers._working_set import WorkingSet

_LEAST_ENTRIES = 2**21  # in a smaller design, PPDNA's steps are about as cheap
_MOST_CHECKS, _MOST_STEPS = 15, 20
_CLOSE = 0.95  # a column joins once its pull is expected to be this share of its penalty
_SPARE = 1.4  # the working set is thinned once it has so many times the columns that are wanted
_CROWDED = 0.95  # with so many columns in use for each sample, Newton steps on the dual are the quicker
_FEWEST_JOINING = 100  # or as many as are in use, if those are more
_SINGLE_ERROR = 4e-7  # a residual that float32 can still see
_INNER_SHARE = 0.01  # of the residual, which a step's model may leave
_STEPS_IF_NEW, _STEPS_IF_OLD = 2, 3  # what a fit takes with a new Hessian, and at least with an earlier fit's


def is_large_lasso(problem: Problem) -> bool:
    """Whether ``solve_by_sieving`` suits the problem."""
    design = problem.design
    is_lasso = all(entry_strengths(term.penalty, term.block.size) is not None for term in problem.terms)
    is_large = design.targets.size * problem.tail.start >= _LEAST_ENTRIES
    return is_large and is_lasso and problem.is_plain and (problem.loss.quadratic or is_likelihood(design))


class _Sieve:
    """The state of one fit: the coefficients ``x``, and the predictor ``s`` to float32's precision."""

    def __init__(self, problem: Problem, start: Point, work: Work) -> None:
        self._problem, self._work, memory = problem, work, work.memory or Memory()
        if memory.columns is None or memory.columns.blocks != [term.block for term in problem.terms]:
            memory.columns = WorkingSet(problem)
        self._columns, flat = memory.columns, problem.flatten(start)
        self._strengths = np.concatenate([entry_strengths(t.penalty, t.block.size) for t in problem.terms])
        self.x, self._s, self.xi = flat[: problem.tail.start], problem.times(flat), start.xi
        #: ξ and the gradient at the last exact check.
        self._exact: tuple[Array, Array] | None = None
        if self._columns.closeness is None:
            self._note_pulls(problem.adjoint(start.xi)[: self.x.size])
        self._columns.look_ahead()

    def _note_pulls(self, gradient: Array) -> None:
        closeness = np.full(gradient.size, np.inf)
        np.divide(np.abs(gradient), self._strengths, out=closeness, where=self._strengths > 0)
        self._columns.closeness = closeness

    def _wanted(self) -> Array:
        """A mask of the columns that are in use, and of the likeliest to come into use."""
        closeness = self._columns.closeness
        assert closeness is not None
        wanted = (self.x != 0) | (self._strengths == 0)
        likely = np.flatnonzero((closeness > _CLOSE) & ~wanted)
        most = max(int(wanted.sum()), _FEWEST_JOINING)
        wanted[likely[np.argsort(-closeness[likely], kind="stable")[:most]]] = True
        return np.asarray(wanted)

    def choose_columns(self) -> bool:
        """Returns False if there are too many for this method."""
        columns, wanted = self._columns, self._wanted()
        count, samples = int(wanted.sum()), self._problem.design.targets.size
        if count > columns.room or np.count_nonzero(self.x) > _CROWDED * samples:
            return False
        joining = wanted.copy()
        joining[columns.places] = False
        if columns.places.size + joining.sum() > min(columns.room, _SPARE * count):
            columns.restart(np.flatnonzero(wanted))
        else:
            columns.add(np.flatnonzero(joining))
        return True

    def _gradient(self) -> Array:
        """On the working set. After an exact check, only the change since then is taken in float32."""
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
        for _ in range(_MOST_STEPS):
            x, strengths = self.x[columns.places], self._strengths[columns.places]
            residual = norm(violations(x, gradient, strengths))
            goal = max(tol, _SINGLE_ERROR * (self._exact is None)) * self._yardstick(gradient)
            if residual <= goal or work.iterations >= limit:
                return residual <= goal
            steps = _STEPS_IF_OLD if hessian is None else steps_left(residual / before, residual, goal)
            if not problem.loss.quadratic and steps > _STEPS_IF_NEW + columns.price:
                columns.restart(columns.places)
                hessian = None
            if hessian is None:
                hessian = columns.hessian(variances_at(problem.design, self.xi))
            inner_goal = max(_INNER_SHARE * residual, 0.3 * goal)
            target, factorisations = minimise(hessian, x, gradient, strengths, inner_goal)
            work.iterations += 1
            work.factorisations += factorisations
            if (lower := self._descend(target - x, objective)) is None:
                return False
            earlier, objective, before = gradient, lower, residual
            gradient = self._gradient()
            if not problem.loss.quadratic and columns.price > 1:
                _learn(hessian, self.x[columns.places] - x, gradient - earlier)
        return False

    def _yardstick(self, gradient: Array) -> float:
        """The least length against which the certificate will measure a penalised block's residual."""
        curvature = min(term.block.curvature for term in self._problem.terms if term.number < 2)
        return max(math.sqrt(curvature) * norm(self.xi), 0.5 * norm(gradient))

    def _descend(self, step: Array, objective: float) -> float | None:
        """Take as much of a step as lowers the objective, and return that. None if no part does."""
        problem, places = self._problem, self._columns.places
        change, slack = sum_rows(self._columns.rows, step), 1e-12 * (abs(objective) + problem.scale.objective)
        for share in 0.5 ** np.arange(12):
            x, s = self.x[places] + share * step, self._s + share * change
            lower = problem.loss.value(s, problem.y) + float(self._strengths[places] @ np.abs(x))
            if lower <= objective + slack:
                self.x[places], self._s = x, s
                return lower
        return None

    def check(self, certifier: Certifier) -> Certificate:
        """The certificate of this point, on all the columns."""
        problem, size = self._problem, self.x.size
        xi, g, s = certifier.feasible(self.xi), np.empty(problem.size), np.zeros(problem.n)
        for _, block, _, place in problem.terms:
            predictor, g[place] = block.screened_products(self.x[place], xi, self._strengths[place])
            s += predictor
        g[problem.tail], primal, x = -xi, s - self._s, np.append(self.x, self._s)
        dual = np.append(violations(self.x, g[:size], self._strengths), self.xi - xi)
        self._s, self._exact = s, (xi, g[:size])
        self._note_pulls(g[:size])
        return certifier(x, xi, g, primal, kkt_residual(problem, x, g, dual, primal), is_feasible=True)

    def lacks_columns(self) -> bool:
        """Whether the last check found a column outside the working set that should be in use."""
        assert self._columns.closeness is not None
        return bool(np.delete(self._columns.closeness, self._columns.places).max(initial=0.0) > 1)


@serial_scipy
def _learn(hessian: Array, step: Array, change: Array) -> None:
    """The BFGS update, in place, from a step and the change of the gradient that it made."""
    image = step.astype(hessian.dtype) @ hessian
    if step @ change > 0.1 * (step @ image) > 0:
        pair = np.array([change, image])
        product = blas.sgemm if hessian.dtype == np.float32 else blas.dgemm
        product(1.0, pair.T / [step @ change, -(step @ image)], pair, 1.0, hessian.T, overwrite_c=1)


def solve_by_sieving(
    otherwise: Solver, problem: Problem, start: Point, tol: float, max_iter: int | None, work: Work
) -> Certificate:
    """If the fit needs too many columns, or the steps stall, the solver ``otherwise`` goes on."""
    limit, certifier = work.iterations + (max_iter or 1000), Certifier(problem, tol)
    sieve, inner_tol, point = _Sieve(problem, start, work), 0.5 * tol, start
    for _ in range(_MOST_CHECKS):
        if not (sieve.choose_columns() and sieve.solve_on_columns(inner_tol, limit - 1)):
            break
        found = sieve.check(certifier)
        if certifier.is_final(found):
            return found
        point = found.point
        if not sieve.lacks_columns():
            inner_tol *= 0.1
    return otherwise(problem, point, tol, max(limit - work.iterations, 1), work)
