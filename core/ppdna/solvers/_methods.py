"""Choosing the methods that suit a problem, and handing over from each to the next. PPDNA is the last."""

from collections.abc import Callable, Sequence
from functools import partial

from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.solvers._active_set import active_set, is_piecewise_linear
from ppdna.solvers._base import Work
from ppdna.solvers._curve import is_one_curve, solve_curve
from ppdna.solvers._cut_pursuit import cut_pursuit, has_large_graph
from ppdna.solvers._hessian import Hessian
from ppdna.solvers._large_lasso import is_large_lasso, solve_large_lasso
from ppdna.solvers._lasso_path import is_small_lasso, solve_small_lasso
from ppdna.solvers._ppdna import MAX_ITER, ppdna
from ppdna.solvers._tall import is_tall, solve_tall

#: ``(problem, start, tol, limit, work)``, where ``limit`` bounds ``work.iterations``. The result is a final
#: certificate, or else the point from which the next method goes on.
Method = Callable[[Problem, Point, float, int, Work], Certificate | Point]


def special_methods(problem: Problem, null_hessian: Callable[[], Hessian]) -> list[Method]:
    """The methods that suit the problem, best first. Kinds and sizes alone decide, so that results repeat."""
    if is_one_curve(problem):
        return [solve_curve]
    methods: list[Method] = [solve_large_lasso] if is_large_lasso(problem) else []
    if is_tall(problem):
        methods.append(partial(solve_tall, null_hessian))
    elif has_large_graph(problem):
        methods.append(cut_pursuit)
    elif not methods and is_piecewise_linear(problem):
        methods += [solve_small_lasso, active_set] if is_small_lasso(problem) else [active_set]
    return methods


def solve_in_turn(
    methods: Sequence[Method],
    problem: Problem,
    start: Point,
    tol: float,
    max_iter: int | None,
    work: Work,
) -> Certificate:
    """Try each method and then PPDNA. They share ``max_iter``, but each may take at least one step."""
    limit = work.iterations + (max_iter or MAX_ITER)
    for method in methods:
        result = method(problem, start, tol, limit, work)
        if isinstance(result, Certificate):
            return result
        start, limit = result, max(limit, work.iterations + 1)
    return ppdna(problem, start, tol, limit - work.iterations, work)
