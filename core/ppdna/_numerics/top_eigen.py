"""The largest eigenvalues of a symmetric matrix and their eigenvectors, without computing the rest.

The matrix is made tridiagonal, its eigenvalues are bisected for, and inverse iteration gives the vectors.
The paper's grids take about 1.1 times as long with ``scipy.linalg.eigh(subset_by_value=...)`` in its place,
and 1.17 times as long with ``numpy.linalg.eigh``.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ppdna._numerics.compiling import inner_kernel, kernel
from ppdna._numerics.linalg import eigh
from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array

_PARTIAL_FROM = 24  # the order from which a few eigenvectors cost less than all
_LAPACK_FROM = 100  # below this order, LAPACK's reduction spends half of its time on calling BLAS
_SPLIT = 1e-12  # an entry beside the diagonal that is this small, relatively, splits the matrix


def eigh_above(symmetric: Array, level: float) -> tuple[Array, Array]:
    """The eigenvalues above ``level ≥ 0``, smallest first, and their eigenvectors as columns.

    The others come too, unless it saves time to leave them out.
    """
    found = _few_pairs(symmetric, level) if len(symmetric) >= _PARTIAL_FROM else None
    return eigh(symmetric) if found is None else found


def largest_eigenvalue(symmetric: Array, at_least: float) -> float:
    """The largest eigenvalue, or ``at_least`` if that is larger."""
    values = None
    if len(symmetric) >= _PARTIAL_FROM and at_least:
        _, diagonal, subdiagonal, _ = _tridiagonal(symmetric)
        values = _eigenvalues_above(diagonal, subdiagonal, at_least, len(symmetric) // 3)
    if values is None:
        values = eigh(symmetric, False)[0]
    return float(values.max(initial=at_least))


@serial_scipy
def _few_pairs(symmetric: Array, level: float) -> tuple[Array, Array] | None:
    """The eigenpairs above ``level``; None if there are many, or if inverse iteration would be unsafe."""
    order = len(symmetric)
    reflectors, diagonal, subdiagonal, factors = _tridiagonal(symmetric)
    values = _eigenvalues_above(diagonal, subdiagonal, level, order // 3)
    if values is None:
        return None
    if not values.size:
        return values, np.zeros((order, 0))
    one_block = np.ones(order, np.int32), np.full(order, order, np.int32)
    unit = values[-1]  # dstein overflows on large numbers, and does not say so
    basis, info = lapack.dstein(diagonal / unit, subdiagonal / unit, values / unit, *one_block)
    if info:
        return None
    basis[1:] = lapack.dormqr("L", "N", reflectors[1:, :-1], factors, basis[1:], order)[0]
    return values, basis


def _tridiagonal(symmetric: Array) -> tuple[Array, Array, Array, Array]:
    """Householder's reduction as ``dsytrd`` gives it: reflectors, the two diagonals, and their factors."""
    if len(symmetric) >= _LAPACK_FROM:
        return serial_scipy(lapack.dsytrd)(symmetric.T, lower=1)[:4]
    reflectors = np.array(symmetric, order="C")
    diagonal, subdiagonal, factors = _reduce(reflectors)
    return reflectors.T, diagonal, subdiagonal, factors


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _reduce(matrix: Array) -> tuple[Array, Array, Array]:
    """Reduce ``matrix`` in place, and leave each reflector, but for its leading 1, in its row."""
    order, size = len(matrix), 1e-300
    for i in range(order):
        for j in range(i + 1):
            size = max(size, abs(matrix[i, j]))
    for i in range(order):
        for j in range(order):
            matrix[i, j] *= 1 / size  # so that squares neither overflow nor vanish
    diagonal, image = np.zeros(order), np.zeros(order)
    subdiagonal, factors = np.zeros(order - 1), np.zeros(order - 1)
    for k in range(order - 1):
        v, w = matrix[k, k + 1 :], image[k + 1 :]
        length = math.sqrt(_dot(v, v))
        if length < 1e-150:
            continue
        subdiagonal[k] = -math.copysign(length, v[0])
        factors[k] = 1 - v[0] / subdiagonal[k]
        shrink = 1 / (v[0] - subdiagonal[k])
        for i in range(v.size):
            v[i] *= shrink
        v[0] = 1.0
        for i in range(v.size):
            w[i] = factors[k] * _dot(matrix[k + 1 + i, k + 1 :], v)
        along = 0.5 * factors[k] * _dot(w, v)
        for i in range(v.size):
            w[i] -= along * v[i]
        for i in range(v.size):
            row, of_w, of_v = matrix[k + 1 + i, k + 1 :], v[i], w[i]
            for j in range(v.size):
                row[j] -= of_w * w[j] + of_v * v[j]
    for k in range(order):
        diagonal[k] = size * matrix[k, k]
    for k in range(order - 1):
        subdiagonal[k] *= size
    return diagonal, subdiagonal, factors


