"""Total variation among coefficients that are flat on each of some regions: a far smaller graph."""

import numpy as np

from ppdna._numerics.faces import flat_regions
from ppdna._numerics.flows import denoise
from ppdna._numerics.graph import Graph
from ppdna._numerics.jacobian import TiedJacobian, tied_by_region
from ppdna._numerics.types import Array
from ppdna.penalties._base import Penalty, Prox


class Regions:
    """The connected parts of a graph on which each row of ``values`` is flat.

    Attributes:
        labels: each entry's region.
        basis: an orthonormal vector for each region, which is flat on it.
    """

    def __init__(self, graph: Graph, values: Array) -> None:
        self._graph = graph
        self.labels, _, order = flat_regions(np.ascontiguousarray(values.T), *graph.arcs[:2])
        self.sizes = np.bincount(self.labels).astype(float)
        self.basis = TiedJacobian(self.labels[order] + 1.0, order, np.ones(order.size))

    def borders(self) -> tuple[Graph, Array]:
        """The graph of the regions, and how many edges each of its edges stands for."""
        ends, count = (self.labels[self._graph.first], self.labels[self._graph.second]), self.sizes.size
        first, second = (end[ends[0] != ends[1]] for end in ends)
        pairs, lengths = np.unique(
            np.minimum(first, second) * count + np.maximum(first, second), return_counts=True
        )
        return Graph(count, pairs // count, pairs % count), lengths.astype(float)


class VariationOfRegions(Penalty):
    """``TotalVariation(lam, lam2)`` in the coordinates of the regions' ``basis``. It serves one fit."""

    def __init__(self, lam: float, lam2: float, regions: Regions) -> None:
        self._lam, self._lam2, self._sizes, self._roots = lam, lam2, regions.sizes, np.sqrt(regions.sizes)
        self._graph, self._lengths = regions.borders()
        self._capacities = np.tile(self._lengths, 2)[self._graph.arc_order]
        self._flows = np.zeros(self._capacities.size)

    def value(self, x: Array) -> float:
        jumps = self._graph.differences(x / self._roots)
        return float(self._lam * (self._roots @ np.abs(x)) + self._lam2 * (self._lengths @ np.abs(jumps)))

    def prox(self, v: Array, step: float) -> Prox:
        levels, regions, _ = denoise(
            v / self._roots,
            step * self._lam2,
            step * self._lam,
            *self._graph.arcs,
            self._flows,
            self._sizes,
            self._capacities,
        )
        return Prox(levels * self._roots, lambda: tied_by_region(regions, self._roots))
