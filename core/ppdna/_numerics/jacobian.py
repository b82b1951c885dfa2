"""Generalised Jacobians of proximal maps, held by their eigenvectors and never as matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ppdna._numerics.compiling import kernel
from ppdna._numerics.types import Array, Indices


class Jacobian(ABC):
    """A symmetric matrix ``V diag(eigenvalues) Vᵀ``, with eigenvalues in (0, 1].

    Directions with eigenvalue 0 are left out: that is the second-order sparsity which Newton's method uses.
    Columns of ``V`` are orthonormal, or a tight frame of an eigenspace.
    """

    eigenvalues: Array

    @abstractmethod
    def project(self, rows: Array) -> Array:
        """``Vᵀ rows`` as a new array of the same dtype: ``(size, n)`` to ``(k, n)``."""

    @abstractmethod
    def lift(self, coordinates: Array) -> Array:
        """``V coordinates``: ``(k,)`` to ``(size,)``."""

    def __matmul__(self, vector: Array) -> Array:
        return self.lift(self.eigenvalues * self.project(vector.reshape(-1, 1))[:, 0])


class DiagonalJacobian(Jacobian):
    """The Jacobian of a map that acts entry by entry.

    Args:
        diagonal: the derivative at each entry, from 0 to 1, in the shape of the block.
    """

    def __init__(self, diagonal: Array) -> None:
        flat = diagonal.ravel()
        self._size = flat.size
        self._index = flat.nonzero()[0]
        self.eigenvalues = flat[self._index].astype(float)

    def project(self, rows: Array) -> Array:
        return rows[self._index]

    def lift(self, coordinates: Array) -> Array:
        out = np.zeros(self._size)
        out[self._index] = coordinates
        return out


class OperatorJacobian(Jacobian):
    """A Jacobian whose eigenvectors are given by the functions ``project`` and ``lift``."""

    def __init__(
        self, eigenvalues: Array, project: Callable[[Array], Array], lift: Callable[[Array], Array]
    ) -> None:
        self.eigenvalues, self._project, self._lift = eigenvalues, project, lift

    def project(self, rows: Array) -> Array:
        return self._project(rows)

    def lift(self, coordinates: Array) -> Array:
        return self._lift(coordinates)


class TiedJacobian(Jacobian):
    """The projection onto moves in which equal neighbours stay equal and zeros stay zero.

    ``values[k]`` is the value of entry ``order[k]`` times ``signs[k]``, or over it: tied entries move in
    proportion to their signs, which may be any numbers.
    """

    def __init__(self, values: Array, order: Indices, signs: Array) -> None:
        self._size = values.size
        self._index, self._weights, self._run, count = _runs(values, order, signs)
        self.eigenvalues = np.ones(count)

    def project(self, rows: Array) -> Array:
        return _sum_runs(rows, self._index, self._weights, self._run, self.eigenvalues.size)

    def lift(self, coordinates: Array) -> Array:
        out = np.zeros(self._size)
        out[self._index] = self._weights * coordinates[self._run]
        return out


def tied_by_region(regions: Indices, weights: Array) -> TiedJacobian:
    """The Jacobian that ties each region's entries in proportion to ``weights``. Region −1 is held at 0."""
    order = np.argsort(np.where(regions < 0, regions.size, regions), kind="stable")
    return TiedJacobian(regions[order] + 1.0, order, weights[order])


class GroupJacobian(Jacobian):
    """A Jacobian with, in each group, one eigenvalue ``along`` a direction and another ``across`` it.

    ``index`` lists the active entries, group after group, and ``group`` and ``direction`` go with
    it. ``along`` and ``across`` have one value for each group number.
    """

    def __init__(
        self, size: int, index: Indices, group: Indices, direction: Array, along: Array, across: Array
    ) -> None:
        self._size, self._index = size, index
        self._bounds = np.flatnonzero(np.diff(group, prepend=-1, append=-1))
        first = self._bounds[:-1]
        # A Householder reflection takes each group's first axis to its direction.
        reflector = direction / np.sqrt(np.bincount(group, direction**2)[group])
        reflector[first] += np.copysign(1.0, reflector[first])
        self._reflector = reflector / np.sqrt(np.bincount(group, reflector**2)[group])
        self.eigenvalues = across[group]
        self.eigenvalues[first] = along[group[first]]

    def project(self, rows: Array) -> Array:
        return _reflect(rows[self._index], self._reflector, self._bounds)

    def lift(self, coordinates: Array) -> Array:
        out = np.zeros(self._size)
        out[self._index] = _reflect(coordinates[:, None].copy(), self._reflector, self._bounds)[:, 0]
        return out


@kernel()
def _runs(values: Array, order: Indices, signs: Array) -> tuple[Indices, Array, Indices, int]:
    kept = np.flatnonzero(values)
    run = np.empty(kept.size, np.intp)
    lengths = np.zeros(kept.size)
    count = 0
    for position, k in enumerate(kept):
        if k == 0 or values[k] != values[k - 1]:
            count += 1
        run[position] = count - 1
        lengths[count - 1] += signs[k] ** 2
    return order[kept], signs[kept] / np.sqrt(lengths[run]), run, count


@kernel(fastmath=True)
def _sum_runs(rows: Array, index: Indices, weights: Array, run: Indices, count: int) -> Array:
    out = np.zeros((count, rows.shape[1]), rows.dtype)
    factors = weights.astype(rows.dtype)
    for k in range(index.size):
        source, target, factor = rows[index[k]], out[run[k]], factors[k]
        for i in range(source.size):
            target[i] += factor * source[i]
    return out


@kernel(fastmath=True)
def _reflect(rows: Array, reflector: Array, bounds: Indices) -> Array:
    factors = reflector.astype(rows.dtype)
    total = np.empty(rows.shape[1], rows.dtype)
    for g in range(bounds.size - 1):
        total[:] = 0
        for k in range(bounds[g], bounds[g + 1]):
            for i in range(total.size):
                total[i] += factors[k] * rows[k, i]
        total += total
        for k in range(bounds[g], bounds[g + 1]):
            for i in range(total.size):
                rows[k, i] -= factors[k] * total[i]
    return rows
