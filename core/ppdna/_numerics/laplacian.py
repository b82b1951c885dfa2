"""The eigenvectors of a graph's Laplacian ``DᵀD``."""

from abc import ABC, abstractmethod
from functools import lru_cache, reduce

import numpy as np

from ppdna._numerics import linalg
from ppdna._numerics.graph import Graph
from ppdna._numerics.types import Array, Shape


class Spectrum(ABC):
    """``DᵀD = V diag(eigenvalues) Vᵀ``. Each connected part has one eigenvalue of exactly zero."""

    eigenvalues: Array

    @abstractmethod
    def analyse(self, rows: Array) -> Array:
        """``Vᵀ rows``, for shape ``(size,)`` or ``(size, n)``."""

    @abstractmethod
    def synthesise(self, coordinates: Array) -> Array:
        """``V coordinates``, for shape ``(size,)``."""


class _LatticeSpectrum(Spectrum):
    """A lattice's spectrum, whose eigenvectors along each joined axis are the cosine transform's."""

    def __init__(self, shape: Shape, axes: tuple[int, ...]) -> None:
        self._shape, self._axes = shape, axes
        along = [
            4 * np.sin(0.5 * np.pi * np.arange(side) / side) ** 2 if axis in axes else np.zeros(side)
            for axis, side in enumerate(shape)
        ]
        self.eigenvalues = reduce(np.add.outer, along).ravel()

    def analyse(self, rows: Array) -> Array:
        from scipy.fft import dctn

        stack = rows.reshape(*self._shape, -1)
        return np.asarray(dctn(stack, axes=self._axes, norm="ortho")).reshape(rows.shape)

    def synthesise(self, coordinates: Array) -> Array:
        from scipy.fft import idctn

        return np.asarray(idctn(coordinates.reshape(self._shape), axes=self._axes, norm="ortho")).ravel()


class _DenseSpectrum(Spectrum):
    """The spectrum of any other graph, from its Laplacian as a dense matrix."""

    def __init__(self, graph: Graph) -> None:
        laplacian = np.zeros((graph.size, graph.size))
        np.add.at(laplacian, (graph.first, graph.second), -1.0)
        laplacian += laplacian.T
        laplacian -= np.diag(laplacian.sum(axis=1))
        self.eigenvalues, self._basis = linalg.eigh(laplacian)
        self.eigenvalues[: graph.components.max() + 1] = 0.0

    def analyse(self, rows: Array) -> Array:
        return self._basis.T.astype(rows.dtype, copy=False) @ rows

    def synthesise(self, coordinates: Array) -> Array:
        return self._basis @ coordinates


@lru_cache(maxsize=2)
def spectrum_of(graph: Graph) -> Spectrum:
    """The graph's spectrum, which all the penalties of a grid share."""
    return _DenseSpectrum(graph) if graph.lattice is None else _LatticeSpectrum(*graph.lattice)
