"""One group of columns of the design, and its products."""

import math

import numpy as np

from ppdna._numerics.products import both_products, dot_rows, sum_rows
from ppdna._numerics.threads import for_each
from ppdna._numerics.types import Array, Shape

_SINGLE_FROM = 50_000  # entries; below this, float32 saves less than the conversions cost
_SINGLE_RANGE = 1e10  # products of four such magnitudes must not leave float32's range by much
_CHUNK = 2**15


class Block:
    """Columns with the free columns ``basis`` (orthonormal rows) projected out of them.

    Exact products use the caller's float64 array, which is never copied or changed. Iterations use
    ``rows``, a transposed copy that is float32 when the block is large.
    """

    def __init__(self, data: Array, shape: Shape, basis: Array, magnitude: float) -> None:
        self.shape, self._data, self._basis = shape, data, basis
        n, self.size = data.shape
        raw = np.einsum("ij,ij->j", data, data)
        sizes = (math.sqrt(raw.max(initial=0.0)), magnitude)
        single = data.size >= _SINGLE_FROM and all(1 / _SINGLE_RANGE < size < _SINGLE_RANGE for size in sizes)
        self.rows = np.empty((self.size, n), np.float32 if single else float)
        squares, width = raw.copy(), max(_CHUNK // n, 16)

        def copy(first: int) -> None:
            part = data[:, first : first + width]
            if len(basis):
                part = self._project(self._project(part))
                squares[first : first + width] = np.einsum("ij,ij->j", part, part)
            self.rows[first : first + width] = part.T

        for_each(copy, range(0, self.size, width), data.size)
        # What is left of a constant column is rounding error, which nothing should be fitted to.
        self._live = squares > 1e-28 * raw
        self.rows[~self._live] = 0
        #: The mean squared length of a column.
        self.curvature = float(squares[self._live].mean()) if self._live.any() else 1.0

    def _project(self, columns: Array) -> Array:
        return columns - self._basis.T @ (self._basis @ columns) if len(self._basis) else columns

    def times(self, x: Array) -> Array:
        """``A x``, exactly."""
        return self._project(self._data @ (x * self._live))

    def adjoint(self, xi: Array) -> Array:
        """``Aᵀ xi``, exactly."""
        return (self._project(xi) @ self._data) * self._live

    def both_products(self, x: Array, xi: Array) -> tuple[Array, Array]:
        """``A x`` and ``Aᵀ xi``, exactly, from one pass over the data."""
        times, adjoint = both_products(self._data, x * self._live, self._project(xi))
        return self._project(times), adjoint * self._live

    def quick_times(self, x: Array) -> Array:
        """``A x``, to the precision of ``rows``."""
        return sum_rows(self.rows, x)

    def quick_adjoint(self, xi: Array) -> Array:
        """``Aᵀ xi``, to the precision of ``rows``."""
        return dot_rows(self.rows, xi)

    def exact_rows(self, directions: Array | slice) -> tuple[Array, Array]:
        """The predictor that each direction (a row, or a slice of the axes) gives, as rows.

        With them come the lengths that they would have if nothing cancelled.
        """
        columns = self._data * self._live
        lengths = np.linalg.norm(columns, axis=0)
        if isinstance(directions, slice):
            return self._project(columns[:, directions]).T, lengths[directions]
        return self._project(columns @ directions.T).T, np.abs(directions) @ lengths
