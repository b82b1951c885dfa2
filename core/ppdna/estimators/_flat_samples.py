"""An estimator's samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from ppdna._numerics.types import Array, Shape


class FlatSamples(NamedTuple):
    """Samples with one response each.

    Attributes:
        flat: shape ``(n, m·q + p)``: each matrix row by row, and then the covariates.
        y, weights, offset: shape ``(n,)``. The last two may be None.
        matrix_shape: ``(m, q)``, or None if there is no matrix.
    """

    flat: Array
    y: Array
    weights: Array | None
    offset: Array | None
    matrix_shape: Shape | None

    def take(self, rows: Any) -> "FlatSamples":
        """Some of the samples."""
        weights, offset = (None if values is None else values[rows] for values in (self.weights, self.offset))
        return FlatSamples(self.flat[rows], self.y[rows], weights, offset, self.matrix_shape)

    def blocks(self) -> tuple[Array, Array]:
        """``X`` and ``Z``. One that the samples lack has no columns."""
        if not self.matrix_shape:
            return np.zeros((len(self.flat), 0, 0)), self.flat
        size = math.prod(self.matrix_shape)
        return self.flat[:, :size].reshape(-1, *self.matrix_shape), self.flat[:, size:]
