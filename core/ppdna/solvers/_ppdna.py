"""PPDNA: a preconditioned proximal point loop, with semismooth Newton on each step's dual."""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.penalties._lasso import is_separable
from ppdna.solvers._base import Work
from ppdna.solvers._cache import SolverCache
from ppdna.solvers._curvature import SLOWEST_RATE, Curvature
from ppdna.solvers._iterate import Iterate, Steps, proximal
from ppdna.solvers._monitor import Monitor
from ppdna.solvers._newton import NewtonSystem

MAX_ITER = 1000  # Newton steps, unless the caller says otherwise
_MIN_DAMPING = 1e-6  # the accelerated phase's proximal step, divided by σ
_MAX_DAMPING, _MAX_DAMPING_IF_LARGE = 0.3, 0.1
# With so many samples, or columns for each, Newton systems are expensive. Bolder steps need fewer of them.
_MANY_SAMPLES, _MANY_COLUMNS = 400, 50
_USUAL_MIN_DAMPING = 1e-3  # less takes a float64 factor, and is used only where this proves too much
_FRESH_RATE, _STALE_RATE = 0.07, 0.3  # a factor is kept while it cuts the residual by this much
_ERROR_WEIGHT = 1.7  # a term's error shows in both residuals, and so adds about this many times its size
_SLACK = 3.0  # how far above its best the residual may rise
_STEP_LENGTHS = tuple(0.4**k for k in range(6))  # of a step with a fresh factor, to try in turn
_PATIENCE = 4  # steps without progress before the safeguarded phase takes over
_SINGLE_TOL = 5e-7  # a tolerance that the error of one float32 product does not get in the way of

#: For each term, a curvature to use again, or None to build one.
Kept = Sequence[Curvature | None]


def ppdna(problem: Problem, start: Point, tol: float, max_iter: int | None, work: Work) -> Certificate:
    """Alternate an accelerated phase with the paper's loop, which converges from any point.

    The paper's loop solves each subproblem by Newton's method with a line search. The accelerated
    phase takes one Newton step for each subproblem, moves the centre with it, and lets σ grow as
    the residual falls. Near a solution, as after a warm start, that needs far fewer steps. It
    hands back its best iterate, so it never undoes the loop's progress. It takes its Newton systems
    from earlier points, and earlier fits, for as long as that is quicker than building new ones.
    """
    return solve_with_iterate(problem, start, tol, max_iter or MAX_ITER, work, work.cache)[0]


def solve_with_iterate(
    problem: Problem, start: Point, tol: float, max_iter: int, work: Work, cache: SolverCache | None
) -> tuple[Certificate, Iterate]:
    """``ppdna`` with a given cache. The last iterate comes too, since it holds a subgradient."""
    cache, monitor = cache or SolverCache(), Monitor(problem, tol, max_iter, work)
    phases = _Phases(problem, tol, monitor, work, cache)
    first = Iterate.first(problem, start, exact=tol < _SINGLE_TOL, factors=cache.step_factors(problem))
    state = phases.accelerated(first, cache.recall(first, tol))
    while monitor.found is None:
        state = phases.safeguarded(state.exact())
        if monitor.found is None:
            state = phases.accelerated(state.recentred(Steps.estimated(problem, state.x, state.g)), ())
    cache.learn_steps(start, first, state)
    return monitor.found, state


