"""The KKT residual and the duality gap of a point."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ppdna._numerics.compiling import inner_kernel, kernel
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Scale
from ppdna.losses._base import Loss
from ppdna.penalties._base import soft_threshold

# The paper divides by 1 + a norm. This share of the null model's size replaces the 1, so that
# the residual does not depend on the units of the data.
RESIDUAL_FLOOR = 1e-4
# A point that meets the tolerance is polished until its relative gap is below this many times it.
_GAP_FACTOR = 10.0
# A fit with a larger relative gap than both that and this is never called converged.
_LARGE_GAP = 1e-4
_SLACK = 3.0  # a dual vector that is shrunk by so many times the tolerance is feasible as a rule
_EXACT = 1e-10  # residuals that are this share of the null model's count as an exact fit
_ROUNDING = 1e-13  # the relative error of a long sum of products


class Certificate(NamedTuple):
    """A point, with its objective, its relative KKT residual and its duality gap."""

    point: Point
    objective: float
    kkt: float
    gap: float


def kkt_residual(problem: Problem, x: Array, g: Array, dual: Array, primal: Array) -> float:
    """The largest relative violation of ``A x = s``, and of ``−g ∈ ∂f(x)`` in each term.

    ``g`` is ``adjoint(xi)``, ``primal`` is ``times(x)``, and ``dual`` is ``g`` plus a subgradient
    at ``x``. Solvers take ``x`` and the subgradient from one proximal step, so the third of the
    paper's residuals, complementarity, is zero.
    """
    scale, tail = problem.scale, problem.tail
    worst, size = _loss_residual(x[tail], g[tail], dual[tail], primal, scale.predictor, scale.dual)
    for term in problem.terms:
        # An unpenalised block has g → 0, and is measured against what ξ could have given it.
        residual, gradient = dual[term.place], g[term.place]
        if term.reference_lengths is None:
            relative = _relative_length(residual, gradient, math.sqrt(term.block.curvature) * size)
        else:
            relative = norm(residual / np.maximum(norm(gradient), term.reference_lengths * size))
        worst = max(worst, relative) if relative < math.inf else math.inf
    return worst


@kernel(error_model="numpy")
def _loss_residual(
    s: Array, xi: Array, dual: Array, primal: Array, spread: float, slope: float
) -> tuple[float, float]:
    """The larger of the loss's two relative residuals, and the size of ξ for measuring the others."""
    size = RESIDUAL_FLOOR * slope + _length(xi)
    first, second = (
        _length(primal) / (RESIDUAL_FLOOR * spread + min(_length(s), spread)),
        _length(dual) / size,
    )
    return max(first, second) if first + second < math.inf else math.inf, size


@kernel(error_model="numpy")
def _relative_length(residual: Array, gradient: Array, least: float) -> float:
    return _length(residual) / max(_length(gradient), least)


@inner_kernel(fastmath={"reassoc", "contract"})
def _length(v: Array) -> float:
    total = 0.0
    for i in range(v.size):
        total += v[i] * v[i]
    return math.sqrt(total)


def is_converged(found: Certificate, tol: float, scale: Scale, loss: Loss) -> bool:
    """Whether the KKT residual meets ``tol``, and the gap, if there is one, is not large."""
    # Where the data is fitted exactly, the objective is no more than rounding leaves of it.
    rounding = (_EXACT**2 if loss.smooth else _EXACT) * scale.objective
    rounding += _ROUNDING * scale.predictor * norm(found.point.xi)
    allowed = max(_GAP_FACTOR * tol, _LARGE_GAP) * abs(found.objective) + rounding
    return bool(found.kkt <= tol and not found.gap > allowed)


class Certifier:
    """Certifies a problem's points, in float64 and from the caller's own arrays."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self._problem, self._tol = problem, tol

    def __call__(
        self, x: Array, xi: Array, g: Array, primal: Array, kkt: float, is_feasible: bool = False
    ) -> Certificate:
        """The certificate of ``(x, xi)``, whose exact ``adjoint`` and ``times`` are ``g`` and ``primal``.

        ``is_feasible`` says that ``xi`` comes from ``feasible``, which saves a product.
        """
        problem = self._problem
        objective, gap = problem.objective(x, primal), math.nan
        if problem.needs_gap:
            moved = xi if is_feasible else self.feasible(xi)
            bound = self._lower_bound(moved, g if moved is xi else problem.adjoint(moved, exact=True))
            gap = max(objective - bound, 0.0)
        return Certificate(problem.point(x, xi), objective, kkt, gap)

    def is_final(self, found: Certificate) -> bool:
        """Whether the tolerance is met and the gap is tight, or as tight as it will get."""
        problem = self._problem
        if not is_converged(found, self._tol, problem.scale, problem.loss):
            return found.kkt <= min(self._tol, 1e-16)
        size = abs(found.objective) + 1e-6 * problem.scale.objective
        tight = not problem.needs_gap or found.gap <= _GAP_FACTOR * self._tol * size
        return tight or found.kkt <= max(1e-5 * self._tol, 1e-14)

    def feasible(self, xi: Array) -> Array:
        """A point near ``xi`` that the loss and the unpenalised directions allow; itself if they all do."""
        moved, free = self._problem.loss.clip(xi, self._problem.y), self._problem.free_predictors
        return moved if free is None else self._orthogonal(moved, free)

    def _lower_bound(self, moved: Array, g: Array) -> float:
        """The dual objective at a multiple of a point from ``feasible``, or at zero if that is better."""
        problem = self._problem
        loss, y = problem.loss, problem.y
        at_zero, shrink = problem.design.least_loss, loss.feasible_scale(moved, y)
        duals = []
        for term in problem.terms:
            u = -term.entries(g)
            if term.units is not None:
                # The penalty on a very long column can be below the rounding error of its gradient.
                u = soft_threshold(u, _ROUNDING * norm(moved))
            duals.append((term.penalty, u))
        least = 1 + _SLACK * self._tol if problem.has_expensive_prox else 1.0
        shrink = max([shrink, *(least * penalty.feasible_scale(u / least) for penalty, u in duals)])
        if not math.isfinite(shrink):
            return at_zero
        value = -loss.conjugate(moved / shrink, y)
        return max(at_zero, value - sum(penalty.conjugate(u / shrink) for penalty, u in duals))

    def _orthogonal(self, xi: Array, free: Array) -> Array:
        """Make ``xi`` orthogonal to the free directions, moving each entry in proportion to its variance."""
        if len(free) >= xi.size:
            return np.zeros(xi.size)
        variances = self._problem.loss.room(xi, self._problem.y)
        if variances is not None:
            weighted = free * variances
            _, shares, is_singular = lapack.dposv(weighted @ free.T, free @ xi)
            moved = xi - shares @ weighted
            if not is_singular and norm(free @ moved) <= 1e-13 * norm(moved):
                return moved
        return xi - (free @ xi) @ free
