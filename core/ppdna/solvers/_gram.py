"""The rows that one term gives a Newton system, and their Gram matrix."""

import math

import numpy as np

from ppdna._numerics.compiling import kernel
from ppdna._numerics.products import add_square, dot_rows, sum_rows
from ppdna._numerics.types import Array, Indices

CHUNK = 2**21  # entries converted to float64 at a time
MANY_ROWS = 48  # the Gram matrix of fewer is quicker to build again than to keep and update


class Rows:
    """A k × n matrix in float32 or float64, which keeps ``rowsᵀ rows`` once it has been asked for.

    From one Newton step to the next, a penalty such as the lasso changes only a few rows. If ``like`` is
    given, the Gram matrix is made from that one's, by adding and removing the rows in which they differ.
    """

    def __init__(self, array: Array, like: "Rows | None" = None) -> None:
        self.array = np.ascontiguousarray(array)
        self._grams: dict[type, _Gram] = {}
        self._earlier: dict[type, _Gram] = {} if like is None else like.latest_grams()

    @property
    def nbytes(self) -> int:
        """The memory that the rows and their Gram matrices take."""
        return self.array.nbytes + sum(gram.lower.nbytes for gram in self._grams.values())

    def latest_grams(self) -> "dict[type, _Gram]":
        """For each precision, the Gram matrix of these rows, or else of the last that had one."""
        return self._earlier | self._grams

    def gram(self, dtype: type) -> Array:
        """The lower triangle of ``rowsᵀ rows``, in Fortran order. It must not be changed."""
        if dtype not in self._grams:
            earlier = self._earlier.pop(dtype, None)
            updated = earlier.updated(self.array) if earlier and len(self.array) >= MANY_ROWS else None
            self._grams[dtype] = updated or _Gram.of(self.array, dtype)
        return self._grams[dtype].lower


class _Gram:
    """``rowsᵀ rows``. ``turnover`` sums the squares of the rows added and removed by updates."""

    def __init__(self, rows: Array, lower: Array, turnover: float) -> None:
        self._rows, self.lower, self._turnover = rows, lower, turnover

    @classmethod
    def of(cls, rows: Array, dtype: type) -> "_Gram":
        lower: Array = np.zeros((rows.shape[1], rows.shape[1]), dtype, order="F")
        add_gram(lower, rows, 1.0)
        return cls(rows, lower, 0.0)

    def updated(self, rows: Array) -> "_Gram | None":
        """The Gram matrix of other rows; None if they differ too much, or rounding errors could pile up."""
        if 2 * abs(len(rows) - len(self._rows)) > len(rows):
            return None
        gone, new = _differences(self._rows, rows)
        if 2 * (gone.size + new.size) > len(rows):
            return None
        removed, added = self._rows[gone], rows[new]
        lower = self.lower.copy(order="F")
        add_gram(lower, added, 1.0)
        add_gram(lower, removed, -1.0)
        turnover = self._turnover + float(np.vdot(removed, removed) + np.vdot(added, added))
        return _Gram(rows, lower, turnover) if turnover <= 2 * lower.trace() else None


class WeightedRows:
    """``sqrt(weight) * rows``: one term's share of the matrix R."""

    def __init__(self, rows: Rows, weight: float = 1.0) -> None:
        # A NumPy scalar would turn float32 products into float64 ones.
        self.rows, self.weight, self.array = rows, float(weight), rows.array
        self.root = math.sqrt(weight)

    def times(self, v: Array) -> Array:
        """``R v``."""
        return dot_rows(self.array, v) * self.root

    def adjoint(self, w: Array) -> Array:
        """``Rᵀ w``."""
        return sum_rows(self.array, w * self.root)


def add_gram(lower: Array, rows: Array, weight: float) -> None:
    """Add ``weight * rowsᵀ rows`` to the lower triangle of a Fortran-ordered matrix, in its precision."""
    step = max(CHUNK // len(lower), 1024)
    for first in range(0, len(rows), step):
        add_square(lower, rows[first : first + step].astype(lower.dtype, copy=False), weight, False)


def _differences(old: Array, new: Array) -> tuple[Indices, Indices]:
    """The positions of the rows that only ``old`` has, and of those that only ``new`` has."""
    hashes = _row_hashes(old)
    order = np.argsort(hashes)
    likely = order[np.minimum(np.searchsorted(hashes[order], _row_hashes(new)), len(old) - 1)]
    gone, added = np.ones(len(old), bool), np.ones(len(new), bool)
    _unmark_equal_rows(old, new, likely, gone, added)
    return np.flatnonzero(gone), np.flatnonzero(added)


@kernel()
def _row_hashes(rows: Array) -> Array:
    """For each row, a number that equal rows share, and others seldom do."""
    totals = np.zeros(len(rows))
    for k in range(len(rows)):
        for i in range(0, rows.shape[1], rows.shape[1] // 12 + 1):
            totals[k] = 1.1 * totals[k] + rows[k, i]
    return totals


@kernel()
def _unmark_equal_rows(old: Array, new: Array, likely: Indices, gone: Array, added: Array) -> None:
    for k in range(len(new)):
        differing, match = 0, likely[k]
        for i in range(new.shape[1]):
            differing += old[match, i] != new[k, i]
        if gone[match] and differing == 0:
            gone[match] = added[k] = False
