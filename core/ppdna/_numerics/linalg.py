"""Decompositions that try a second LAPACK driver when the first does not converge."""

import math

import numpy as np
import scipy.linalg
from numba import njit
from scipy.linalg import lapack

from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array

_NOISE = 1e-12
_PARTIAL_FROM = 24  # the order from which a few eigenvectors cost less than all


def norm(x: Array) -> float:
    """The Euclidean norm of a vector, without the overhead of ``numpy.linalg.norm``."""
    return math.sqrt(x.dot(x))


@serial_scipy
def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin ``U, s, Vᵀ``."""
    left, values, right, info = lapack.dgesdd(matrix, full_matrices=0)
    if info:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, right


@serial_scipy
def singular_values(matrix: Array) -> Array:
    """Singular values, largest first."""
    _, values, _, info = lapack.dgesdd(matrix, compute_uv=0)
    return scipy.linalg.svd(matrix, compute_uv=False, lapack_driver="gesvd") if info else values


@serial_scipy
def eigh(symmetric: Array, vectors: bool = True) -> tuple[Array, Array]:
    """Eigenvalues, smallest first, and eigenvectors as columns."""
    values, basis, info = lapack.dsyevd(symmetric.T, compute_v=vectors, lower=1)
    return scipy.linalg.eigh(symmetric, driver="ev") if info else (values, basis)


@serial_scipy
def eigh_above(symmetric: Array, level: float) -> tuple[Array, Array]:
    """The eigenvalues above ``level``, smallest first, and their eigenvectors as columns.

    For a few of them this is three times as quick as ``eigh``, and twice as quick as LAPACK's ``dsyevr``.
    """
    found = _few_eigenpairs(symmetric, level) if len(symmetric) >= _PARTIAL_FROM else None
    if found is not None:
        return found
    values, basis = eigh(symmetric)
    return values[values > level], basis[:, values > level]


def _few_eigenpairs(symmetric: Array, level: float) -> tuple[Array, Array] | None:
    """By inverse iteration on the tridiagonal form. None if there are many, or that would be unsafe."""
    order = len(symmetric)
    reflectors, diagonal, beside, factors, _ = lapack.dsytrd(symmetric.T, lower=1)
    values = _eigenvalues_above(diagonal, beside, level, order // 3)
    if values is None:
        return None
    if not values.size:
        return values, np.zeros((order, 0))
    one_block = np.ones(order, np.int32), np.full(order, order, np.int32)
    basis, info = lapack.dstein(diagonal, beside, values, *one_block)
    if info:
        return None
    basis[1:] = lapack.dormqr("L", "N", reflectors[1:, :-1], factors, basis[1:], order)[0]
    return values, basis


@njit(cache=True, error_model="numpy")
def _eigenvalues_above(diagonal: Array, beside: Array, level: float, most: int) -> Array | None:
    """Those of a tridiagonal matrix, by bisecting for all of them together.

    None if they are more than ``most``, or if the matrix falls apart into blocks.
    """
    size = np.abs(diagonal).max() + 2 * np.abs(beside).max()  # no eigenvalue is larger
    if not (np.abs(beside).min() > _NOISE * size and size < math.inf):
        return None
    diagonal, squares = diagonal / size, (beside / size) ** 2
    count = int(_count_above(diagonal, squares, np.full(1, level / size))[0])
    if count > most:
        return None
    if count == 0:
        return np.zeros(0)
    places = np.arange(count, 0, -1)  # counted from the largest eigenvalue
    low, width = np.full(count, level / size), 1 - level / size
    while width > 1e-16:
        width /= 2
        low += width * (_count_above(diagonal, squares, low + width) >= places)
    return np.sort(low) * size


@njit(cache=True, error_model="numpy")
def _count_above(diagonal: Array, squares: Array, levels: Array) -> Array:
    """How many eigenvalues exceed each level: the positive pivots of the matrix minus it (Sylvester)."""
    pivots = diagonal[0] - levels
    counts = 1.0 * (pivots >= 0)
    for i in range(squares.size):
        for k in range(levels.size):
            pivots[k] = diagonal[i + 1] - levels[k] - squares[i] / pivots[k]
            counts[k] += pivots[k] >= 0
    return counts


def range_basis(rows: Array, origins: Array) -> tuple[Array, Array]:
    """Orthonormal rows ``Q`` that span ``rows``, and ``M`` with ``Q = M rows``.

    ``origins`` are the rows' lengths before anything was subtracted from them. Their rounding errors
    are in proportion to those, and a direction that is no more than such errors is left out.
    """
    lengths = np.linalg.norm(rows, axis=1)
    inverse = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > _NOISE * origins)
    if not inverse.any():
        return rows[:0], np.zeros((0, len(rows)))
    left, values, right = svd(rows * inverse[:, None])
    noise = _NOISE * np.linalg.norm(left.T * (origins * inverse), axis=1)
    kept = values > np.maximum(noise, values[0] * max(rows.shape) * np.finfo(float).eps)
    return np.ascontiguousarray(right[kept]), (left[:, kept] / values[kept]).T * inverse
