"""Penalties on the differences between neighbouring entries."""

import copy
from typing import Self

from numpy.typing import ArrayLike

from ppdna._numerics.graph import Graph, checked_edges, graph_of
from ppdna._numerics.types import Indices, Shape
from ppdna.penalties._base import Penalty


class NeighbourPenalty(Penalty):
    """A penalty whose ``edges`` say which entries are neighbours."""

    on_graph = True

    def __init__(self, edges: ArrayLike | None) -> None:
        self.edges = checked_edges(edges)
        self._bound: Graph | None = None

    def bind(self, shape: Shape, kept: Indices | None = None) -> Self:
        bound: Self = copy.copy(self)
        bound._bound = graph_of(self.edges, shape, kept)
        return bound

    def graph_on(self, shape: Shape) -> Graph:
        """The graph that the penalty was bound to, or else the one that its edges give on this shape."""
        return self._bound or graph_of(self.edges, shape)
