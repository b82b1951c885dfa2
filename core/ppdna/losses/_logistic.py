"""Logistic regression."""

import math

import numpy as np
from numba import njit
from scipy.special import expit, xlogy

from ppdna._numerics.types import Array
from ppdna.losses._base import LinkedLoss, LossProx


class Logistic(LinkedLoss):
    """``Σ log(1 + eˢ) − y s``, for ``y`` in {0, 1}."""

    name = "logistic"
    ceiling = 1.0

    def value(self, s: Array, y: Array) -> float:
        return 0.5 * float(self.score(s, y)) * y.size

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        signs = 1 - 2 * y
        point, slopes = _prox_softplus(signs * v, step)
        return LossProx(signs * point, slopes)

    def conjugate(self, xi: Array, y: Array) -> float:
        wrong = np.abs(xi)
        return float((xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong)).sum())

    def check(self, y: Array, fit_intercept: bool) -> None:
        bad = (y != 0) & (y != 1)
        if bad.any():
            raise ValueError(
                f"the logistic loss needs y in {{0, 1}}, but y[{bad.argmax()}] is "
                f"{y[bad.argmax()]:g}; PPDNAClassifier takes any two labels"
            )
        if fit_intercept and y.min() == y.max():
            raise ValueError("y has one class only, so no logistic fit with an intercept exists")

    def centre(self, y: Array) -> float:
        return math.log(y.sum() / (1 - y).sum())

    def mean(self, s: Array) -> Array:
        return expit(s)

    def score(self, s: Array, y: Array) -> Array:
        return 2 * np.mean(np.logaddexp(0.0, (1 - 2 * y) * s), axis=-1)

    def metrics(self, s: Array, y: Array) -> dict[str, float]:
        ones, zeros = s[y == 1], np.sort(s[y == 0])
        wins = np.searchsorted(zeros, ones, "left") + np.searchsorted(zeros, ones, "right")
        pairs = ones.size * zeros.size
        auc = float(wins.sum()) / (2 * pairs) if pairs else math.nan
        return {"auc": auc, "accuracy": float(np.mean((s > 0) == (y == 1)))}


@njit(cache=True)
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
