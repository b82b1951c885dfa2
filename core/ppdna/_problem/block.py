"""One group of columns of the design, and its products. Solvers reach the data through this alone."""

import math
from functools import cached_property
from typing import cast

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.products import both_products, dot_rows, sum_rows
from ppdna._numerics.spectrum import Spectrum
from ppdna._numerics.types import Array, Indices, Shape
from ppdna._samples.view import View, some_samples

_SINGLE_FROM = 50_000  # entries; below this, float32 saves less than the conversions cost
_SINGLE_RANGE = 1e10  # products of four such magnitudes must not leave float32's range by much
_LARGEST_SPECTRUM = 2000
_CHUNK = 2**15
_SPARSE = 12  # picking one column out of so many takes as long as reading them all
_ROUNDING = 1e-28  # the share of a constant column's squared length that projecting it leaves


class Block:
    """Columns with the free columns ``basis`` (orthonormal rows) projected out of them.

    Exact products use the caller's array, which is never changed. Iterations use ``rows``, a transposed copy
    that is float32 unless the block is small.

    Attributes:
        squares: each column's squared length; zero for one that holds nothing to fit.
        curvature: the mean of the squares that are not zero.
    """

    def __init__(self, data: Array, shape: Shape, basis: Array, magnitude: float) -> None:
        self.shape, self._data, self._basis, self._magnitude = shape, data, basis, magnitude
        self.n, self.size = data.shape
        self._raw_squares, squares, rounding = self._measure()
        self._is_nonzero = squares > rounding * self._raw_squares
        self.squares = squares * self._is_nonzero
        self.curvature = float(squares[self._is_nonzero].mean()) if self._is_nonzero.any() else 1.0

    def _measure(self) -> tuple[Array, Array, float]:
        """The squared lengths before and after projecting, and the share of the first that is rounding."""
        raw = np.einsum("ij,ij->j", self._data, self._data)
        self._unmasked: Array = np.empty((self.size, self.n), self._precision(raw))
        squares, width = raw.copy(), max(_CHUNK // self.n, 16)
        for place in (slice(first, first + width) for first in range(0, self.size, width)):
            part = self._data[:, place]
            if len(self._basis):
                part = self._project(self._project(part))
                squares[place] = np.einsum("ij,ij->j", part, part)
            self._unmasked[place] = part.T
        return raw, squares, _ROUNDING

    def _precision(self, raw: Array) -> type:
        sizes = (math.sqrt(raw.max(initial=0.0)), self._magnitude)
        is_in_range = all(1 / _SINGLE_RANGE < size < _SINGLE_RANGE for size in sizes)
        return np.float32 if self.n * self.size >= _SINGLE_FROM and is_in_range else float

    @property
    def precision(self) -> type:
        """The floating-point type of ``rows``."""
        return self._precision(self._raw_squares)

    def _transposed(self) -> Array:
        return self._unmasked

    @cached_property
    def rows(self) -> Array:
        """The projected columns, transposed: shape ``(size, n)``."""
        rows = self._transposed()
        rows[~self._is_nonzero] = 0
        return rows

    @cached_property
    def double_rows(self) -> Array:
        """``rows`` in float64, which only a small block should be asked for."""
        return np.ascontiguousarray(self.exact_rows(slice(None))[0])

    @property
    def is_small_curve(self) -> bool:
        """Whether it is a matrix of one row or column, whose ``spectrum`` is affordable."""
        shorter, longer = sorted((self.size, self.n))
        is_small = shorter <= _LARGEST_SPECTRUM and shorter * longer <= 4 * _LARGEST_SPECTRUM**2
        return is_small and len(self.shape) == 2 and min(self.shape) == 1

    @cached_property
    def spectrum(self) -> Spectrum:
        """That of the exact columns."""
        return Spectrum(self.exact_rows(slice(None))[0])

    def release(self) -> None:
        """Free what is large and can be made again, with the same numbers."""

    def rows_of(self, samples: slice | Array) -> Array:
        """``rows[:, samples]``."""
        return self.rows[:, samples]

    def divided(self, units: Array) -> "Block":
        """The block with each column divided by its unit."""
        return block_of(self._data / units, self.shape, self._basis, self._magnitude)

    def _project(self, columns: Array) -> Array:
        return columns - self._basis.T.dot(self._basis.dot(columns)) if len(self._basis) else columns

    def times(self, x: Array) -> Array:
        """``A x``, exactly."""
        if not np.count_nonzero(x):
            return np.zeros(self.n)
        return self._project(self._data @ (x * self._is_nonzero))

    def adjoint(self, xi: Array) -> Array:
        """``Aᵀ xi``, exactly."""
        return (self._project(xi) @ self._data) * self._is_nonzero

    def both_products(self, x: Array, xi: Array) -> tuple[Array, Array]:
        """``A x`` and ``Aᵀ xi``, exactly."""
        times, adjoint = both_products(self._data, x * self._is_nonzero, self._project(xi))
        return self._project(times), adjoint * self._is_nonzero

    def screened_products(self, x: Array, xi: Array, limits: Array) -> tuple[Array, Array]:
        """``both_products``, but for a sparse ``x``, and quicker.

        An entry of ``Aᵀ xi`` may have only float32's precision if its ``x`` is zero, and if even the worst
        rounding leaves it within its limit.
        """
        needed = x != 0
        if self.precision is np.float32 and _SPARSE * np.count_nonzero(needed) < self.size:
            adjoint = self.quick_adjoint(xi).astype(float)
            worst = (self.n + 4) * float(np.finfo(np.float32).eps) * norm(xi) * np.sqrt(self.squares)
            needed = np.flatnonzero((needed | ~(np.abs(adjoint) + worst < limits)) & self._is_nonzero)
            if _SPARSE * needed.size < self.size:
                columns = self._columns(needed)
                adjoint[needed] = self._project(xi) @ columns
                return self._project(columns @ x[needed]), adjoint
        return self.both_products(x, xi)

    def _columns(self, kept: Indices) -> Array:
        return self._data.take(kept, axis=1)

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
        lengths = np.sqrt(self._raw_squares) * self._is_nonzero
        if isinstance(directions, slice):
            return self._project((np.asarray(self._data) * self._is_nonzero)[:, directions]).T, lengths[
                directions
            ]
        return self._project(self._data @ (directions * self._is_nonzero).T).T, np.abs(directions) @ lengths


class ViewedBlock(Block):
    """A large block. Its ``rows`` are made only if a solver asks for them, and can be released."""

    def __init__(self, view: View, shape: Shape, basis: Array, magnitude: float) -> None:
        self._view, self._overlaps = view, basis @ view
        super().__init__(view, shape, basis, magnitude)  # type: ignore[arg-type]

    def _measure(self) -> tuple[Array, Array, float]:
        squares = self._view.transposed(self._basis, self._overlaps, np.zeros((0, 0), np.float32))
        # A view is projected only once, and so keeps the rounding error of a sum over the samples.
        return squares + (self._overlaps**2).sum(axis=0), squares, _ROUNDING * self.n

    def _transposed(self, samples: slice | Array = slice(None)) -> Array:
        view = self._view[samples]
        rows: Array = np.empty((self.size, len(view)), self._precision(self._raw_squares))
        view.transposed(self._basis[:, samples], self._overlaps, rows)
        return rows

    def release(self) -> None:
        for name in ("rows", "double_rows", "spectrum"):
            vars(self).pop(name, None)

    def rows_of(self, samples: slice | Array) -> Array:
        rows = self._transposed(samples)
        rows[~self._is_nonzero] = 0
        return rows

    def both_products(self, x: Array, xi: Array) -> tuple[Array, Array]:
        times, adjoint = self._view.both_products(x * self._is_nonzero, self._project(xi))
        return self._project(times), adjoint * self._is_nonzero

    def _columns(self, kept: Indices) -> Array:
        return cast(Array, self._view.columns(kept)) if kept.size else np.zeros((self.n, 0))


def block_of(data: Array, shape: Shape, basis: Array, magnitude: float) -> Block:
    """The kind of block that suits this data, which may be a ``View``."""
    data = some_samples(data)
    return (ViewedBlock if isinstance(data, View) else Block)(data, shape, basis, magnitude)
