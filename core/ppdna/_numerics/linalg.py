"""Decompositions that try a second LAPACK driver when the first does not converge."""

import math

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array

_NOISE = 1e-12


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
