"""Fits of one data set at any penalties, for ``solve`` and for grids."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ppdna._numerics.compiling import working_time
from ppdna._numerics.linalg import norm
from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate, is_converged
from ppdna._problem.degrees_of_freedom import DegreesOfFreedom, has_degrees_of_freedom
from ppdna._problem.design import Design, Point
from ppdna._problem.problem import Problem, Scale
from ppdna._problem.split import Shares
from ppdna._registry import SOLVERS, look_up
from ppdna._samples.view import LARGE
from ppdna._solution import Solution, solver_state
from ppdna.penalties._base import Penalty
from ppdna.penalties._lasso import Lasso
from ppdna.solvers._base import Solver, Work
from ppdna.solvers._hessian import Hessian
from ppdna.solvers._lasso_path import is_small_lasso, lasso_fits
from ppdna.solvers._methods import solve_in_turn, special_methods
from ppdna.solvers._ppdna import ppdna
from ppdna.solvers._prox_newton import hessian_weights
from ppdna.solvers._splitting import solve_split

# Where the free columns explain nearly everything, rounding would keep a smaller scale out of reach.
_MIN_SCALE = 1e-6
# In a large design, a warm start's ξ that is so far outside the feasible set is shrunk by this power of that.
_FAR_OUTSIDE, _SHRINKING_POWER = 1.5, 0.7
_BEYOND_ROUNDING = 1 + 1e-9
_WEAKER = 0.9  # penalties below this share of a start's need a smaller ξ than it has


class Fitter:
    """A design, with the solver and stopping rule to use on it."""

    def __init__(self, design: Design, solver: str, tol: float, max_iter: int | None) -> None:
        if not (isinstance(tol, float | np.floating) and 0 < tol < 1):
            raise ValueError(f"tol must be a number between 0 and 1, but is {tol!r}")
        if max_iter is not None and not (isinstance(max_iter, int | np.integer) and max_iter >= 1):
            raise ValueError(f"max_iter must be a whole number, 1 or more, but is {max_iter!r}")
        self.design, self.tol, self._max_iter = design, tol, max_iter
        self.settings = solver, tol, max_iter
        self._solver: Solver = look_up("solver", solver, SOLVERS)
        self._has_df = has_degrees_of_freedom(design.given_loss)
        self.origin = design.origin()
        loss, y = design.loss, design.y
        s = design.free.times(self.origin.blocks[-1])
        self._loss_at_origin = loss.value(s, y)
        # Rounding leaves a residual where a constant fits y exactly.
        self._is_exact_fit = norm(y - loss.mean(s)) <= 1e-14 * norm(y)
        spread, slope = loss.spread(s, y), norm(self.origin.xi)
        self._origin_scale = Scale(spread, slope, spread * slope)

    @cached_property
    def scale(self) -> Scale:
        """The sizes of what the free columns leave to be explained."""
        design, first = self.design, self._origin_scale
        if design.kept is None or not design.free.size:
            return first
        point = self.null_model.point
        spread = design.loss.spread(design.predictor(point.blocks), design.y)
        if spread <= 1e-9 * first.predictor:  # an exact fit, but for the solver's own error
            return first
        spread = max(spread, _MIN_SCALE * first.predictor)
        slope = max(norm(point.xi), _MIN_SCALE * first.dual)
        return Scale(spread, slope, spread * slope)

    @property
    def loss_curvature(self) -> float:
        """The loss's second derivative at the null model, for a typical sample."""
        design = self.design
        variances = design.loss.room(self.null_model.point.xi, design.y)
        if variances is None:
            return self.scale.dual / (self.scale.predictor or 1.0)
        return float(np.average(variances, weights=design.weights))

    @cached_property
    @serial_scipy
    def null_model(self) -> Certificate:
        """The best model that has only the free columns."""
        if self._is_exact_fit or not self.design.free.size:
            point = self.origin._replace(xi=self.origin.xi * (not self._is_exact_fit))
            return Certificate(point, self._loss_at_origin, 0.0, 0.0)
        problem = Problem.of(self.design, (None, None), self._origin_scale)
        self._require_minimum(problem, self.design.fit_intercept)
        return ppdna(problem, self.origin, min(self.tol, 1e-11), None, Work())

    def _require_minimum(self, problem: Problem, checked: int) -> None:
        """Refuse a loss with no minimum along the free directions. So many are already ``checked``."""
        if problem.free_predictors is not None and len(problem.free_predictors) > checked:
            problem.loss.check_minimum(problem.free_predictors, problem.y)

    def bind(self, matrix: Penalty | None, vector: Penalty | None) -> list[Penalty | None]:
        """The caller's penalties, checked against their blocks; None for one with no columns."""
        design, bound = self.design, []
        matrix, vector = (Lasso(0) if p is None else p for p in (matrix, vector))
        places = (("matrix", design.matrix_shape, None), ("vector", (design.p,), design.kept))
        for penalty, block, (name, shape, kept) in zip((matrix, vector), design.blocks, places, strict=False):
            if block.size and not isinstance(penalty, Penalty):
                raise ValueError(f"the {name} penalty must be a ppdna.Penalty, not {penalty!r}")
            bound.append(penalty.bind(shape, kept) if penalty and block.size else None)
        return bound

    @serial_scipy
    def fit(
        self, penalties: Sequence[Penalty | None], start: Point, work: Work, loose: float | None = None
    ) -> Certificate:
        """Solve from ``start``. A block whose penalty is None stays zero.

        A step of a longer method gives its own tolerance, ``loose``, and gets no gap.
        """
        if self._is_exact_fit:
            return self.null_model
        began = working_time()
        problem = Problem.of(self.design, penalties, self.scale, needs_gap=loose is None)
        self._require_minimum(problem, self.design.free.size)
        solver = self._solver_for(problem)
        if start is self.null_model.point and not problem.needs_splitting:
            # A dual vector outside the feasible set would make the first Jacobians nearly dense.
            factor = problem.feasible_scale(problem.adjoint(start.xi, exact=True))
            start = start._replace(xi=start.xi / factor)
        elif solver is ppdna and problem.n * problem.tail.start >= LARGE:
            factor = problem.feasible_scale(problem.adjoint(start.xi))
            start = start._replace(xi=start.xi / factor**_SHRINKING_POWER) if factor > _FAR_OUTSIDE else start
        found = solver(problem, start, loose or self.tol, self._max_iter, work)
        work.seconds += working_time() - began
        return found

    @serial_scipy
    def fits_in_one_call(
        self, path: Sequence[Sequence[Penalty | None]], start: Point
    ) -> list[tuple[Certificate, Work]]:
        """As many of the first fits of a path as one call can make. It can make none but small lassos."""
        if self._solver is not ppdna or self._is_exact_fit or len(path) < 2:
            return []
        began, first = working_time(), Problem.of(self.design, path[0], self.scale)
        if not is_small_lasso(first):
            return []
        self._require_minimum(first, self.design.free.size)
        problems = [Problem.of(self.design, penalties, self.scale) for penalties in path]
        fits = list(lasso_fits(problems, start, self.tol, self._max_iter))
        seconds = working_time() - began
        return [(found, Work(steps, steps, seconds / len(fits))) for found, steps in fits]

    def _solver_for(self, problem: Problem) -> Solver:
        if problem.needs_splitting:
            return partial(solve_split, self._solver)
        if self._solver is ppdna and (methods := special_methods(problem, lambda: self._null_hessian)):
            return partial(solve_in_turn, methods)
        return self._solver

    @cached_property
    def _null_hessian(self) -> Hessian:
        """The Hessian at the null model. It depends on the design alone, so every fit may start from it."""
        return Hessian.of(self.design, hessian_weights(self.design, self.null_model.point.xi))

    def negative_gradient(self, number: int, point: Point) -> Array:
        """Minus the loss's gradient in a block, ``−Aᵀξ``."""
        if point is self.null_model.point:
            return self._null_negative_gradients[number]
        return self._negative_gradient(number, point)

    def _negative_gradient(self, number: int, point: Point) -> Array:
        block = self.design.blocks[number]
        return -block.adjoint(point.xi).reshape(block.shape)

    def fit_or_null(self, penalties: Sequence[Penalty | None], start: Point, work: Work) -> Certificate:
        """The result of ``fit``, or ``null_model`` itself where that is optimal."""
        is_empty = all(
            self._stays_empty(*each) for each in zip(range(2), penalties, start.blocks, strict=False)
        )
        return self.null_model if is_empty else self.fit(penalties, start, work)

    @cached_property
    def _null_negative_gradients(self) -> list[Array]:
        return [self._negative_gradient(number, self.null_model.point) for number in range(2)]

    def _stays_empty(self, number: int, penalty: Penalty | None, guess: Array) -> bool:
        """Whether zero is optimal for a block. A guess that lowers the objective spares the proximal step."""
        if penalty is None:
            return True
        u = self._null_negative_gradients[number]
        if guess.any() and u.ravel() @ guess > _BEYOND_ROUNDING * penalty.value(guess.reshape(u.shape)):
            return False
        return penalty.keeps_empty(u)

    def point(self, start: Solution | None) -> Point:
        """The point that a ``start=`` argument stands for."""
        if start is None:
            return self.null_model.point
        if not isinstance(start, Solution):
            raise ValueError(f"start must be the result of an earlier fit, not {type(start).__name__}")
        xi, memory = solver_state(start)
        return self.design.point(start.B, start.gamma, start.intercept, xi)._replace(memory=memory)

    def warm_start(self, start: Point, penalties: Sequence[Penalty | None]) -> Point:
        """``start`` adapted to these penalties; or the null model, if its loss is far worse or overflows."""
        design, null_model = self.design, self.null_model
        s = design.predictor(start.blocks)
        if not design.loss.value(s, design.y) <= null_model.objective + 10 * self.scale.objective:
            return null_model.point
        if start.memory is not None:
            return start
        # At an optimum −ξ·s is the value of the penalties, if they are norms. So ξ must shrink as they did.
        blocks = [x.reshape(block.shape) for x, block in zip(start.blocks, design.blocks, strict=True)]
        pairs = [(penalty, x) for penalty, x in zip(penalties, blocks, strict=False) if penalty]
        now, doubled = (sum(penalty.value(factor * x) for penalty, x in pairs) for factor in (1, 2))
        before = -float(start.xi @ s)
        if math.isclose(doubled, 2 * now) and 0 < now < _WEAKER * before:
            return start._replace(xi=start.xi * (now / before))
        return start

    def solution(
        self,
        found: Certificate,
        work: Work,
        penalties: Sequence[Penalty | None] | None = None,
        *,
        alone: bool = False,
    ) -> Solution:
        """A certified point in the caller's coordinates.

        Args:
            found, work: what the solver returned, and what that took.
            penalties: the convex penalties that were solved, which the degrees of freedom need.
            alone: whether this is a single fit, which must not keep the samples in memory.
        """
        freedom = None
        if penalties is not None and self._has_df:
            freedom = DegreesOfFreedom(self.design, penalties, self.scale, found.point)
            # The other solvers ask for no Jacobian, and that of a split sum costs as much as its fit.
            if alone and self._solver is ppdna and not isinstance(found.point.memory, Shares):
                freedom.release_samples()
        B, gamma, intercept = self.design.coefficients(found.point)
        return Solution(
            B=B,
            gamma=gamma,
            intercept=intercept,
            objective=found.objective,
            kkt=found.kkt,
            gap=found.gap,
            converged=is_converged(found, self.tol, self.scale, self.design.loss),
            iterations=work.iterations,
            factorisations=work.factorisations,
            seconds=work.seconds,
            _xi=found.point.xi,
            _memory=found.point.memory,
            _loss=self.design.given_loss,
            _freedom=freedom,
        )


def keeps_empty(penalty: Penalty | None, negative_gradient: Array) -> bool:
    """Whether zero is optimal for a block: whether ``negative_gradient`` is a subgradient there."""
    return penalty is None or penalty.keeps_empty(negative_gradient)
