"""Poisson regression."""

import math

import numpy as np
from scipy.special import wrightomega, xlogy

from ppdna._numerics.types import Array
from ppdna.losses._base import LinkedLoss, LossProx

_LARGEST_EXPONENT = 300.0  # the square of its exponential is still finite


class Poisson(LinkedLoss):
    """``Σ eˢ − y s``, for ``y ≥ 0``."""

    name = "poisson"
    ceiling = math.inf

    def terms(self, s: Array, y: Array) -> Array:
        # Beyond this exponent the loss is too large to matter, and a sum of terms would overflow.
        return np.where(
            s > 2 * _LARGEST_EXPONENT, np.inf, np.exp(np.minimum(s, 2 * _LARGEST_EXPONENT)) - y * s
        )

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        # s + step eˢ = c gives step eˢ = ω(c + log step). Of the two ways back to s, take the one
        # without cancellation.
        c = v + step * y
        omega = wrightomega(c + math.log(step))
        point = np.where(omega > 1, np.log(np.maximum(omega, 1.0) / step), c - omega)
        return LossProx(point, 1 / (1 + omega))

    def conjugate_terms(self, xi: Array, y: Array) -> Array:
        return xlogy(xi + y, xi + y) - (xi + y)

    def check(self, y: Array, fit_intercept: bool) -> None:
        if y.min() < 0:
            raise ValueError(f"the Poisson loss needs y ≥ 0, but y[{y.argmin()}] is {y.min():g}")
        if fit_intercept and not y.any():
            raise ValueError("y is all zeros, so no Poisson fit with an intercept exists")

    def weighted_centre(self, y: Array, weights: Array, offset: Array) -> float:
        largest = float(offset.max())
        return math.log((weights @ y) / (weights @ np.exp(offset - largest))) - largest

    def mean(self, s: Array) -> Array:
        return np.exp(np.minimum(s, _LARGEST_EXPONENT))

    def sample_errors(self, s: Array, y: Array) -> Array:
        return 2 * (xlogy(y, y) - y * s - y + self.mean(s))
