"""Which entries of a block are neighbours."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.types import Array, Indices, Shape

#: Neighbours by name (None, "rows" or "columns"), or as pairs of positions.
Edges = str | Indices | None
_AXES = {"rows": (0,), "columns": (1,)}


class Graph:
    """The pairs of neighbours ``first[k]``, ``second[k]`` among ``size`` entries.

    ``lattice`` is the block's shape and the axes along which entries are joined, if that describes them.
    """

    def __init__(
        self, size: int, first: Indices, second: Indices, lattice: tuple[Shape, tuple[int, ...]] | None = None
    ) -> None:
        self.size, self.first, self.second, self.lattice = size, first, second, lattice

    @property
    def axis_of_chains(self) -> int | None:
        """If entries are joined along one axis alone, that axis."""
        return self.lattice[1][0] if self.lattice and len(self.lattice[1]) == 1 else None

    def differences(self, x: Array) -> Array:
        """``D x``: for each edge, its first entry less its second."""
        flat = x.ravel()
        return flat[self.first] - flat[self.second]

    def divergence(self, flows: Array) -> Array:
        """``Dᵀ flows``, flat."""
        return np.bincount(self.first, flows, self.size) - np.bincount(self.second, flows, self.size)

    @cached_property
    def arc_order(self) -> Indices:
        """Each arc's position in a list of the edges forwards, and then of the edges backwards."""
        return np.argsort(np.append(self.first, self.second), kind="stable")

    @cached_property
    def ones(self) -> tuple[Array, Array]:
        """A 1 for each entry, and for each arc."""
        return np.ones(self.size), np.ones(2 * self.first.size)

    @cached_property
    def arcs(self) -> tuple[Array, Array, Array]:
        """Each edge in both directions, grouped by the entry that it leaves.

        Entry ``a`` has the arcs ``starts[a]`` to ``starts[a + 1]``. Arc ``k`` leads to ``heads[k]``, and
        ``reverse[k]`` leads back. They are unsigned, which spares compiled code a test for each index.
        """
        tails, heads = np.append(self.first, self.second), np.append(self.second, self.first)
        order = self.arc_order
        reverse = np.roll(np.argsort(order), self.first.size)[order]
        starts = np.append(0, np.bincount(tails, minlength=self.size).cumsum())
        return starts.astype(np.uint32), heads[order].astype(np.uint32), reverse.astype(np.uint32)

    @cached_property
    def components(self) -> Indices:
        """For each entry, the number of its connected part."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ends = self.first.astype(np.int32), self.second.astype(np.int32)
        links = coo_array((np.ones(self.first.size), ends), (self.size, self.size))
        return np.asarray(connected_components(links, directed=False)[1], np.intp)

    def centred(self, x: Array) -> Array:
        """``x`` less its mean on each connected part."""
        means = np.bincount(self.components, x.ravel()) / np.bincount(self.components)
        return x - means[self.components].reshape(x.shape)

    def constants(self) -> Array:
        """The indicator of each connected part, as rows: the directions that have no differences."""
        return np.asarray(self.components == np.arange(self.components.max() + 1)[:, None], float)


def checked_edges(edges: ArrayLike | None) -> Edges:
    """An ``edges=`` argument, with pairs as an array of shape ``(k, 2)``."""
    if edges is None or (isinstance(edges, str) and edges in _AXES):
        return edges
    expected = "edges must be None, 'rows', 'columns', or pairs of positions in an array of shape (k, 2)"
    if isinstance(edges, str):
        raise ValueError(f"{expected}, but is {edges!r}")
    try:
        pairs = np.array(edges)
    except ValueError:
        raise ValueError(f"{expected}, but its rows differ in length") from None
    if not pairs.size:
        return np.zeros((0, 2), np.intp)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"{expected}, but has shape {pairs.shape}")
    if pairs.dtype.kind not in "iuf":
        raise ValueError(f"{expected}, but holds values of type {pairs.dtype}")
    bad = ~(np.isfinite(pairs) & (pairs >= 0) & (pairs == np.floor(pairs))).all(axis=1)
    if bad.any():
        raise ValueError(
            f"edges[{bad.argmax()}] is {pairs[bad.argmax()].tolist()}, "
            "but positions must be whole numbers, counted from 0"
        )
    return pairs.astype(np.intp)


def graph_of(edges: Edges, shape: Shape, kept: Indices | None = None) -> Graph:
    """The graph on a block's penalised entries, ``kept``.

    A chain closes over an entry that is left out. A listed edge that touches one is dropped.
    """
    if edges is None:
        return _lattice(tuple(shape) if kept is None else (kept.size,), tuple(range(len(shape))))
    if isinstance(edges, str):
        if len(shape) != 2:
            raise ValueError(f"edges={edges!r} is for the matrix B; give gamma None or pairs of positions")
        return _lattice(tuple(shape), _AXES[edges])
    size = math.prod(shape)
    outside = (edges >= size).any(axis=1)
    if outside.any():
        raise ValueError(
            f"edges[{outside.argmax()}] is {edges[outside.argmax()].tolist()}, "
            f"but the positions in a block of shape {tuple(shape)} run from 0 to {size - 1}"
        )
    if kept is not None:
        places = np.full(size, -1)
        places[kept] = np.arange(kept.size)
        edges, size = places[edges], kept.size
    used = (edges >= 0).all(axis=1) & (edges[:, 0] != edges[:, 1])
    return _listed(size, edges[used].astype(np.intp).tobytes())


# A grid builds a penalty for each of its strengths, and all of them share one graph.
@lru_cache(maxsize=4)
def _lattice(shape: Shape, axes: tuple[int, ...]) -> Graph:
    places = np.arange(math.prod(shape)).reshape(shape)
    first = np.concatenate([np.delete(places, -1, axis).ravel() for axis in axes])
    second = np.concatenate([np.delete(places, 0, axis).ravel() for axis in axes])
    return Graph(places.size, first, second, (shape, axes))


@lru_cache(maxsize=4)
def _listed(size: int, pairs: bytes) -> Graph:
    first, second = np.frombuffer(pairs, np.intp).reshape(-1, 2).T.copy()
    return Graph(size, first, second)
