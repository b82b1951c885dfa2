"""The data of a problem, in the form that solvers work on."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.linalg import norm, range_basis
from ppdna._numerics.types import Array
from ppdna._problem.balance import ColumnLengths
from ppdna._problem.block import Block, block_of
from ppdna._problem.compression import compress
from ppdna._samples import inputs
from ppdna._samples.labels import in_one_order
from ppdna._samples.view import View
from ppdna.losses._base import Loss
from ppdna.losses._weighted import absorb_weights


class Point(NamedTuple):
    """Flat coefficients for each of a design's three blocks, and the dual vector ξ."""

    blocks: tuple[Array, ...]
    xi: Array
    #: What a solver hands on to a fit that starts here, such as a sum's multipliers.
    memory: Any = None


class Design:
    """Three blocks: the matrix, the penalised covariates, and a basis of the free columns.

    The free columns are the intercept and the unpenalised covariates. They are projected out of
    the other two blocks, which changes no optimum and removes the worst ill-conditioning. With
    the squared loss they then drop out, and many samples are compressed to few.

    Weights and offsets end here: samples of weight zero are dropped, and ``absorb_weights`` has the rest.

    Attributes:
        given_loss: the caller's loss. ``loss`` is the one to apply to the blocks' rows and to ``y``.
        weights: the weights of the samples that are present, or None if all count once.
        total_weight: their sum, or the number of samples.
        targets: the responses of those samples, less their offsets.
        kept: positions of the penalised covariates, or None if all are.
        free: the block of the free columns, which is the last.
    """

    def __init__(
        self,
        X: ArrayLike | None,
        Z: ArrayLike | None,
        y: ArrayLike,
        loss: Loss,
        fit_intercept: bool,
        unpenalised: ArrayLike | None,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None:
        self.given_loss, self.fit_intercept = loss, bool(fit_intercept)
        given = {"X": X, "Z": Z, "y": y, "sample_weight": sample_weight, "offset": offset}
        X, Z, y, sample_weight, offset = in_one_order(given).values()
        response = inputs.real_array("y", y, ("n",)).copy()
        matrices, vectors = inputs.predictors(X, Z, response.size)
        self.matrix_shape, self.p = matrices.shape[1:], vectors.shape[1]
        columns, vectors = self._absorb_weights(
            matrices.reshape(response.size, -1), vectors, response, sample_weight, offset
        )
        self._is_free = inputs.column_mask(unpenalised, self.p)
        self.kept = np.flatnonzero(~self._is_free) if self._is_free.any() else None
        self._columns = [columns, vectors if self.kept is None else _columns_of(vectors, self.kept)]
        self._free_columns = np.asarray(_columns_of(vectors, self._is_free))
        basis = self._basis = self._free_basis()
        parts, n = self._columns, self._response.size
        self.y = self._response
        if self.loss.quadratic:
            self.y = self._residual(self._residual(self._response))
            if norm(self.y) <= 1e-14 * norm(self._response):
                self.y = np.zeros(n)
            if n > 1.5 * (sum(part.shape[1] for part in parts) + len(basis) + 1):
                basis, *parts, last = compress([basis.T, *parts, self.y[:, None]])
                basis, self.y = basis.T, last[:, 0].copy()
        free = basis[:0].T if self.loss.quadratic else basis.T
        magnitude, shapes = norm(self.y), (self.matrix_shape, (parts[1].shape[1],))
        self.blocks = (
            *(block_of(part, shape, basis, magnitude) for part, shape in zip(parts, shapes, strict=True)),
            Block(np.ascontiguousarray(free), (free.shape[1],), basis[:0], 0.0),
        )
        self.free = self.blocks[-1]
        self.n = self.y.size
        #: The number of free directions that are fitted outside the blocks.
        self.projected_out = len(basis) - self.free.size
        #: For each block, what is known of the lengths of its columns.
        self.lengths = list(map(ColumnLengths, self.blocks))

    def _absorb_weights(
        self,
        columns: Array,
        vectors: Array,
        y: Array,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None,
    ) -> tuple[Array, Array]:
        """Set the loss and the response, and return the rows that go with them."""
        weights, offset = (
            inputs.sample_weights(sample_weight, y.size),
            inputs.per_sample("offset", offset, y.size),
        )
        if weights is not None and not weights.all():
            self.given_loss.check(y, False)  # while its positions are still the caller's
            present = weights > 0
            columns, vectors, y, weights = columns[present], vectors[present], y[present], weights[present]
            offset = None if offset is None else offset[present]
        if weights is not None and (weights == 1).all():
            weights = None
        self.given_loss.check(y, self.fit_intercept)
        self.weights = None if weights is None else weights.copy()
        self.total_weight = float(y.size if weights is None else weights.sum())
        self.targets = y if offset is None else y - offset
        offset = None if offset is None else offset.copy()
        roots, self.loss, self._response, self._centre = absorb_weights(
            self.given_loss, y, self.weights, offset, self.fit_intercept
        )
        #: The intercept's column.
        self._ones = np.ones(y.size) if roots is None else roots
        if roots is None:
            return columns, vectors
        return columns * roots[:, None], vectors * roots[:, None]

    def _free_basis(self) -> Array:
        columns, ones = self._free_columns, self._ones
        if not self.fit_intercept:
            self._means, rows, centred = np.zeros(columns.shape[1]), columns.T, columns.T
        else:
            self._means = (columns * ones[:, None]).sum(axis=0) / (ones @ ones)
            rows = np.vstack((columns.T, ones))
            centred = np.vstack((columns.T - np.outer(self._means, ones), ones))
        basis, self._from_basis = range_basis(centred, np.linalg.norm(rows, axis=1))
        return basis

    def _residual(self, s: Array) -> Array:
        return s - (self._basis @ s) @ self._basis

    @cached_property
    def _overlaps(self) -> list[Array]:
        """The components that were projected out of each penalised block, in the free basis."""
        return [self._basis @ columns for columns in self._columns]

    @cached_property
    def least_loss(self) -> float:
        """The loss of the best predictor of all."""
        return -self.loss.conjugate(np.zeros(self.n), self.y)

    def release(self) -> None:
        """Free the memory that only a solver at work needs."""
        for block in self.blocks:
            block.release()

    def predictor(self, blocks: tuple[Array, ...]) -> Array:
        """``A x``, exactly."""
        return np.sum([block.times(x) for block, x in zip(self.blocks, blocks, strict=True)], axis=0)

    def variances(self, xi: Array) -> Array | None:
        """The loss's second derivatives where its gradient is ``xi``; None if all the samples' are alike."""
        return self.loss.room(self.loss.clip(xi, self.y), self.y)

    def origin(self) -> Point:
        """The best constant predictor, or zero."""
        free = self.free.adjoint(self._centre * self._ones) if self.free.size else np.zeros(0)
        blocks = (np.zeros(self.blocks[0].size), np.zeros(self.blocks[1].size), free)
        return Point(blocks, self.loss.gradient(self.free.times(free), self.y))

    def coefficients(self, point: Point) -> tuple[Array, Array, float]:
        """``B``, ``gamma`` and the intercept."""
        B, penalised, free = point.blocks
        gamma, intercept = np.zeros(self.p), 0.0
        gamma[~self._is_free] = penalised
        if len(self._basis):
            explained = self._overlaps[0] @ B + self._overlaps[1] @ penalised
            target = self._basis @ self._response if self.loss.quadratic else free
            values = (target - explained) @ self._from_basis
            slopes = values[: self._means.size]
            if self.fit_intercept:
                intercept = float(values[-1] - slopes @ self._means)
            gamma[self._is_free] = slopes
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
            s = self._columns[0] @ x[0] + self._columns[1] @ x[1] + intercept * self._ones
            free = self._basis @ (s + self._free_columns @ gamma[self._is_free])
        blocks = (*x, free)
        if xi.size != self.n:
            xi = self.loss.gradient(self.predictor(blocks), self.y)
        return Point(blocks, xi)


def _columns_of(vectors: Array, kept: Array) -> Array:
    if not isinstance(vectors, View):
        return vectors[:, kept]
    return vectors.columns(kept) if np.arange(vectors.shape[1])[kept].size else np.zeros((len(vectors), 0))
