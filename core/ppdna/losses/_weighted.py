"""Sample weights and offsets, as a change of the rows and of the loss that solvers need not know of.

Each sample's row of the design is multiplied by the root of its weight. Every norm that a solver takes
is then the one that it would take with the sample repeated, and one step length still suits all samples.
"""

from typing import NamedTuple

import numpy as np

from ppdna._numerics.types import Array
from ppdna.losses._base import (
    LinkedLoss,
    Loss,
    LossProx,
    RobustLoss,
    SeparableLoss,
    is_built_in,
    require_weights,
    weighted_median,
)


class Unweighted(NamedTuple):
    """An unweighted problem with no offset that has the same objective.

    Attributes:
        roots: what to multiply each row by, or None for 1.
        loss, y: the loss and the response of those rows.
        centre: the best intercept of the null model, or one close to it; 0 if none is fitted.
    """

    roots: Array | None
    loss: Loss
    y: Array
    centre: float


def absorb_weights(
    loss: Loss, y: Array, weights: Array | None, offset: Array | None, fit_intercept: bool
) -> Unweighted:
    """Take ``weights``, which must be above zero, and ``offset`` into the problem."""
    if offset is not None and is_built_in(loss) and not isinstance(loss, LinkedLoss):
        y, offset = y - offset, None  # these are losses of the residual
    if weights is None and offset is None:
        return Unweighted(None, loss, y, loss.centre(y) if fit_intercept else 0.0)
    if offset is None:
        offset = np.zeros(y.size)
    counts = np.ones(y.size) if weights is None else weights
    centre = _centre(loss, y, counts, offset) if fit_intercept else 0.0
    if weights is None:
        return Unweighted(None, _Shifted(loss, offset), y, centre)
    require_weights(loss)
    if isinstance(loss, SeparableLoss):
        return Unweighted(np.sqrt(weights), _Weighted(loss, weights, offset), y, centre)
    # What is left is a function of the residual's length.
    roots = np.sqrt(weights / weights.mean() if loss.averaged else weights)
    return Unweighted(roots, loss, roots * y, centre)


def _centre(loss: Loss, y: Array, weights: Array, offset: Array) -> float:
    if isinstance(loss, LinkedLoss):
        return loss.weighted_centre(y, weights, offset)
    if not is_built_in(loss):
        return loss.centre(y) - float(np.median(offset))
    if isinstance(loss, RobustLoss):
        return weighted_median(y, weights)
    return float(y[0] + np.average(y - y[0], weights=weights))


class _Shifted(Loss):
    """``loss(s + offset)``, for any loss."""

    def __init__(self, loss: Loss, offset: Array) -> None:
        self._loss, self._offset = loss, offset
        self.name, self.smooth = loss.name, loss.smooth

    def value(self, s: Array, y: Array) -> float:
        return self._loss.value(s + self._offset, y)

    def gradient(self, s: Array, y: Array) -> Array:
        return self._loss.gradient(s + self._offset, y)

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        found = self._loss.prox(v + self._offset, step, y)
        return found._replace(point=found.point - self._offset)

    def conjugate(self, xi: Array, y: Array) -> float:
        return self._loss.conjugate(xi, y) - float(xi @ self._offset)

    def clip(self, xi: Array, y: Array) -> Array:
        return self._loss.clip(xi, y)

    def feasible_scale(self, xi: Array, y: Array) -> float:
        return self._loss.feasible_scale(xi, y)

    def room(self, xi: Array, y: Array) -> Array | None:
        return self._loss.room(xi, y)

    def check_minimum(self, free: Array, y: Array) -> None:
        self._loss.check_minimum(free, y)

    def spread(self, s: Array, y: Array) -> float:
        return self._loss.spread(s + self._offset, y)

    def mean(self, s: Array) -> Array:
        return self._loss.mean(s + self._offset)


class _Weighted(Loss):
    """``Σ w h(s / √w + offset)``, where ``h`` is one sample's term of a loss."""

    def __init__(self, loss: SeparableLoss, weights: Array, offset: Array) -> None:
        self._loss, self._weights, self._roots, self._offset = loss, weights, np.sqrt(weights), offset
        self.name, self.smooth = loss.name, loss.smooth

    def _predictor(self, s: Array) -> Array:
        return s / self._roots + self._offset

    def value(self, s: Array, y: Array) -> float:
        return float(self._weights @ self._loss.terms(self._predictor(s), y))

    def gradient(self, s: Array, y: Array) -> Array:
        return self._roots * self._loss.gradient(self._predictor(s), y)

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        found = self._loss.prox(self._predictor(v), step, y)
        return found._replace(point=self._roots * (found.point - self._offset))

    def conjugate(self, xi: Array, y: Array) -> float:
        slopes = self._loss.clip(xi / self._roots, y)  # dividing can round a slope out of the domain
        return float(self._weights @ (self._loss.conjugate_terms(slopes, y) - slopes * self._offset))

    def clip(self, xi: Array, y: Array) -> Array:
        return self._roots * self._loss.clip(xi / self._roots, y)

    def feasible_scale(self, xi: Array, y: Array) -> float:
        slopes = xi / self._roots
        if np.allclose(slopes, self._loss.clip(slopes, y), rtol=1e-15, atol=0):
            return 1.0
        return self._loss.feasible_scale(slopes, y)

    def room(self, xi: Array, y: Array) -> Array | None:
        return self._loss.room(self._loss.clip(xi / self._roots, y), y)

    def check_minimum(self, free: Array, y: Array) -> None:
        self._loss.check_minimum(free, y)

    def spread(self, s: Array, y: Array) -> float:
        return self._loss.weighted_spread(self._predictor(s), y, self._weights)

    def mean(self, s: Array) -> Array:
        return self._loss.mean(self._predictor(s))
