"""Products of a large matrix with a vector or two, which take as long as reading the matrix does.

A processor reads memory half as fast again from four distant places at once as from one. So these loops
take a row from each quarter of the matrix at a time, and on one thread they beat BLAS.

They do without full ``fastmath``, under which a NaN would send an index out of bounds.
"""

import numpy as np
from scipy.linalg import blas

from ppdna._numerics.compiling import kernel
from ppdna._numerics.threads import threads_for
from ppdna._numerics.types import Array, Indices

_THREADED_FROM = 2**29  # multiplications in a product that is worth NumPy's threads
_CACHED = 2**15  # a matrix with fewer entries is in the processor's cache, where BLAS is the quicker
_BATCH = 16  # a long sum is gathered in float64 this often, which leaves a tenth of float32's error


def dot_rows(rows: Array, vector: Array) -> Array:
    """``rows @ vector``, in the precision of ``rows``."""
    if rows.size < _CACHED:
        return rows.dot(vector.astype(rows.dtype, copy=False))
    vector = vector.astype(rows.dtype)
    return rows @ vector if threads_for(rows.size) > 1 else _dot_rows(rows, vector)


def sum_rows(rows: Array, weights: Array) -> Array:
    """``weights @ rows``, in the precision of ``rows``. Rows of weight zero cost nothing."""
    if rows.size < _CACHED:
        return weights.astype(rows.dtype, copy=False).dot(rows).astype(float, copy=False)
    weights = weights.astype(rows.dtype)
    if threads_for(rows.size) > 1 and 2 * np.count_nonzero(weights) >= weights.size:
        return weights @ rows
    return _sum_rows(rows, weights, weights.nonzero()[0])


def both_products(rows: Array, vector: Array, weights: Array) -> tuple[Array, Array]:
    """``rows @ vector`` and ``weights @ rows``, all in float64, from one reading of ``rows``."""
    if rows.size < _CACHED or threads_for(rows.size) > 1 or not rows.flags.c_contiguous:
        return rows @ vector, weights @ rows
    # Numba compiles again for an array that is read-only, as the caller's data may be.
    rows = rows.view()
    rows.flags.writeable = False
    return _both_products(rows, vector.copy(), weights.copy())


def add_square(lower: Array, chunk: Array, weight: float, transposed: bool) -> None:
    """Add ``weight`` times ``chunkᵀ chunk``, or ``chunk chunkᵀ``, to a lower triangle of that precision."""
    if chunk.size * len(lower) >= _THREADED_FROM and threads_for(chunk.size * len(lower)) > 1:
        square = chunk @ chunk.T if transposed else chunk.T @ chunk
        square *= weight
        lower += square.T
    else:
        syrk = blas.ssyrk if lower.dtype == np.float32 else blas.dsyrk
        syrk(weight, chunk.T, 1.0, lower, trans=transposed, lower=1, overwrite_c=1)


@kernel(fastmath={"reassoc", "contract"})
def _dot_rows(rows: Array, vector: Array) -> Array:
    out, quarter = np.zeros(len(rows), rows.dtype), len(rows) // 4
    for a in range(quarter):
        b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
        sum_a = sum_b = sum_c = sum_d = out[a]
        for i in range(vector.size):
            sum_a += rows[a, i] * vector[i]
            sum_b += rows[b, i] * vector[i]
            sum_c += rows[c, i] * vector[i]
            sum_d += rows[d, i] * vector[i]
        out[a], out[b], out[c], out[d] = sum_a, sum_b, sum_c, sum_d
    for a in range(4 * quarter, len(rows)):
        for i in range(vector.size):
            out[a] += rows[a, i] * vector[i]
    return out


@kernel(fastmath={"reassoc", "contract"})
def _sum_rows(rows: Array, weights: Array, used: Indices) -> Array:
    out, batch = np.zeros(rows.shape[1]), np.zeros(rows.shape[1], rows.dtype)
    quarter = used.size // 4
    for k in range(quarter):
        a, b, c, d = used[k], used[k + quarter], used[k + 2 * quarter], used[k + 3 * quarter]
        of_a, of_b, of_c, of_d = weights[a], weights[b], weights[c], weights[d]
        for i in range(out.size):
            batch[i] += of_a * rows[a, i] + of_b * rows[b, i] + of_c * rows[c, i] + of_d * rows[d, i]
        if k % _BATCH == 0:
            for i in range(out.size):
                out[i] += batch[i]
                batch[i] = 0
    for a in used[4 * quarter :]:
        for i in range(out.size):
            batch[i] += weights[a] * rows[a, i]
    for i in range(out.size):
        out[i] += batch[i]
    return out


@kernel(fastmath={"reassoc", "contract"})
def _both_products(rows: Array, vector: Array, weights: Array) -> tuple[Array, Array]:
    dots, total, quarter = np.zeros(len(rows)), np.zeros(vector.size), len(rows) // 4
    for a in range(quarter):
        b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
        of_a, of_b, of_c, of_d = weights[a], weights[b], weights[c], weights[d]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(vector.size):
            sum_a += rows[a, i] * vector[i]
            sum_b += rows[b, i] * vector[i]
            sum_c += rows[c, i] * vector[i]
            sum_d += rows[d, i] * vector[i]
            total[i] += of_a * rows[a, i] + of_b * rows[b, i] + of_c * rows[c, i] + of_d * rows[d, i]
        dots[a], dots[b], dots[c], dots[d] = sum_a, sum_b, sum_c, sum_d
    for a in range(4 * quarter, len(rows)):
        for i in range(vector.size):
            dots[a] += rows[a, i] * vector[i]
            total[i] += weights[a] * rows[a, i]
    return dots, total
