"""Norms, bases and decompositions. A second LAPACK driver is tried when the first does not converge."""

import math

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ppdna._numerics.compiling import kernel
from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array

#: A Hessian's diagonal is raised by this share before it is factored, to outweigh float32's rounding.
HESSIAN_RIDGE = 2e-6
_NOISE = 1e-12  # the relative error of a row from which others were subtracted
_ROUNDING = 1e-14  # what rounding leaves of a row in the span of others, relative to the longest
_LOW_RANK_FROM = 24  # the smaller side from which it pays to look for a low rank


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
    side = min(matrix.shape)
    # A fitted B has a low rank, and a thin factor of it is far quicker to decompose.
    thin = _thin_factor(np.array(matrix, float, order="C"), side // 4) if side >= _LOW_RANK_FROM else None
    decomposed = matrix if thin is None else thin
    _, found, _, info = lapack.dgesdd(decomposed, compute_uv=0)
    if info:
        found = scipy.linalg.svd(decomposed, compute_uv=False, lapack_driver="gesvd")
    return np.concatenate((found, np.zeros(side - found.size)))


def _thin_factor(rest: Array, max_rank: int) -> Array | None:
    """The rows' coordinates in their own span, by Gram–Schmidt with pivoting, which overwrites ``rest``.

    None if that span has more than ``max_rank`` dimensions, or if squares of the entries are out of range.
    """
    coordinates, squares = np.zeros((max_rank, len(rest))), np.einsum("ij,ij->i", rest, rest)
    if not 1e-200 < squares.max() < 1e200:
        return None
    rank = _orthogonalise(rest, coordinates, int(squares.argmax()), squares.max())
    return coordinates[:rank] if rank else None


@kernel(fastmath={"reassoc", "contract"})
def _orthogonalise(rest: Array, coordinates: Array, pivot: int, square: float) -> int:
    """Fill in ``coordinates``, from the longest row and its square. The result is the rank, or 0."""
    axis, negligible = np.zeros(rest.shape[1]), _ROUNDING**2 * square
    for k in range(len(coordinates)):
        for j in range(axis.size):
            axis[j] = rest[pivot, j] / math.sqrt(square)
        square = 0.0
        for i in range(len(rest)):
            along = left = 0.0
            for j in range(axis.size):
                along += rest[i, j] * axis[j]
            for j in range(axis.size):
                rest[i, j] -= along * axis[j]
                left += rest[i, j] ** 2
            coordinates[k, i] = along
            if left > square:
                pivot, square = i, left
        if square <= negligible:
            return k + 1
    return 0


@serial_scipy
def eigh(symmetric: Array, vectors: bool = True) -> tuple[Array, Array]:
    """Eigenvalues, smallest first, and eigenvectors as columns."""
    values, basis, info = lapack.dsyevd(symmetric.T, compute_v=vectors, lower=1)
    return scipy.linalg.eigh(symmetric, driver="ev") if info else (values, basis)


def range_basis(rows: Array, raw_lengths: Array) -> tuple[Array, Array]:
    """Orthonormal rows ``Q`` that span ``rows``, and ``M`` with ``Q = M rows``.

    ``raw_lengths`` are the rows' lengths before anything was subtracted from them. Their rounding errors
    are in proportion to those, and a direction that is no more than such errors is left out.
    """
    lengths = np.linalg.norm(rows, axis=1)
    inverse = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > _NOISE * raw_lengths)
    if not inverse.any():
        return rows[:0], np.zeros((0, len(rows)))
    left, values, right = svd(rows * inverse[:, None])
    noise = _NOISE * np.linalg.norm(left.T * (raw_lengths * inverse), axis=1)
    kept = values > np.maximum(noise, values[0] * max(rows.shape) * np.finfo(float).eps)
    return np.ascontiguousarray(right[kept]), (left[:, kept] / values[kept]).T * inverse
