"""Octagonal shrinkage and clustering."""

from collections.abc import Callable

import numpy as np

from ppdna._numerics.types import Array
from ppdna.penalties._base import Penalty, pairwise_scales, strength
from ppdna.penalties._slope import SortedPenalty


class Oscar(SortedPenalty):
    """``lam * Σ |x_j| + lam2 * Σ_{i<j} max(|x_i|, |x_j|)``."""

    strengths = 2

    def __init__(self, lam: float, lam2: float) -> None:
        self.lam, self.lam2 = strength("lam", lam), strength("lam2", lam2)

    def _weights(self, size: int) -> Array:
        return self.lam + self.lam2 * np.arange(size - 1.0, -1.0, -1.0)

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        return pairwise_scales(unit, gradient)
