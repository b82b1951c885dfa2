"""Squared differences between neighbours."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from ppdna._numerics.jacobian import OperatorJacobian
from ppdna._numerics.laplacian import spectrum_of
from ppdna._numerics.types import Array, Shape
from ppdna.penalties._base import Penalty, Prox, strength
from ppdna.penalties._neighbours import NeighbourPenalty
from ppdna.penalties._ridge import Quadratic


class Smooth(Quadratic, NeighbourPenalty):
    """``lam / 2 * Σ (x_a − x_b)²`` over neighbours a and b: coefficients that change gradually.

    Args:
        lam: the strength.
        edges: the neighbours, as for ``TotalVariation``. Listed pairs cost one eigendecomposition
            with a row for each entry of the block, so they suit up to a few thousand entries.

    >>> import numpy as np, ppdna
    >>> ppdna.Smooth(1.0).prox(np.array([3.0, 0.0]), 1.0).point
    array([2., 1.])
    """

    def __init__(self, lam: float, edges: ArrayLike | None = None) -> None:
        self.lam = strength("lam", lam)
        super().__init__(edges)

    def value(self, x: Array) -> float:
        jumps = self.graph_on(x.shape).differences(x)
        return 0.5 * self.lam * float(jumps @ jumps)

    def prox(self, v: Array, step: float) -> Prox:
        spectrum = spectrum_of(self.graph_on(v.shape))
        factors = 1 / (1 + step * self.lam * spectrum.eigenvalues)
        x = spectrum.synthesise(factors * spectrum.analyse(v.ravel()))
        jacobian = OperatorJacobian(factors, spectrum.analyse, spectrum.synthesise)
        return Prox(x.reshape(v.shape), lambda: jacobian)

    def conjugate(self, u: Array) -> float:
        spectrum = spectrum_of(self.graph_on(u.shape))
        eigenvalues, coordinates = self.lam * spectrum.eigenvalues, spectrum.analyse(u.ravel())
        return 0.5 * float((coordinates[eigenvalues > 0] ** 2 / eigenvalues[eigenvalues > 0]).sum())

    def null_space(self, shape: Shape) -> Array | slice | None:
        return self.graph_on(shape).constants() if self.lam else slice(None)

    @classmethod
    def scales_in_a_sum(
        cls, unit: Callable[..., Penalty], gradient: Array, curvature: float
    ) -> tuple[float, ...]:
        """Ridge's strength, over the geometric mean of the Laplacian's extreme positive eigenvalues."""
        member = unit(1.0)
        assert isinstance(member, Smooth)
        eigenvalues = spectrum_of(member.graph_on(gradient.shape)).eigenvalues
        positive = eigenvalues[eigenvalues > 0]
        typical = math.sqrt(positive.min() * positive.max()) if positive.size else 1.0
        return (super().scales_in_a_sum(unit, gradient, curvature)[0] / typical,)
