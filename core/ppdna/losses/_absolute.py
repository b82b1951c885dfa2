"""Least absolute deviations."""

import numpy as np

from ppdna._numerics.types import Array
from ppdna.losses._base import LossProx, RobustLoss


class Absolute(RobustLoss):
    """``Σ |y − s|``."""

    name = "absolute"
    score_name = "mean absolute error"
    smooth = False

    def terms(self, s: Array, y: Array) -> Array:
        return np.abs(y - s)

    def gradient(self, s: Array, y: Array) -> Array:
        return np.sign(s - y)

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        outside = np.abs(v - y) > step
        return LossProx(np.where(outside, v - np.copysign(step, v - y), y), outside.astype(float))

    def conjugate_terms(self, xi: Array, y: Array) -> Array:
        return xi * y

    def clip(self, xi: Array, y: Array) -> Array:
        return np.clip(xi, -1.0, 1.0)

    def feasible_scale(self, xi: Array, y: Array) -> float:
        return max(1.0, float(np.abs(xi).max()))
