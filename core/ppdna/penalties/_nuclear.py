"""The nuclear norm."""

import math

import numpy as np

from ppdna._numerics import linalg
from ppdna._numerics.compiling import kernel
from ppdna._numerics.jacobian import DiagonalJacobian, Jacobian, OperatorJacobian
from ppdna._numerics.top_eigen import eigh_above, largest_eigenvalue
from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, Prox, mcp_excess, strength

# The Gram matrix is twice as quick to decompose, but loses (largest / threshold)² in accuracy.
_GRAM_RANGE = 50.0
_HALF_ROOT = math.sqrt(0.5)


class Nuclear(Penalty):
    """``rho`` times the sum of B's singular values."""

    precedence = 1

    def __init__(self, rho: float) -> None:
        self.rho = strength("rho", rho)

    def bind(self, shape: Shape, kept: Indices | None = None) -> Penalty:
        if len(shape) != 2:
            raise ValueError("Nuclear is a penalty for the matrix B, not for the vector gamma")
        return self

    def value(self, x: Array) -> float:
        if min(x.shape) == 1:
            return self.rho * linalg.norm(x.ravel())
        return self.rho * float(linalg.singular_values(x).sum()) if x.any() else 0.0

    def prox(self, v: Array, step: float) -> Prox:
        threshold = step * self.rho
        if threshold == 0:
            return Prox(v.copy(), lambda: DiagonalJacobian(np.ones(v.size)))
        if min(v.shape) == 1:
            return _euclidean_prox(v, threshold)
        tall = v.shape[0] > v.shape[1]
        wide = v.T if tall else v
        gram = wide @ wide.T
        squares, vectors = eigh_above(gram, threshold**2)
        first = squares.searchsorted(threshold**2, "right")
        if first == squares.size:
            return Prox(np.zeros(v.shape), lambda: DiagonalJacobian(np.zeros(v.size)))
        values, top, whole = np.sqrt(squares[first:]), vectors[:, first:], None
        if values[-1] > _GRAM_RANGE * threshold:
            whole = linalg.svd(wide)[:2]
            top, values = whole[0][:, whole[1] > threshold], whole[1][whole[1] > threshold]
        shrunk, rest = top * np.maximum(1 - threshold / values, 0.0), top.T @ wide
        x = rest.T @ shrunk.T if tall else shrunk @ rest

        def jacobian() -> Jacobian:
            has_all = squares.size == len(gram)
            left, values = whole or _left_singular(*((squares, vectors) if has_all else linalg.eigh(gram)))
            rank = int(np.count_nonzero(values > threshold))
            if rank == 0:
                return DiagonalJacobian(np.zeros(v.size))
            return _NuclearJacobian(wide, left, values, threshold, rank, tall)

        return Prox(x, jacobian)

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        if not self.rho:
            return at_least
        if min(u.shape) == 1:
            return max(at_least, linalg.norm(u.ravel()) / self.rho)
        gram = u.T @ u if u.shape[0] > u.shape[1] else u @ u.T
        least = at_least * self.rho
        return max(at_least, math.sqrt(largest_eigenvalue(gram, least * least)) / self.rho)

    def null_space(self, shape: Shape) -> slice | None:
        return None if self.rho else slice(None)

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        return (linalg.singular_values(x),)

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        left, values, right = linalg.svd(x)
        excess, slope = mcp_excess(values, knees[0])
        return self.rho * float(excess.sum()), self.rho * (left * slope) @ right


def _euclidean_prox(v: Array, threshold: float) -> Prox:
    """A curve's one singular value is its length."""
    length = linalg.norm(v.ravel())
    if not length > threshold:
        return Prox(np.zeros(v.shape), lambda: DiagonalJacobian(np.zeros(v.size)))
    factor, direction = 1 - threshold / length, v.ravel() / length

    def project(rows: Array) -> Array:
        own, out = direction.astype(rows.dtype), np.empty((1 + v.size, rows.shape[1]), rows.dtype)
        out[0] = own @ rows
        np.subtract(rows, own[:, None] * out[0], out=out[1:])
        return out

    def lift(coordinates: Array) -> Array:
        return coordinates[1:] + (coordinates[0] - coordinates[1:] @ direction) * direction

    return Prox(factor * v, lambda: OperatorJacobian(np.append(1.0, np.full(v.size, factor)), project, lift))


def _left_singular(squares: Array, left: Array) -> tuple[Array, Array]:
    """A matrix's left singular vectors and singular values, largest first, from its Gram matrix's pairs."""
    return left[:, ::-1].copy(), np.sqrt(np.maximum(squares[::-1], 0.0))


