"""A path of small lassos in one compiled call. Python's own cost would exceed that of their steps."""

from collections.abc import Iterator, Sequence

import numpy as np

from ppdna._numerics import lasso_path
from ppdna._numerics.quadratic_lasso import violations
from ppdna._problem.certificate import Certificate, Certifier, kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.losses._base import Loss
from ppdna.losses._logistic import Logistic
from ppdna.losses._poisson import Poisson
from ppdna.losses._squared import Squared
from ppdna.penalties._lasso import Lasso
from ppdna.solvers._active_set import MANY_ENTRIES
from ppdna.solvers._base import Work

_LOSSES: dict[type[Loss], int] = {
    Squared: lasso_path.SQUARED,
    Logistic: lasso_path.LOGISTIC,
    Poisson: lasso_path.POISSON,
}
_MAX_STEPS = 30


def is_small_lasso(problem: Problem) -> bool:
    """Whether ``lasso_fits`` suits the problem. Other models are spared the time that it takes to compile."""
    is_whole = problem.tail.start == sum(block.size for block in problem.design.blocks)
    is_small = problem.n * problem.tail.start < MANY_ENTRIES
    is_lasso = all(type(term.penalty) is Lasso for term in problem.terms)
    return is_whole and is_small and is_lasso and type(problem.loss) in _LOSSES and problem.is_plain


def solve_small_lasso(
    problem: Problem, start: Point, tol: float, limit: int, work: Work
) -> Certificate | Point:
    """A ``Method``: a path of one."""
    for found, steps in lasso_fits([problem], start, tol, limit - work.iterations):
        work.iterations += steps
        work.factorisations += steps
        return found
    return start


def lasso_fits(
    problems: Sequence[Problem], start: Point, tol: float, max_iter: int | None
) -> Iterator[tuple[Certificate, int]]:
    """Each problem's final certificate and Newton steps, up to the first that this method cannot solve.

    The problems differ in their strengths alone.
    """
    first, size = problems[0], problems[0].tail.start
    rows = np.concatenate([term.block.double_rows for term in first.terms])
    strengths = np.empty((len(problems), size))
    for own, problem in zip(strengths, problems, strict=True):
        for term in problem.terms:
            assert isinstance(term.penalty, Lasso)
            own[term.place] = term.penalty.entry_strengths((term.block.size,))
    loss, y, limit = first.loss, first.y, min(int(max_iter or _MAX_STEPS), _MAX_STEPS)
    capacity, start_x = min(size, 2 * first.n + 20), first.flatten(start)[:size]
    x, steps = lasso_path.follow(rows, y, _LOSSES[type(loss)], strengths, start_x, tol / 2, limit, capacity)

    s, feasible = x @ rows, Certifier(first, tol).feasible
    gradients = loss.gradient(s, y)
    xi = np.reshape([feasible(gradient) for gradient in gradients], s.shape)
    g = xi @ rows.T
    duals = np.hstack((violations(x, g, strengths[: len(x)]), gradients - xi))
    flat_x, flat_g, primal = np.hstack((x, s)), np.hstack((g, -xi)), np.zeros(first.n)
    for i, problem in enumerate(problems[: len(x)]):
        certifier, kkt = (
            Certifier(problem, tol),
            kkt_residual(problem, flat_x[i], flat_g[i], duals[i], primal),
        )
        found = certifier(flat_x[i], xi[i], flat_g[i], primal, kkt, is_feasible=True)
        if not certifier.is_final(found):
            return
        yield found, int(steps[i])
