"""The square-root loss."""

import math

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna.losses._base import Loss, LossProx


class SquareRoot(Loss):
    """``‖y − s‖ / √n``."""

    name = "sqrt"
    smooth = False
    averaged = True

    def value(self, s: Array, y: Array) -> float:
        return norm(y - s) / math.sqrt(y.size)

    def gradient(self, s: Array, y: Array) -> Array:
        return (s - y) / ((norm(s - y) or 1.0) * math.sqrt(y.size))

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        length, radius = norm(v - y), step / math.sqrt(y.size)
        if length <= radius:
            return LossProx(y.copy(), np.zeros(y.size))
        kept = 1 - radius / length
        return LossProx(y + kept * (v - y), np.full(y.size, kept), (v - y) / length)

    def conjugate(self, xi: Array, y: Array) -> float:
        return float(xi @ y)

    def clip(self, xi: Array, y: Array) -> Array:
        return xi / self.feasible_scale(xi, y)

    def feasible_scale(self, xi: Array, y: Array) -> float:
        return max(1.0, norm(xi) * math.sqrt(y.size))

    def centre(self, y: Array) -> float:
        return float(y[0] + (y - y[0]).mean())
