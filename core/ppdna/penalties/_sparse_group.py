"""The sparse group lasso."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.jacobian import GroupJacobian, Jacobian
from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, Prox, coordinate_axes, mcp_excess, soft_threshold, strength
from ppdna.penalties._groups import GroupedPenalty
from ppdna.penalties._lasso import Lasso


class SparseGroupLasso(GroupedPenalty):
    """``lam * Σ |x_j| + lam2 * Σ_g w_g ‖x_g‖₂``.

    ``groups`` has one label for each entry; on B it may also be ``"rows"`` or ``"columns"``.
    ``weights`` has one value for each group, in the sorted order of the labels, and defaults to
    the square roots of the groups' sizes.
    """

    strengths = 2
    lam_is_lasso = True

    def __init__(self, lam: float, lam2: float, groups: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.lam, self.lam2 = strength("lam", lam), strength("lam2", lam2)
        super().__init__(groups, weights)

    def _set_weights(self, features: int, kept: Indices | None) -> None:
        if self.weights is None:
            self._weights = np.sqrt(self._sizes)
        else:
            self._weights = self._given_weights(self._sizes.size, "for each group")

    @property
    def _radii(self) -> Array:
        return self.lam2 * self._weights

    def value(self, x: Array) -> float:
        return float(self.lam * np.abs(x).sum() + self._radii @ np.sqrt(self._sums(x * x)))

    def prox(self, v: Array, step: float) -> Prox:
        soft = soft_threshold(v.ravel(), step * self.lam)
        lengths = np.sqrt(self._sums(soft * soft))
        factors = np.maximum(lengths - step * self._radii, 0.0) / np.where(lengths, lengths, 1.0)
        x = soft * factors[self._group]

        def jacobian() -> Jacobian:
            index = self._active(x if self.lam else factors[self._group])
            along = np.ones(factors.size)
            return GroupJacobian(x.size, index, self._group[index], soft[index], along, factors)

        return Prox(x.reshape(v.shape), jacobian)

    def null_space(self, shape: Shape) -> Array | slice | None:
        if self.lam:
            return None
        is_free = self._radii[self._group] == 0
        return slice(None) if is_free.all() else coordinate_axes(is_free)

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        """The paper's scale: the lasso's, for both strengths."""
        return (float(np.abs(gradient).max()),) * 2

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        # Root mean squares, so that one knee suits groups of every size.
        return np.abs(x), np.sqrt(self._sums(x * x) / np.maximum(self._sizes, 1))

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        value, gradient = Lasso(self.lam).concave_part(x, knees)
        roots, sizes = np.sqrt(np.maximum(self._sizes, 1)), self.magnitudes(x)[1]
        excess, slope = mcp_excess(sizes, knees[1])
        factors = self._radii * slope / (roots * np.where(sizes, sizes, 1.0))
        value += float(self._radii * roots @ excess)
        return value, gradient + x * factors[self._group].reshape(x.shape)
