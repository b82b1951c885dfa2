"""The ℓ1 norm."""

import numpy as np

from ppdna._numerics.jacobian import DiagonalJacobian
from ppdna._numerics.types import Array, Shape
from ppdna.penalties._base import Penalty, Prox, mcp_excess, soft_threshold, strength


class Lasso(Penalty):
    """``lam * Σ |x_j|``, over the entries of γ or of B."""

    def __init__(self, lam: float) -> None:
        self.lam = strength("lam", lam)

    def value(self, x: Array) -> float:
        return self.lam * float(np.abs(x).sum())

    def prox(self, v: Array, step: float) -> Prox:
        x = soft_threshold(v, step * self.lam)
        return Prox(x, lambda: DiagonalJacobian(x != 0 if self.lam else np.ones(x.size)))

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        return max(at_least, float(np.abs(u).max()) / self.lam) if self.lam else at_least

    def null_space(self, shape: Shape) -> slice | None:
        return None if self.lam else slice(None)

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        return (np.abs(x),)

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        excess, slope = mcp_excess(x, knees[0])
        return self.lam * float(excess.sum()), self.lam * slope
