"""Logistic regression."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from ppdna._numerics.compiling import kernel
from ppdna._numerics.types import Array
from ppdna._samples import inputs
from ppdna.losses._base import LinkedLoss, LossProx, weighted_median

_TINY = 1e-300  # with it 0 log 0 is 0, as in xlogy, which is not vectorised


class Logistic(LinkedLoss):
    """``Σ log(1 + eˢ) − y s``, for ``y`` in {0, 1}."""

    name = "logistic"
    ceiling = 1.0

    def terms(self, s: Array, y: Array) -> Array:
        wrong = (1 - 2 * y) * s
        return np.maximum(wrong, 0.0) + np.log1p(np.exp(-np.abs(wrong)))  # logaddexp is not vectorised

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        signs = 1 - 2 * y
        point, slopes = _prox_softplus(signs * v, step)
        return LossProx(signs * point, slopes)

    def conjugate_terms(self, xi: Array, y: Array) -> Array:
        wrong = np.abs(xi)
        return wrong * np.log(wrong + _TINY) + (1 - wrong) * np.log(1 - wrong + _TINY)

    def check(self, y: Array, fit_intercept: bool) -> None:
        bad = (y != 0) & (y != 1)
        if bad.any():
            raise ValueError(
                f"the logistic loss needs y in {{0, 1}}, but y[{bad.argmax()}] is "
                f"{y[bad.argmax()]:g}; PPDNAClassifier takes any two labels"
            )
        if fit_intercept and y.min() == y.max():
            raise ValueError("y has one class only, so no logistic fit with an intercept exists")

    def weighted_centre(self, y: Array, weights: Array, offset: Array) -> float:
        return math.log((weights @ y) / (weights @ (1 - y))) - weighted_median(offset, weights)

    def mean(self, s: Array) -> Array:
        return expit(s)

    def sample_errors(self, s: Array, y: Array) -> Array:
        return 2 * self.terms(s, y)

    def metrics(self, s: Array, y: Array) -> dict[str, float]:
        return self.weighted_metrics(s, y, None)

    def weighted_metrics(self, s: Array, y: Array, sample_weight: ArrayLike | None) -> dict[str, float]:
        weights = inputs.sample_weights(sample_weight, y.size)
        if weights is None:
            weights = np.ones(y.size)
        right = (s > 0) == (y == 1)
        return {"auc": _area_under_curve(s, y, weights), "accuracy": float(weights @ right / weights.sum())}


def _area_under_curve(s: Array, y: Array, weights: Array) -> float:
    """The chance that a sample of class 1 has a larger ``s`` than one of class 0; a tie counts as half."""
    levels = np.unique(s, return_inverse=True)[1]
    ones, zeros = np.bincount(levels, weights * y), np.bincount(levels, weights * (1 - y))
    pairs = ones.sum() * zeros.sum()
    if not pairs:
        return math.nan
    return float(ones @ (np.cumsum(zeros) - 0.5 * zeros) / pairs)


@kernel()
def _prox_softplus(v: Array, step: float) -> tuple[Array, Array]:
    """Solve ``s + step * expit(s) = v``.

    The left side is convex below zero and concave above, so Newton's method is monotone from any
    point between zero and the root.
    """
    point, slopes = np.empty(v.size), np.empty(v.size)
    for i in range(v.size):
        flip = v[i] > 0.5 * step
        target = step - v[i] if flip else v[i]
        s, slope = min(target, 0.0), 1.0
        for _ in range(200):
            e = math.exp(s)
            slope = 1 / (1 + step * e / (1 + e) ** 2)
            move = (s + step * e / (1 + e) - target) * slope
            s -= move
            if move <= 1e-15 * (1 - s):
                break
        point[i], slopes[i] = -s if flip else s, slope
    return point, slopes
