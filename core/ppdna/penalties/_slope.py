"""The sorted ℓ1 norm."""

import math
from typing import Any, Self

import numpy as np
import scipy  # which loads its optimisers only if they are used
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ppdna._numerics.jacobian import Jacobian, TiedJacobian
from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, Prox, require_nonnegative


class SortedPenalty(Penalty):
    """``Σ w_k |x|_(k)``, with ``|x|_(1)`` the largest entry and weights that never rise."""

    def _weights(self, size: int) -> Array:
        raise NotImplementedError

    def value(self, x: Array) -> float:
        return float(np.sort(np.abs(x), axis=None)[::-1] @ self._weights(x.size))

    def prox(self, v: Array, step: float) -> Prox:
        flat = v.ravel()
        order = np.argsort(-np.abs(flat))
        signs = np.copysign(1.0, flat[order])
        moved = signs * flat[order] - step * self._weights(flat.size)
        values = np.maximum(scipy.optimize.isotonic_regression(moved, increasing=False).x, 0.0)
        x = np.empty(flat.size)
        x[order] = signs * values + 0.0

        def jacobian() -> Jacobian:
            return TiedJacobian(values, order, signs)

        return Prox(x.reshape(v.shape), jacobian)

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        cumulative = np.cumsum(self._weights(u.size))
        if not cumulative[0]:
            return at_least
        return max(at_least, float((np.sort(np.abs(u), axis=None)[::-1].cumsum() / cumulative).max()))

    def null_space(self, shape: Shape) -> slice | None:
        return None if self._weights(math.prod(shape))[0] else slice(None)


class Slope(SortedPenalty):
    """``Σ weights[k] * |x|_(k)``, with ``|x|_(0)`` the largest entry.

    ``weights`` has one value for each penalised entry, and never rises. A grid uses the
    Benjamini-Hochberg sequence for a false discovery rate of 0.1, with λ as its first weight.
    """

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = np.array(weights, dtype=float).ravel()
        require_nonnegative(self.weights)
        rises = np.diff(self.weights) > 0
        if rises.any():
            raise ValueError(f"weights must not rise, but weights[{rises.argmax() + 1}] does")

    def bind(self, shape: Shape, kept: Indices | None = None) -> Penalty:
        size = math.prod(shape) if kept is None else kept.size
        if self.weights.size != size:
            raise ValueError(
                f"weights has {self.weights.size} values, but there are {size} penalised features"
            )
        return self

    def _weights(self, size: int) -> Array:
        return self.weights

    @classmethod
    def at(cls, strengths: tuple[float, ...], shape: Shape, **options: Any) -> Self:
        size = math.prod(shape)
        sequence = -ndtri(0.05 * np.arange(1, size + 1) / size)
        return cls(strengths[0] * sequence / sequence[0], **options)
