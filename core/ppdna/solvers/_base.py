"""The signature of a solver, and the record of its work."""

from collections.abc import Callable
from dataclasses import dataclass

from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.solvers._cache import SolverCache


@dataclass
class Work:
    """The counts and the time of one fit, to which a solver adds as it goes."""

    iterations: int = 0
    factorisations: int = 0
    seconds: float = 0.0
    #: The cache that this fit shares with earlier and later fits of the same design.
    cache: SolverCache | None = None


#: ``(problem, start, tol, max_iter, work)``. A ``max_iter`` of None is the solver's own limit.
Solver = Callable[[Problem, Point, float, int | None, Work], Certificate]
