"""What every solver takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass

from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.solvers._cache import SolverCache


@dataclass
class Work:
    """What a solver has done so far; it adds to these as it goes."""

    iterations: int = 0
    factorisations: int = 0
    seconds: float = 0.0
    #: What earlier fits of the same design left to save this one work. It adds its own.
    cache: SolverCache | None = None


#: ``(problem, start, tol, max_iter, work)``. A ``max_iter`` of None is the solver's own limit.
Solver = Callable[[Problem, Point, float, int | None, Work], Certificate]
