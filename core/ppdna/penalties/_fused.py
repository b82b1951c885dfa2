"""The fused lasso."""

import math
from collections.abc import Callable

import numpy as np

from ppdna._numerics.compiling import kernel
from ppdna._numerics.jacobian import Jacobian, TiedJacobian
from ppdna._numerics.types import Array, Shape
from ppdna.penalties._base import Penalty, Prox, mcp_excess, soft_threshold, strength
from ppdna.penalties._lasso import Lasso


class TyingPenalty(Penalty):
    """An ℓ1 norm plus a term in the differences between entries."""

    strengths = 2

    def __init__(self, lam: float, lam2: float) -> None:
        self.lam, self.lam2 = strength("lam", lam), strength("lam2", lam2)

    def null_space(self, shape: Shape) -> Array | slice | None:
        if self.lam:
            return None
        return np.ones((1, math.prod(shape))) if self.lam2 else slice(None)


class FusedLasso(TyingPenalty):
    """``lam * Σ |x_j| + lam2 * Σ |x_{j+1} − x_j|``. On B, entries are taken row by row."""

    lam_is_lasso = True
    step_factor = 0.45  # a longer step merges and splits many runs, which misleads Newton's method

    def value(self, x: Array) -> float:
        flat = x.ravel()
        return float(self.lam * np.abs(flat).sum() + self.lam2 * np.abs(flat[1:] - flat[:-1]).sum())

    def prox(self, v: Array, step: float) -> Prox:
        if not self.lam2:
            return Lasso(self.lam).prox(v, step)
        x = soft_threshold(denoise_chain(v.ravel(), step * self.lam2), step * self.lam)

        def jacobian() -> Jacobian:
            return TiedJacobian(x, np.arange(x.size), np.ones(x.size))

        return Prox(x.reshape(v.shape), jacobian)

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        """The paper's scale: the lasso's, for both strengths."""
        return (float(np.abs(gradient).max()),) * 2

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        return np.abs(x), np.abs(np.diff(x.ravel()))

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        value, gradient = Lasso(self.lam).concave_part(x, knees)
        excess, slope = mcp_excess(np.diff(x.ravel()), knees[1])
        divergence = np.diff(slope, prepend=0.0, append=0.0).reshape(x.shape)
        return value + self.lam2 * float(excess.sum()), gradient - self.lam2 * divergence


@kernel()
def denoise_chain(v: Array, weight: float) -> Array:
    """Total-variation denoising in O(p), by dynamic programming (Johnson, 2013).

    The best cost of a prefix, as a function of its last value, has a piecewise linear derivative.
    It is kept as a deque of knots, each with the change that it makes to slope and offset.
    """
    p = v.size
    knot, slope, offset = np.empty(2 * p), np.empty(2 * p), np.empty(2 * p)
    low, high = np.empty(p), np.empty(p)
    head, tail = p, p - 1
    for k in range(p):
        carried = weight if k else 0.0
        level = weight if k < p - 1 else 0.0
        a, b = 1.0, -carried - v[k]
        while head <= tail and a * knot[head] + b < -level:
            a, b, head = a + slope[head], b + offset[head], head + 1
        low[k] = (-level - b) / a
        if k == p - 1:
            break
        c, d = 1.0, carried - v[k]
        while head <= tail and c * knot[tail] + d > level:
            c, d, tail = c - slope[tail], d - offset[tail], tail - 1
        high[k] = (level - d) / c
        head, tail = head - 1, tail + 1
        knot[head], slope[head], offset[head] = low[k], a, b + level
        knot[tail], slope[tail], offset[tail] = high[k], -c, level - d
    for k in range(p - 2, -1, -1):
        low[k] = min(max(low[k + 1], low[k]), high[k])
    return low
