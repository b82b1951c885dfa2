"""The clustered lasso."""

from collections.abc import Callable

import numpy as np
import scipy  # which loads its optimisers only if they are used

from ppdna._numerics.jacobian import Jacobian, TiedJacobian
from ppdna._numerics.types import Array
from ppdna.penalties._base import Penalty, Prox, pairwise_scales, soft_threshold
from ppdna.penalties._fused import TyingPenalty


class ClusteredLasso(TyingPenalty):
    """``lam * Σ |x_j| + lam2 * Σ_{i<j} |x_i − x_j|``."""

    def value(self, x: Array) -> float:
        # The gap above the k-th smallest entry lies between k (p − k) pairs.
        below = np.arange(1.0, x.size)
        spread = np.diff(np.sort(x, axis=None)) @ (below * below[::-1])
        return float(self.lam * np.abs(x).sum() + self.lam2 * spread)

    def prox(self, v: Array, step: float) -> Prox:
        flat = v.ravel()
        order = np.argsort(flat)
        moved = flat[order] - step * self.lam2 * np.arange(1.0 - flat.size, flat.size, 2.0)
        values = soft_threshold(scipy.optimize.isotonic_regression(moved).x, step * self.lam)
        x = np.empty(flat.size)
        x[order] = values

        def jacobian() -> Jacobian:
            return TiedJacobian(values, order, np.ones(flat.size))

        return Prox(x.reshape(v.shape), jacobian)

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        return pairwise_scales(unit, gradient)
