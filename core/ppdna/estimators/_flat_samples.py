"""An estimator's samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from ppdna._numerics.types import Array, Indices, Shape
from ppdna._samples.view import some_samples


class FlatSamples(NamedTuple):
    """Samples with one response each.

    Attributes:
        flat: shape ``(n, m·q + p)``: each matrix row by row, and then the covariates.
        y, weights, offset: shape ``(n,)``. The last two may be None.
        matrix_shape: ``(m, q)``, or None if there is no matrix.
        rows: the rows of ``flat`` that these samples are; None for all.
    """

    flat: Array
    y: Array
    weights: Array | None
    offset: Array | None
    matrix_shape: Shape | None
    rows: Indices | None = None

    def take(self, rows: Any) -> "FlatSamples":
        """Some of the samples."""
        weights, offset = (None if values is None else values[rows] for values in (self.weights, self.offset))
        among = (np.arange(len(self.flat)) if self.rows is None else self.rows)[rows]
        return FlatSamples(self.flat, self.y[rows], weights, offset, self.matrix_shape, among)

    def blocks(self) -> tuple[Array, Array]:
        """``X`` and ``Z``. One that the samples lack has no columns."""
        shape = self.matrix_shape or (0, 0)
        X, Z = (
            self.flat[:, : math.prod(shape)].reshape(len(self.flat), *shape),
            self.flat[:, math.prod(shape) :],
        )
        return some_samples(X, self.rows), some_samples(Z, self.rows)
