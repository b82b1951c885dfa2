"""The stopping rule that all solvers share."""

from ppdna._problem.certificate import Certificate, Certifier
from ppdna._problem.problem import Problem
from ppdna.solvers._base import Work
from ppdna.solvers._iterate import Iterate


class Monitor:
    """Watches iterates, and sets ``found`` when one is certified or the iterations run out."""

    def __init__(self, problem: Problem, tol: float, max_iter: int, work: Work) -> None:
        self.found: Certificate | None = None
        self._certifier, self._work = Certifier(problem, tol), work
        self._tol = self._target = tol
        self._limit = work.iterations + max_iter
        self._best: Iterate | None = None

    @property
    def is_at_limit(self) -> bool:
        """Whether the iteration limit is reached."""
        return self._work.iterations >= self._limit

    def check(self, state: Iterate) -> Iterate:
        """``state``, with its products made exact if it looked good enough to certify."""
        if self._best is None or state.kkt <= self._best.kkt:
            self._best = state
        if self.is_at_limit:
            state = self._best
        elif state.kkt > self._target:
            return state
        self._best = state = state.exact()
        if state.kkt <= self._tol or self.is_at_limit:
            found = self._certifier(state.x, state.xi, state.g, state.primal, state.kkt)
            if self.is_at_limit or self._certifier.is_final(found):
                self.found = found
            self._target = 0.3 * state.kkt
        return state
