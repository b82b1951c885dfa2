"""Squared differences between neighbours."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from ppdna._numerics.jacobian import Jacobian
from ppdna._numerics.laplacian import Spectrum, spectrum_of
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
        jumps = self._graph(x.shape).differences(x)
        return 0.5 * self.lam * float(jumps @ jumps)

    def prox(self, v: Array, step: float) -> Prox:
        spectrum = spectrum_of(self._graph(v.shape))
        factors = 1 / (1 + step * self.lam * spectrum.eigenvalues)
        x = spectrum.synthesise(factors * spectrum.analyse(v.ravel()))
        return Prox(x.reshape(v.shape), lambda: _Filter(spectrum, factors))

    def conjugate(self, u: Array) -> float:
        spectrum = spectrum_of(self._graph(u.shape))
        bends = self.lam * spectrum.eigenvalues
        return 0.5 * float((spectrum.analyse(u.ravel())[bends > 0] ** 2 / bends[bends > 0]).sum())

    def null_space(self, shape: Shape) -> Array | slice | None:
        return self._graph(shape).constants() if self.lam else slice(None)

    @classmethod
    def scales_in_a_sum(
        cls, unit: Callable[..., Penalty], gradient: Array, curvature: float
    ) -> tuple[float, ...]:
        """Ridge's, for a wave midway, on a log scale, between the slowest and the fastest."""
        member = unit(1.0)
        assert isinstance(member, Smooth)
        bends = spectrum_of(member._graph(gradient.shape)).eigenvalues  # noqa: SLF001
        typical = math.sqrt(bends[bends > 0].min() * bends.max()) if bends.any() else 1.0
        return (super().scales_in_a_sum(unit, gradient, curvature)[0] / typical,)


class _Filter(Jacobian):
    """Multiplies each of a graph's waves by its own factor."""

    def __init__(self, spectrum: Spectrum, factors: Array) -> None:
        self._spectrum, self.eigenvalues = spectrum, factors

    def project(self, rows: Array) -> Array:
        return self._spectrum.analyse(rows)

    def lift(self, coordinates: Array) -> Array:
        return self._spectrum.synthesise(coordinates)
