"""Least squares."""

import numpy as np

from ppdna._numerics.types import Array
from ppdna.losses._base import Loss, LossProx


class Squared(Loss):
    """``½ Σ (y − s)²``."""

    name = "squared"
    quadratic = True

    def value(self, s: Array, y: Array) -> float:
        residual = y - s
        return 0.5 * float(residual @ residual)

    def gradient(self, s: Array, y: Array) -> Array:
        return s - y

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        return LossProx(y + (v - y) / (1 + step), np.full(y.size, 1 / (1 + step)))

    def conjugate(self, xi: Array, y: Array) -> float:
        return float(xi @ (0.5 * xi + y))

    def centre(self, y: Array) -> float:
        return float(y.mean())
