"""What every solver takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass

from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem


@dataclass
class Work:
    """What a solver has done so far; it adds to these as it goes."""

    iterations: int = 0
    factorisations: int = 0
    seconds: float = 0.0


#: ``(problem, start, tol, max_iter, work)``. A ``max_iter`` of None is the solver's own limit.
Solver = Callable[[Problem, Point, float, int | None, Work], Certificate]
