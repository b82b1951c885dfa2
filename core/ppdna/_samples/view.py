"""Large arrays of samples, which are subset, standardised and weighted without being copied.

The stored numbers may be float32. Those are exact in float64, in which every product is taken.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from ppdna._numerics.threads import for_each
from ppdna._numerics.types import Array, Indices, Shape
from ppdna._samples import view_kernels

#: The number of entries from which an array is viewed. A smaller one is quicker to copy.
LARGE = 2**22
_PART = 2**18  # entries that are copied out at a time
_FEW_VECTORS = 4  # with more, copying parts out for a matrix product is quicker than a pass for each


@dataclass(frozen=True, eq=False)
class View:
    """A stand-in for a float64 array with the samples on its first axis, which ``numpy.asarray`` gives.

    Its entry ``[i, j]`` is ``roots[i] * (stored[index[i], j] − centre[j]) / scale[j]``, with ``fill[j]`` in
    place of a stored NaN. Once it is flat it takes ``@`` on either side. NumPy's functions of single entries
    refuse it, so that none makes a copy by accident.
    """

    stored: Array
    index: Indices
    sample_shape: Shape
    fill: Array
    centre: Array
    scale: Array
    roots: Array

    __array_ufunc__ = None

    @classmethod
    def of(cls, array: "Array | View") -> "View":
        """A view of all of an array. It is copied only if each sample's entries do not lie together."""
        if isinstance(array, View):
            return array
        n, size = len(array), math.prod(array.shape[1:])
        kind = np.promote_types(array.dtype, np.float32) if array.dtype.itemsize <= 4 else np.dtype(float)
        is_usable = array.dtype == kind and array.flags.aligned and array[:1].flags.c_contiguous
        if not (is_usable and array.strides[0] >= 0):
            array = np.ascontiguousarray(array, kind)
        columns = np.full(size, np.nan), np.zeros(size), np.ones(size)
        return cls(np.asarray(array).reshape(n, size), np.arange(n), array.shape[1:], *columns, np.ones(n))

    @property
    def shape(self) -> Shape:
        """The shape of the array that this stands for."""
        return self.index.size, *self.sample_shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.index.size

    def reshape(self, n: int, *sample_shape: int) -> "View":
        """The view with each sample in another shape."""
        shape = np.empty(self.centre.size).reshape(sample_shape).shape
        assert n == len(self)
        return dataclasses.replace(self, sample_shape=shape)

    def __getitem__(self, samples: slice | Array) -> "View":
        return dataclasses.replace(self, index=self.index[samples], roots=self.roots[samples])

    def standardised(self, fill: Array, centre: Array, scale: Array) -> "View":
        """The stored samples with these values for their gaps, centred and scaled."""
        return dataclasses.replace(self, fill=fill.ravel(), centre=centre.ravel(), scale=scale.ravel())

    def __truediv__(self, units: Array) -> "View":
        return dataclasses.replace(self, scale=self.scale * units)

    def __mul__(self, roots: Array) -> "View":
        """The view with each sample multiplied by its entry of ``roots``, of shape ``(n, 1)``."""
        return dataclasses.replace(self, roots=self.roots * roots[:, 0])

    def columns(self, kept: Array) -> "View":
        """Some columns of a flat view. Their stored numbers are copied."""
        kept = np.arange(self.centre.size)[kept]
        fill, centre, scale = (values[kept] for values in (self.fill, self.centre, self.scale))
        return View(self.stored.take(kept, axis=1), self.index, (kept.size,), fill, centre, scale, self.roots)

    @cached_property
    def _samples(self) -> view_kernels.Storage:
        step = self.stored.strides[0] // self.stored.itemsize
        span = step * (len(self.stored) - 1) + self.centre.size
        flat = np.lib.stride_tricks.as_strided(self.stored, (span,), (self.stored.itemsize,), writeable=False)
        return view_kernels.Storage(flat, self.index * step, self.centre.copy(), self.fill - self.centre)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        out = np.empty((len(self), self.centre.size))
        view_kernels.copy_out(self._samples, self.scale.copy(), self.roots.copy(), out)
        return out.reshape(self.shape).astype(dtype or float, copy=False)

    def parts(self) -> Iterator[tuple[slice, Array]]:
        """Some samples at a time, as arrays, each with its place."""
        step = max(_PART // max(self.centre.size, 1), 16)
        for first in range(0, len(self), step):
            yield slice(first, first + step), np.asarray(self[first : first + step])

    def __matmul__(self, x: Array) -> Array:
        if x.ndim == 1:
            return np.asarray(self.roots * view_kernels.times(self._samples, x / self.scale))
        if x.shape[1] > _FEW_VECTORS:
            return np.concatenate([part @ x for _, part in self.parts()])
        return np.reshape([self @ column for column in x.T], (x.shape[1], len(self))).T

    def __rmatmul__(self, xi: Array) -> Array:
        if xi.ndim == 1:
            return np.asarray(view_kernels.adjoint(self._samples, xi * self.roots) / self.scale)
        if len(xi) > _FEW_VECTORS:
            return np.asarray(sum(xi[:, place] @ part for place, part in self.parts()))
        return np.reshape([row @ self for row in xi], (len(xi), self.centre.size))

    def both_products(self, x: Array, xi: Array) -> tuple[Array, Array]:
        """``self @ x`` and ``xi @ self``, from one pass over the samples."""
        times, adjoint = view_kernels.both_products(self._samples, x / self.scale, xi * self.roots)
        return self.roots * times, adjoint / self.scale

    def transposed(self, basis: Array, overlaps: Array, out: Array) -> Array:
        """Write the transpose of ``self − basisᵀ overlaps`` in ``out``, unless that is empty.

        The result has the squared length of each of that matrix's columns.
        """
        squares, width = np.zeros(self.centre.size), view_kernels.TILE_WIDTH
        factors, roots, basis, overlaps = 1 / self.scale, self.roots.copy(), basis.copy(), overlaps.copy()

        def fill(first: int) -> None:
            view_kernels.transpose(self._samples, factors, roots, basis, overlaps, first, squares, out)

        for_each(fill, range(0, squares.size, width), self.size)
        return squares


def some_samples(array: Array, index: Indices | None = None) -> Array:
    """``array[index]``, or all of it. If the array is large, a ``View`` stands in for it.

    That holds for a few of its samples too, since the held-out ones of all the folds add up to the whole.
    """
    if isinstance(array, np.ndarray) and array.dtype.kind in "biuf" and array.size >= LARGE:
        array = cast(Array, View.of(array))
    return array if index is None else array[index]


def in_parts(array: Array | View) -> Iterator[tuple[slice, Array]]:
    """A view's ``parts``, or the whole of an array."""
    return array.parts() if isinstance(array, View) else iter([(slice(None), array)])