class _Phases:
    """The two phases of one fit. The safeguarded one keeps its σ values and its goal between its turns."""

    def __init__(
        self, problem: Problem, tol: float, monitor: Monitor, work: Work, cache: SolverCache
    ) -> None:
        self._problem, self._tol, self._monitor, self._work, self._cache = problem, tol, monitor, work, cache
        self._sigmas, self._goal = np.full(len(problem.terms) + 1, 5.0), math.inf
        self._is_large = problem.n >= _MANY_SAMPLES or problem.tail.start >= _MANY_COLUMNS * problem.n

    def _factor(self, state: Iterate, damping: float, kept: Kept = ()) -> NewtonSystem:
        self._work.factorisations += 1
        curvatures = [
            old or self._cache.build(state, position, damping)
            for position, old in enumerate(kept or [None] * len(self._problem.terms))
        ]
        return NewtonSystem(state, damping, curvatures)

    def accelerated(self, state: Iterate, kept: Kept) -> Iterate:
        """Newton steps in ξ and the centre together, until they stop making progress."""
        best, system = state, None
        max_damping = _MAX_DAMPING_IF_LARGE if self._is_large else _MAX_DAMPING
        damping_per_kkt, min_damping, stalled = 1.0, _USUAL_MIN_DAMPING, 0
        while True:
            if (checked := self._monitor.check(state)) is not state:
                best = state = checked
            if self._monitor.found is not None:
                if system is not None:
                    self._cache.store(self._problem, system.curvatures)
                return state
            is_fresh = system is None
            damping = min(max(damping_per_kkt * state.kkt, min_damping), max_damping)
            system = system or self._factor(state, damping, kept)
            trial, centre, is_full = self._step(
                state, system, self._ceiling(system, state, best) if is_fresh else math.inf
            )
            rate = trial.merit / (state.merit or 1.0)
            if not rate < (_FRESH_RATE if is_fresh else _STALE_RATE):
                kept, is_reusable = self._reusable(system, state, trial, centre) if is_full else ((), False)
                if not is_reusable:
                    system = None
                if is_fresh and damping == min_damping:
                    min_damping = max(0.3 * min_damping, _MIN_DAMPING)
            if is_fresh:
                stalled = 0 if trial.merit < 0.9 * best.merit else stalled + 1
                damping_per_kkt *= 8.0 if rate > 1 else 1.0 if stalled or not is_full else 0.5
                if stalled >= _PATIENCE or not trial.merit < _SLACK * best.merit:
                    return best
            if is_fresh or rate < 1:
                state = trial
            if state.merit < best.merit:
                best = state

    def _ceiling(self, system: NewtonSystem, state: Iterate, best: Iterate) -> float:
        """The merit that a step must get below. Where entries can tie, steps that raise it would cycle."""
        is_bold = self._is_large and all(
            curvature.is_curved or is_separable(term.penalty)
            for term, curvature in zip(self._problem.terms, system.curvatures, strict=True)
        )
        return _SLACK * best.merit if is_bold else state.merit

    def _step(self, state: Iterate, system: NewtonSystem, ceiling: float) -> tuple[Iterate, Array, bool]:
        """A Newton step, shortened to a merit below ``ceiling``; its centre; and whether it is full."""
        self._work.iterations += 1
        change, centre = system.joint_step(state)
        g = state.g + self._problem.adjoint(change)
        u = centre - state.steps.flat * g
        full = trial = state.moved(state.steps, u, state.xi + change, g)
        for length in _STEP_LENGTHS[1:]:
            if trial.merit < ceiling:
                break
            trial = state.moved(
                state.steps,
                state.u + length * (u - state.u),
                state.xi + length * change,
                state.g + length * (g - state.g),
            )
        return trial, centre, trial is full

    def _reusable(
        self, system: NewtonSystem, state: Iterate, trial: Iterate, centre: Array
    ) -> tuple[Kept, bool]:
        """The curvatures that did not cause a slow step, and whether the whole factor can be used again.

        A term's x lands on the centre if its curvature is right and its damping is slight.
        """
        errors, steps, kept = trial.x - centre, state.steps, []
        for term, step, curvature in zip(self._problem.terms, steps.terms, system.curvatures, strict=True):
            rate = _ERROR_WEIGHT * norm(errors[term.place]) / math.sqrt(step) / (state.merit or 1.0)
            kept.append(curvature if curvature.is_worth_keeping(rate, trial.kkt, self._tol) else None)
        if not all(kept):
            return kept, False
        if not trial.merit < SLOWEST_RATE * state.merit:
            return (), False
        return kept, norm(errors[self._problem.tail]) / math.sqrt(steps.loss) < 0.3 * trial.merit

    def safeguarded(self, state: Iterate) -> Iterate:
        """Proximal point steps, until the residual is a tenth of any that this phase has seen."""
        self._goal, steps = 0.1 * min(state.kkt, self._goal), state.steps
        while True:
            state, count = self._subproblem(state.recentred(steps.scaled(self._sigmas)))
            if self._monitor.found is not None or state.kkt <= self._goal:
                return state
            # The outer loop crawls if σ is too small, and Newton's method stalls if it is too large.
            # So each term has its own, which grows only while that term has far to go.
            factor = 5.0 if count <= 3 else 2.0 if count <= 8 else 1.0 if count < 20 else 0.25
            places = (*(term.place for term in self._problem.terms), self._problem.tail)
            residuals = np.array(
                [state.dual[place] @ (state.dual[place] * steps.flat[place]) for place in places]
            )
            self._sigmas *= np.where(residuals >= 1e-3 * residuals.max(), factor, min(factor, 1.0))
            self._sigmas = np.clip(self._sigmas, 1e-2, 1e14)

    def _subproblem(self, state: Iterate) -> tuple[Iterate, int]:
        for count in range(30):
            state = self._monitor.check(state)
            if self._monitor.found is not None or (count and _accurate_enough(state)):
                break
            self._work.iterations += 1
            state = self._line_search(state, self._factor(state, 1.0).dual_step(state.primal))
        return state, count

    def _line_search(self, state: Iterate, change: Array) -> Iterate:
        """A line search on the dual's slope, which unlike its value has no cancellation."""
        problem, steps = self._problem, state.steps
        dg = problem.adjoint(change)
        first = float(state.primal @ change)
        (low, rising), (high, falling), length = (0.0, first), (1.0, 0.0), 1.0
        for attempt in range(30):
            u = state.u - length * steps.flat * dg
            prox = proximal(problem, steps, u)
            slope = first + float((prox.x - state.x) @ dg)
            if first <= 0 or attempt == 29 or -0.2 * first <= slope <= (0.5 * first if attempt else math.inf):
                break
            if slope > 0:
                low, rising = length, slope
            else:
                high, falling = length, slope
            length = low + (high - low) * min(max(rising / (rising - falling), 0.25), 0.9)
        return state.moved(steps, u, state.xi + length * change, state.g + length * dg, prox)


def _accurate_enough(state: Iterate) -> bool:
    """Rockafellar's rule: the subproblem's own gap is small beside the step that it takes."""
    slopes, residual = state.prox.loss.slopes, np.abs(state.primal)
    smooth = slopes > 0
    gap = residual[smooth] @ (residual[smooth] / slopes[smooth]) / state.steps.loss
    # At a kink of the loss the gap is linear in the residual, which rounding keeps above zero.
    if norm(residual) > 1e-3 * state.kkt * state.problem.scale.predictor:
        gap += 2 * residual[~smooth].sum() * np.abs(state.xi).max()
    return bool(gap <= 0.25 * state.dual_infeasibility**2)
