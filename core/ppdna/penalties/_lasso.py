"""The ℓ1 norm."""

import copy
from typing import Any

import numpy as np

from ppdna._numerics.jacobian import DiagonalJacobian
from ppdna._numerics.types import Array, Shape
from ppdna.penalties._base import Penalty, Prox, mcp_excess, soft_threshold
from ppdna.penalties._weighted import WeightedPenalty


class Lasso(WeightedPenalty):
    """``lam * Σ w_j |x_j|``, over the entries of γ or of B.

    Args:
        lam: the strength.
        weights: shape ``(p,)`` on γ, unpenalised covariates included, or ``(m, q)`` on B. They are 1 by
            default. An entry whose weight is 0 is not penalised.
    """

    def value(self, x: Array) -> float:
        return self._total(np.abs(x))

    def _total(self, sizes: Array) -> float:
        if self._weights is None:
            return self.lam * float(sizes.sum())
        return self.lam * float(np.vdot(self._weights, sizes))

    def prox(self, v: Array, step: float) -> Prox:
        strengths = self.entry_strengths(v.shape)
        x = soft_threshold(v, step * strengths)
        if self._weights is None and self.lam:
            return Prox(x, lambda: DiagonalJacobian(x != 0))
        return Prox(x, lambda: DiagonalJacobian((x != 0) | (strengths == 0)))

    def closed_sum(self, other: Penalty, shape: Shape) -> Penalty | None:
        # Only a class that says so itself: a subclass may have changed what ``lam`` means.
        if type(self) is not Lasso or self._weights is not None or not vars(type(other)).get("lam_is_lasso"):
            return None
        merged: Any = copy.copy(other)
        merged.lam += self.lam
        return merged

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        if not self.lam:
            return at_least
        sizes = np.abs(u)
        if self._weights is not None:
            weights = self._weights.reshape(u.shape)
            sizes = np.divide(sizes, weights, out=np.zeros(u.shape), where=weights > 0)
        return max(at_least, float(sizes.max()) / self.lam)

    def null_space(self, shape: Shape) -> Array | slice | None:
        return self._free_entries()

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        if self._weights is None:
            return (np.abs(x),)
        return (np.abs(x) * (self._weights.reshape(x.shape) > 0),)

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        excess, slope = mcp_excess(x, knees[0])
        return self._total(excess), self.entry_strengths(x.shape) * slope


def is_separable(penalty: Penalty) -> bool:
    """Whether the penalty is a sum over entries, whose ``prox`` takes a step for each."""
    return type(penalty) is Lasso or getattr(penalty, "separable", False)


def lasso_strengths(penalty: Penalty, size: int) -> Array | None:
    """Each entry's strength, if the penalty is the lasso itself."""
    if type(penalty) is not Lasso:
        return None
    return np.broadcast_to(penalty.entry_strengths((size,)), size)
