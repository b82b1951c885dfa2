"""The squared Euclidean norm, alone and added to another penalty."""

import math
from collections.abc import Callable

import numpy as np

from ppdna._numerics.jacobian import DiagonalJacobian, Jacobian, OperatorJacobian
from ppdna._numerics.types import Array, Shape
from ppdna.penalties._base import Penalty, Prox
from ppdna.penalties._lasso import Lasso, is_separable
from ppdna.penalties._weighted import WeightedPenalty


class Quadratic(Penalty):
    """A quadratic form times ``lam``. It empties no block, and a minimax concave fit leaves it as it is."""

    lam: float
    precedence = 0

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        return math.inf if self.lam and u.any() else at_least

    def feasible_scale(self, u: Array) -> float:
        return 1.0

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        """A strength that grows with the block, since alone the penalty must hold back every entry."""
        return (16 * math.sqrt(gradient.size) * cls.scales_in_a_sum(unit, gradient, curvature)[0],)

    @classmethod
    def scales_in_a_sum(
        cls, unit: Callable[..., Penalty], gradient: Array, curvature: float
    ) -> tuple[float, ...]:
        """The strength that shrinks a lone coefficient by a fifth, so that at equal α the other leads."""
        return (curvature / 4,)

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        return ()

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        return 0.0, np.zeros(x.shape)


class Ridge(Quadratic, WeightedPenalty):
    """``lam / 2 * Σ w_j x_j²``. ``Lasso(a) + Ridge(b)`` is the elastic net.

    Args:
        lam: the strength.
        weights: as for ``Lasso``; 1 by default.

    >>> import numpy as np, ppdna
    >>> ppdna.Ridge(1.0).prox(np.array([4.0, -2.0]), 1.0).point
    array([ 2., -1.])
    """

    separable = True

    def value(self, x: Array) -> float:
        return 0.5 * float(np.vdot(x, self.entry_strengths(x.shape) * x))

    def prox(self, v: Array, step: float) -> Prox:
        factors = np.ones(v.shape) / (1 + step * self.entry_strengths(v.shape))
        return Prox(factors * v, lambda: DiagonalJacobian(factors))

    def conjugate(self, u: Array) -> float:
        strengths = np.broadcast_to(self.entry_strengths(u.shape), u.shape)
        return 0.5 * float((u[strengths > 0] ** 2 / strengths[strengths > 0]).sum())

    def null_space(self, shape: Shape) -> Array | slice | None:
        return self._free_entries()

    def closed_sum(self, other: Penalty, shape: Shape) -> Penalty | None:
        strengths = self.entry_strengths(shape)
        if np.all(strengths) and (self._weights is None or is_separable(other)):
            return _WithRidge(other, strengths)
        return None


def without_ridge(penalty: Penalty, size: int) -> tuple[Penalty, Array | float]:
    """The rest of a penalty that may have a ridge term, and that term's strength on each entry."""
    if type(penalty) is Ridge:
        return Lasso(0.0), penalty.entry_strengths((size,))
    if isinstance(penalty, _WithRidge):
        return penalty.terms
    return penalty, 0.0


class _WithRidge(Penalty):
    """``penalty(x) + Σ strengths x² / 2``. They are above zero, and differ only for a separable penalty."""

    def __init__(self, penalty: Penalty, strengths: Array | float) -> None:
        self._penalty, self._strengths = penalty, strengths
        self.separable, self.precedence = is_separable(penalty), penalty.precedence
        self.step_factor = penalty.step_factor

    @property
    def terms(self) -> tuple[Penalty, Array]:
        """The other penalty, and the ridge's strengths."""
        return self._penalty, np.ravel(self._strengths)

    def for_one_fit(self) -> Penalty:
        return _WithRidge(self._penalty.for_one_fit(), self._strengths)

    def value(self, x: Array) -> float:
        return self._penalty.value(x) + 0.5 * float(np.vdot(x, self._strengths * x))

    def prox(self, v: Array, step: float) -> Prox:
        factor = 1 / (1 + step * self._strengths)
        found = self._inner_prox(factor * v, factor * step)

        def jacobian() -> Jacobian:
            inner = found.jacobian()
            if isinstance(factor, np.ndarray):
                return DiagonalJacobian(factor.ravel() * (inner @ np.ones(v.size)))
            return OperatorJacobian(factor * inner.eigenvalues, inner.project, inner.lift)

        return Prox(found.point, jacobian)

    def _inner_prox(self, v: Array, step: Array | float) -> Prox:
        return self._penalty.prox(v, step)  # type: ignore[arg-type]  # a separable penalty takes an array

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        if self._penalty.null_space(u.shape) is not None and u.any():
            return math.inf
        return self._penalty.dual_norm(u, at_least)

    def feasible_scale(self, u: Array) -> float:
        return 1.0

    def conjugate(self, u: Array) -> float:
        best = self._inner_prox(u / self._strengths, 1 / self._strengths).point
        return float(np.vdot(u, best)) - self.value(best)
