"""Huber's robust loss."""

import math

import numpy as np

from ppdna._numerics.types import Array
from ppdna.losses._base import LossProx, RobustLoss


class Huber(RobustLoss):
    """``Σ r²/2`` where ``|r| ≤ delta``, and ``delta * (|r| − delta/2)`` beyond; ``r = y − s``."""

    name = "huber"
    score_name = "Huber loss"

    def __init__(self, delta: float = 1.345) -> None:
        if not 0 < delta < math.inf:
            raise ValueError(f"delta must be a finite number above zero, but is {delta!r}")
        self.delta = float(delta)

    @property
    def linear_from(self) -> float:
        return self.delta

    def terms(self, s: Array, y: Array) -> Array:
        slope = self.gradient(s, y)
        return slope * (s - y - 0.5 * slope)

    def gradient(self, s: Array, y: Array) -> Array:
        return self.clip(s - y, y)

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        inner = (v - y) / (1 + step)
        inside = np.abs(inner) <= self.delta
        point = np.where(inside, y + inner, v - step * np.copysign(self.delta, inner))
        return LossProx(point, np.where(inside, 1 / (1 + step), 1.0))

    def conjugate_terms(self, xi: Array, y: Array) -> Array:
        return xi * (0.5 * xi + y)

    def clip(self, xi: Array, y: Array) -> Array:
        return np.clip(xi, -self.delta, self.delta)

    def feasible_scale(self, xi: Array, y: Array) -> float:
        return max(1.0, float(np.abs(xi).max()) / self.delta)
