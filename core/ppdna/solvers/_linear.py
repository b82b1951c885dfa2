"""Solvers of ``(diag(d) + Rᵀ R) v = b``, where R is k × n: by the smaller side, or iteratively."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from ppdna._numerics.threads import serial_scipy
from ppdna._numerics.types import Array

_LARGEST_FACTOR = 4000  # the order above which conjugate gradients take over
_LEAST_PIVOT = 2e-5  # relative to its diagonal entry; below it, float32 is not enough
_CHUNK = 2**21  # entries of R converted to float64 at a time
_THREADED_FROM = 2**29  # multiplications in a product that is worth NumPy's threads


class Rows:
    """The matrix R, as a stack of float32 or float64 parts."""

    def __init__(self, parts: list[Array], n: int) -> None:
        self.parts, self.n = parts, n
        self.k = sum(len(part) for part in parts)

    def times(self, v: Array) -> list[Array]:
        """``R v``, part by part."""
        return [part @ v.astype(part.dtype, copy=False) for part in self.parts]

    def adjoint(self, w: list[Array]) -> Array:
        """``Rᵀ w``."""
        out = np.zeros(self.n)
        for part, weights in zip(self.parts, w, strict=True):
            out += weights.astype(part.dtype, copy=False) @ part
        return out

    def in_double(self) -> "Rows":
        """The same matrix in float64, unless that would take much memory."""
        if self.k * self.n > 4 * _CHUNK:
            return self
        return Rows([part.astype(float, copy=False) for part in self.parts], self.n)


@serial_scipy
def factorise(rows: Rows, diagonal: Array) -> tuple[Rows, Callable[[Array], Array]]:
    """A function that solves the system, and R in the precision that goes with it."""
    if rows.k == 0:
        return rows, lambda b: b / diagonal
    if min(rows.k, rows.n) > _LARGEST_FACTOR:
        return rows, _conjugate_gradients(rows, diagonal)
    if rows.k < 0.9 * rows.n:
        rows = rows.in_double()
        return rows, _woodbury(rows, diagonal)
    if any(part.dtype == np.float32 for part in rows.parts) and (solve := _single(rows, diagonal)):
        return rows, solve
    rows = rows.in_double()
    return rows, _cholesky(_gram(rows, diagonal, np.float64))


def _add_square(matrix: Array, chunk: Array, transposed: bool) -> None:
    """Add ``chunkᵀ chunk``, or ``chunk chunkᵀ``, to the upper triangle of a Fortran-ordered matrix."""
    if chunk.size * len(matrix) >= _THREADED_FROM:
        matrix += (chunk @ chunk.T if transposed else chunk.T @ chunk).T
    else:
        syrk = blas.ssyrk if matrix.dtype == np.float32 else blas.dsyrk
        syrk(1.0, chunk.T, 1.0, matrix, trans=transposed, overwrite_c=1)


def _gram(rows: Rows, diagonal: Array, dtype: type) -> Array:
    matrix: Array = np.zeros((rows.n, rows.n), dtype, order="F")
    matrix.ravel("F")[:: rows.n + 1] = diagonal
    step = max(_CHUNK // rows.n, 1024)
    for part in rows.parts:
        for first in range(0, len(part), step):
            _add_square(matrix, part[first : first + step].astype(dtype, copy=False), False)
    return matrix


def _single(rows: Rows, diagonal: Array) -> Callable[[Array], Array] | None:
    """The n × n factor in float32, or None if it is too ill-conditioned for that."""
    matrix = _gram(rows, diagonal, np.float32)
    before = matrix.diagonal().copy()
    factor, info = lapack.spotrf(matrix, clean=0, overwrite_a=1)
    if info or not (factor.diagonal() ** 2 / before).min() > _LEAST_PIVOT:
        return None

    def solve(b: Array) -> Array:
        half = blas.strsv(factor, b.astype(np.float32), trans=1, overwrite_x=1)
        return blas.strsv(factor, half, overwrite_x=1).astype(float)

    return solve


def _cholesky(matrix: Array) -> Callable[[Array], Array]:
    factor, info = lapack.dpotrf(matrix, clean=0)
    shift = 1e-15
    while info and shift < 1:  # singular to rounding: damp the step
        shift *= 30
        matrix[np.diag_indices(len(matrix))] += shift * matrix.diagonal().max()
        factor, info = lapack.dpotrf(matrix, clean=0)
    return lambda b: blas.dtrsv(factor, blas.dtrsv(factor, b, trans=1))


def _woodbury(rows: Rows, diagonal: Array) -> Callable[[Array], Array]:
    matrix, root = np.eye(rows.k, order="F"), 1 / np.sqrt(diagonal)
    step = max(_CHUNK // rows.k, 1024)
    for first in range(0, rows.n, step):
        chunk = np.concatenate([part[:, first : first + step] for part in rows.parts], dtype=float)
        chunk *= root[first : first + step]
        _add_square(matrix, chunk, True)
    inner = _cholesky(matrix)
    ends = np.cumsum([0, *(len(part) for part in rows.parts)]).tolist()
    places = [slice(ends[i], ends[i + 1]) for i in range(len(rows.parts))]

    def solve(b: Array) -> Array:
        w = inner(np.concatenate(rows.times(b / diagonal), dtype=float))
        return (b - rows.adjoint([w[place] for place in places])) / diagonal

    return solve


def _conjugate_gradients(rows: Rows, diagonal: Array) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import LinearOperator, cg

    shape = (rows.n, rows.n)
    scale = diagonal + sum(np.einsum("ij,ij->j", part, part) for part in rows.parts)
    matrix = LinearOperator(shape, lambda v: diagonal * v + rows.adjoint(rows.times(v)), dtype=float)
    jacobi = LinearOperator(shape, lambda v: v / scale, dtype=float)
    return lambda b: cg(matrix, b, rtol=1e-4, maxiter=500, M=jacobi)[0]
