"""The data of a problem, in the form that solvers work on."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ppdna._numerics import inputs
from ppdna._numerics.linalg import norm, range_basis
from ppdna._numerics.types import Array
from ppdna._problem.block import Block
from ppdna.losses._base import Loss


class Point(NamedTuple):
    """Flat coefficients for each of a design's three blocks, and the dual vector ξ."""

    blocks: tuple[Array, ...]
    xi: Array


class Design:
    """Three blocks: the matrix, the penalised covariates, and a basis of the free columns.

    The free columns are the intercept and the unpenalised covariates. They are projected out of
    the other two blocks, which changes no optimum and removes the worst ill-conditioning. With
    the squared loss they then drop out, and many samples are compressed to few.
    """

    def __init__(
        self,
        X: ArrayLike | None,
        Z: ArrayLike | None,
        y: ArrayLike,
        loss: Loss,
        fit_intercept: bool,
        unpenalised: ArrayLike | None,
    ) -> None:
        response = inputs.real_array("y", y, ("n",)).copy()
        n = response.size
        matrices, vectors = inputs.predictors(X, Z, n)
        loss.check(response, fit_intercept)
        self.loss, self.fit_intercept = loss, bool(fit_intercept)
        self.matrix_shape, self.p = matrices.shape[1:], vectors.shape[1]
        self._is_free = inputs.column_mask(unpenalised, self.p)
        #: Positions of the penalised covariates, or None if all are.
        self.kept = np.flatnonzero(~self._is_free) if self._is_free.any() else None
        self._columns = [matrices.reshape(n, -1), vectors if self.kept is None else vectors[:, self.kept]]
        self._response, self._free_columns = response, vectors[:, self._is_free]
        basis = self._basis = self._free_basis()
        parts = self._columns
        self.y = response
        if loss.quadratic:
            self.y = self._residual(self._residual(response))
            if norm(self.y) <= 1e-14 * norm(response):
                self.y = np.zeros(n)
            if n > 1.5 * (sum(part.shape[1] for part in parts) + len(basis) + 1):
                basis, *parts, last = _compress([basis.T, *parts, self.y[:, None]])
                basis, self.y = basis.T, last[:, 0].copy()
        free = basis[:0].T if loss.quadratic else basis.T
        magnitude, shapes = norm(self.y), (self.matrix_shape, (parts[1].shape[1],))
        self.blocks = (
            *(Block(part, shape, basis, magnitude) for part, shape in zip(parts, shapes, strict=True)),
            Block(np.ascontiguousarray(free), (free.shape[1],), basis[:0], 0.0),
        )
        #: The block of the free columns, which is the last.
        self.free = self.blocks[-1]
        self.n = self.y.size

    def _free_basis(self) -> Array:
        columns = self._free_columns
        self._means = columns.mean(axis=0) * self.fit_intercept
        ones = np.ones((int(self.fit_intercept), len(columns)))
        origins = np.linalg.norm(np.vstack((columns.T, ones)), axis=1)
        basis, self._from_basis = range_basis(np.vstack(((columns - self._means).T, ones)), origins)
        return basis

    def _residual(self, s: Array) -> Array:
        return s - (self._basis @ s) @ self._basis

    def predictor(self, blocks: tuple[Array, ...]) -> Array:
        """``A x``, exactly."""
        return np.sum([block.times(x) for block, x in zip(self.blocks, blocks, strict=True)], axis=0)

    def origin(self) -> Point:
        """The best constant predictor, or zero."""
        constant = self.loss.centre(self._response) if self.fit_intercept else 0.0
        free = self.free.adjoint(np.full(self.n, constant))
        blocks = (np.zeros(self.blocks[0].size), np.zeros(self.blocks[1].size), free)
        return Point(blocks, self.loss.gradient(self.free.times(free), self.y))

    def coefficients(self, point: Point) -> tuple[Array, Array, float]:
        """``B``, ``gamma`` and the intercept."""
        B, gamma, free = point.blocks
        intercept = 0.0
        if len(self._basis):
            s = self._columns[0] @ B + self._columns[1] @ gamma
            target = self._basis @ self._response if self.loss.quadratic else free
            values = (target - self._basis @ s) @ self._from_basis
            slopes = values[: self._means.size]
            if self.fit_intercept:
                intercept = float(values[-1] - slopes @ self._means)
            if self.kept is not None:
                gamma = np.empty(self.p)
                gamma[self.kept], gamma[self._is_free] = point.blocks[1], slopes
        return B.reshape(self.matrix_shape), gamma, intercept

    def point(self, B: Array, gamma: Array, intercept: float, xi: Array) -> Point:
        """The inverse of ``coefficients``. ``xi`` is kept if it can belong to this design."""
        if B.shape != self.matrix_shape or gamma.shape != (self.p,):
            raise ValueError(
                f"start has B of shape {B.shape} and gamma of shape {gamma.shape}, but this "
                f"problem's are {self.matrix_shape} and {(self.p,)}"
            )
        x, free = (B.ravel(), gamma[~self._is_free]), np.zeros(0)
        if self.free.size:
            s = self._columns[0] @ x[0] + self._columns[1] @ x[1] + intercept
            free = self._basis @ (s + self._free_columns @ gamma[self._is_free])
        blocks = (*x, free)
        if xi.size != self.n:
            xi = self.loss.gradient(self.predictor(blocks), self.y)
        return Point(blocks, xi)


def _compress(parts: list[Array]) -> list[Array]:
    """Rotate the samples so that all but a few are zero: R of a QR, some samples at a time."""
    widths = [part.shape[1] for part in parts]
    total = sum(widths)
    triangle, step = np.zeros((0, total)), max(4 * total, 2**20 // total)
    for first in range(0, len(parts[0]), step):
        stack = np.vstack((triangle, np.hstack([part[first : first + step] for part in parts])))
        triangle = scipy.linalg.qr(stack, mode="raw", overwrite_a=True, check_finite=False)[1]
    return [np.ascontiguousarray(p) for p in np.split(triangle, np.cumsum(widths)[:-1], axis=1)]