@kernel(fastmath={"reassoc", "contract"}, inline="always")
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


def _eigenvalues_above(diagonal: Array, subdiagonal: Array, level: float, max_count: int) -> Array | None:
    """A tridiagonal matrix's eigenvalues above ``level``, by bisecting for all of them together.

    None if they are more than ``max_count``, or if the matrix falls apart into blocks.
    """
    found, is_found = _bisect(diagonal, subdiagonal, level, max_count)
    found.sort()
    return found if is_found else None


@kernel(error_model="numpy")
def _bisect(diagonal: Array, subdiagonal: Array, level: float, max_count: int) -> tuple[Array, bool]:
    """The eigenvalues above ``level``, in no order, and whether they were found."""
    on_diagonal, largest, least = 0.0, 0.0, math.inf
    for i in range(diagonal.size):
        if not math.isfinite(diagonal[i]):
            return np.zeros(0), False
        on_diagonal = max(abs(diagonal[i]), on_diagonal)
    for i in range(subdiagonal.size):
        largest, least = max(abs(subdiagonal[i]), largest), min(abs(subdiagonal[i]), least)
    size = on_diagonal + 2 * largest  # no eigenvalue is larger
    if not (least > _SPLIT * size and size < math.inf):
        return np.zeros(0), False
    scaled, squares, first = np.zeros(diagonal.size), np.zeros(subdiagonal.size), np.zeros(1)
    for i in range(diagonal.size):
        scaled[i] = diagonal[i] / size
    for i in range(subdiagonal.size):
        squares[i] = (subdiagonal[i] / size) * (subdiagonal[i] / size)
    first[0] = level / size
    count = int(_count_above(scaled, squares, first, 0.0)[0])
    low, width = np.zeros(count if count <= max_count else 0), 1 - first[0]
    for k in range(low.size):
        low[k] = first[0]
    while low.size and width > 1e-16:
        width /= 2
        counts = _count_above(scaled, squares, low, width)
        for k in range(low.size):
            low[k] += width * (counts[k] >= count - k)
    for k in range(low.size):
        low[k] *= size
    return low, count <= max_count


@inner_kernel(error_model="numpy")
def _count_above(diagonal: Array, squares: Array, bases: Array, rise: float) -> Array:
    """Sturm counts of the eigenvalues above each base plus ``rise``: the positive pivots after that shift."""
    levels, pivots, counts = np.zeros(bases.size), np.zeros(bases.size), np.zeros(bases.size)
    for k in range(bases.size):
        levels[k] = bases[k] + rise
        pivots[k] = diagonal[0] - levels[k]
        counts[k] = pivots[k] >= 0
    for i in range(squares.size):
        for k in range(levels.size):
            pivots[k] = diagonal[i + 1] - levels[k] - squares[i] / pivots[k]
            counts[k] += pivots[k] >= 0
    return counts
