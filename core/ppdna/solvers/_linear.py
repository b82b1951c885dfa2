"""Solvers of ``(diag(d) + Rᵀ R) v = b``, where R is k × n: by the smaller side, or iteratively."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from ppdna._numerics.products import add_square
from ppdna._numerics.types import Array
from ppdna.solvers._gram import CHUNK, MANY_ROWS, Rows, WeightedRows, add_gram

_LARGEST_FACTOR = 4000  # the order above which conjugate gradients take over, unless the design is huge
#: A factor adds at most a quarter to the memory of a design that has so many times its entries.
_DESIGN_TO_FACTOR = 24
# From these shares k / n, the n × n factor in float32, or in float64, is quicker than the k × k one.
_SINGLE_FROM, _DOUBLE_FROM = 0.4, 0.9
_MIN_PIVOT = 2e-5  # relative to its diagonal entry; below it, float32 is not enough


class Stack:
    """The matrix R, as a stack of parts."""

    def __init__(self, parts: Sequence[WeightedRows], n: int) -> None:
        self.parts, self.n = parts, n
        self.k = sum(len(part.array) for part in parts)
        self.is_single = any(part.array.dtype == np.float32 for part in parts)

    def times(self, v: Array) -> list[Array]:
        """``R v``, part by part."""
        return [part.times(v) for part in self.parts]

    def adjoint(self, w: list[Array]) -> Array:
        """``Rᵀ w``."""
        out = np.zeros(self.n)
        for part, weights in zip(self.parts, w, strict=True):
            out += part.adjoint(weights)
        return out

    def in_double(self) -> "Stack":
        """This matrix in float64, unless that would take much memory."""
        if not self.is_single or self.k * self.n > 4 * CHUNK:
            return self
        parts = [WeightedRows(Rows(part.array.astype(float, copy=False)), part.weight) for part in self.parts]
        return Stack(parts, self.n)


def factorise(stack: Stack, diagonal: Array, entries: int = 0) -> tuple[Stack, Callable[[Array], Array]]:
    """R in the precision that is used, and a function that solves the system. The design has ``entries``."""
    if stack.k == 0:
        return stack, lambda b: b / diagonal
    if min(stack.k, stack.n) > max(_LARGEST_FACTOR, math.sqrt(entries / _DESIGN_TO_FACTOR)):
        return stack, _conjugate_gradients(stack, diagonal)
    if stack.is_single and stack.k >= _SINGLE_FROM * stack.n and (solve := _single(stack, diagonal)):
        return stack, solve
    double = stack.in_double()
    if stack.k < _DOUBLE_FROM * stack.n:
        return double, _woodbury(double, diagonal)
    return double, _cholesky(_system(stack, diagonal, np.float64))


def _system(stack: Stack, diagonal: Array, dtype: type) -> Array:
    """The lower triangle of ``diag(diagonal) + Rᵀ R``."""
    largest, *others = sorted(stack.parts, key=lambda part: -len(part.array))
    matrix = np.multiply(largest.rows.gram(dtype), largest.weight, dtype=dtype, order="F")  # as axpy needs
    matrix.ravel("F")[:: stack.n + 1] += diagonal
    axpy = blas.saxpy if dtype == np.float32 else blas.daxpy
    for part in others:
        if len(part.array) >= MANY_ROWS:
            axpy(part.rows.gram(dtype).ravel("F"), matrix.ravel("F"), a=part.weight)
        else:
            add_gram(matrix, part.array, part.weight)
    return matrix


def _single(stack: Stack, diagonal: Array) -> Callable[[Array], Array] | None:
    """The n × n factor in float32, or None if it is too ill-conditioned for that."""
    matrix = _system(stack, diagonal, np.float32)
    before = matrix.diagonal().copy()
    factor, info = lapack.spotrf(matrix, lower=1, clean=0, overwrite_a=1)
    if info or not (factor.diagonal() ** 2 / before).min() > _MIN_PIVOT:
        return None

    def solve(b: Array) -> Array:
        half = blas.strsv(factor, b.astype(np.float32), lower=1, overwrite_x=1)
        return blas.strsv(factor, half, lower=1, trans=1, overwrite_x=1).astype(float)

    return solve


def _cholesky(matrix: Array) -> Callable[[Array], Array]:
    factor, info = lapack.dpotrf(matrix, lower=1, clean=0)
    shift = 1e-15
    while info and shift < 1:  # singular to rounding: damp the step
        shift *= 30
        matrix[np.diag_indices(len(matrix))] += shift * matrix.diagonal().max()
        factor, info = lapack.dpotrf(matrix, lower=1, clean=0)
    return lambda b: blas.dtrsv(factor, blas.dtrsv(factor, b, lower=1), lower=1, trans=1)


def _woodbury(stack: Stack, diagonal: Array) -> Callable[[Array], Array]:
    matrix, root = np.eye(stack.k, order="F"), 1 / np.sqrt(diagonal)
    ends = itertools.accumulate((len(part.array) for part in stack.parts), initial=0)
    places = [slice(*pair) for pair in itertools.pairwise(ends)]
    step = max(CHUNK // stack.k, 1024)
    for first in range(0, stack.n, step):
        samples = slice(first, first + step)
        chunk = np.empty((stack.k, root[samples].size))
        for part, place in zip(stack.parts, places, strict=True):
            np.multiply(part.array[:, samples], part.root * root[samples], out=chunk[place])
        add_square(matrix, chunk, 1.0, True)
    inner = _cholesky(matrix)

    def solve(b: Array) -> Array:
        w = inner(np.concatenate(stack.times(b / diagonal), dtype=float))
        return (b - stack.adjoint([w[place] for place in places])) / diagonal

    return solve


def _conjugate_gradients(stack: Stack, diagonal: Array) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import LinearOperator, cg

    shape = (stack.n, stack.n)
    scale = diagonal + sum(
        part.weight * np.einsum("ij,ij->j", part.array, part.array) for part in stack.parts
    )
    matrix = LinearOperator(shape, lambda v: diagonal * v + stack.adjoint(stack.times(v)), dtype=float)
    jacobi = LinearOperator(shape, lambda v: v / scale, dtype=float)
    return lambda b: cg(matrix, b, rtol=1e-4, maxiter=500, M=jacobi)[0]