class _NuclearJacobian(Jacobian):
    """Proposition 1 of the paper, for a matrix turned so that m ≤ q.

    With ``H = Uᵀ h V``, the eigenvectors are the symmetric and skew parts of each pair
    ``(H_ij, H_ji)`` with ``i`` below the rank and ``j ≥ i``, then the first rows of ``Uᵀ h``
    outside the span of ``V``.
    """

    def __init__(
        self, wide: Array, left: Array, values: Array, threshold: float, rank: int, tall: bool
    ) -> None:
        self._shape, self._rank, self._tall = wide.shape, rank, tall
        m, q = wide.shape
        right = left.T @ wide
        if values[-1] > 1e-5 * values[0]:
            right /= values[:, None]
        else:
            basis, triangle = np.linalg.qr(right.T)
            right = np.ascontiguousarray((basis * np.copysign(1.0, triangle.diagonal())).T)
        self._left, self._right = np.ascontiguousarray(left.T), right
        paired = _pair_eigenvalues(values, threshold, rank)
        self._paired = paired.size
        self.eigenvalues = paired
        if q > m:
            self.eigenvalues = np.concatenate((paired, (1 - threshold / values[:rank]).repeat(q)))

    def project(self, rows: Array) -> Array:
        (m, q), r, n = self._shape, self._rank, rows.shape[1]
        left = self._left.astype(rows.dtype, copy=False)
        right = self._right.astype(rows.dtype, copy=False)
        if self._tall:
            across, down = _contract(rows, right[:r], left[:r])[::-1]
        else:
            across, down = _contract(rows, left[:r], right[:r])
        out = np.empty((self.eigenvalues.size, n), rows.dtype)
        upper = _rotate(right, across)
        _pair(upper, _rotate(left, down), out)
        if q > m:
            outside = out[self._paired :].reshape(r, q, n)
            np.matmul(right.T, upper, out=outside)
            np.subtract(across, outside, out=outside)
        return out

    def lift(self, coordinates: Array) -> Array:
        (m, q), r = self._shape, self._rank
        upper, lower = _unpair(coordinates, r, m)
        if q > m:
            outside = coordinates[self._paired :].reshape(r, q)
            across = outside + (upper - outside @ self._right.T) @ self._right
        else:
            across = upper @ self._right
        out = self._left[:r].T @ across + (lower @ self._left).T @ self._right[:r]
        return (out.T if self._tall else out).ravel()


def _contract(rows: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Each sample's matrix times ``r`` vectors on the left, and on the right: ``(r, side, n)``."""
    (r, a), b, n = first.shape, second.shape[1], rows.shape[1]
    on_left = (first @ rows.reshape(a, b * n)).reshape(r, b, n)
    if n == 1:
        return on_left, (second @ rows.reshape(a, b).T).reshape(r, a, 1)
    on_right = np.empty((r, a, n), rows.dtype)
    np.matmul(second, rows.reshape(a, b, n), out=on_right.transpose(1, 0, 2))
    return on_left, on_right


def _rotate(basis: Array, stack: Array) -> Array:
    return (stack[:, :, 0] @ basis.T)[:, :, None] if stack.shape[2] == 1 else basis @ stack


@kernel()
def _pair_eigenvalues(values: Array, threshold: float, rank: int) -> Array:
    out = np.ones(rank * (2 * values.size - rank))
    k = 0
    for i in range(rank):
        k += 1
        kept = values[i] - threshold
        for j in range(i + 1, values.size):
            if j >= rank:
                out[k] = min(kept / (values[i] - values[j]), 1.0)
            out[k + 1] = (kept + max(values[j] - threshold, 0.0)) / (values[i] + values[j])
            k += 2
    return out


@kernel(fastmath=True)
def _pair(upper: Array, lower: Array, out: Array) -> None:
    rank, m, n = upper.shape
    half = np.full(1, _HALF_ROOT, out.dtype)[0]
    k = 0
    for i in range(rank):
        for s in range(n):
            out[k, s] = upper[i, i, s]
        k += 1
        for j in range(i + 1, m):
            for s in range(n):
                out[k, s] = half * (upper[i, j, s] + lower[i, j, s])
            for s in range(n):
                out[k + 1, s] = half * (upper[i, j, s] - lower[i, j, s])
            k += 2


@kernel()
def _unpair(coordinates: Array, rank: int, m: int) -> tuple[Array, Array]:
    upper, lower = np.zeros((rank, m)), np.zeros((rank, m))
    k = 0
    for i in range(rank):
        upper[i, i] = coordinates[k]
        k += 1
        for j in range(i + 1, m):
            upper[i, j] = _HALF_ROOT * (coordinates[k] + coordinates[k + 1])
            lower[i, j] = _HALF_ROOT * (coordinates[k] - coordinates[k + 1])
            k += 2
    return upper, lower
