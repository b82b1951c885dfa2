"""An estimator's samples, and their standardisation."""

import math
from typing import Any, NamedTuple

import numpy as np

from ppdna._numerics.types import Array, Shape


class Samples(NamedTuple):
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

    def take(self, rows: Any) -> "Samples":
        """Some of the samples."""
        weights, offset = (None if values is None else values[rows] for values in (self.weights, self.offset))
        return Samples(self.flat[rows], self.y[rows], weights, offset, self.matrix_shape)

    def blocks(self) -> tuple[Array | None, Array]:
        """``X`` and ``Z``."""
        if not self.matrix_shape:
            return None, self.flat
        size = math.prod(self.matrix_shape)
        return self.flat[:, :size].reshape(-1, *self.matrix_shape), self.flat[:, size:]


class Scaling:
    """Centres and scales learned from samples, by their weights.

    Args:
        samples: what to learn from.
        how: "entries" gives every feature unit variance. "columns" does so for covariates, and divides each
            column of the matrix by one number, which keeps B's rank. "none" changes nothing.
        centre: whether means are taken off, which only a model with an intercept allows.
    """

    def __init__(self, samples: Samples, how: str, centre: bool) -> None:
        self._is_needed = how != "none"
        self._means, self._scales = np.zeros(samples.flat.shape[1]), np.ones(samples.flat.shape[1])
        if not self._is_needed:
            return
        if centre:
            self._means = np.average(samples.flat, axis=0, weights=samples.weights)
        variances = np.average((samples.flat - self._means) ** 2, axis=0, weights=samples.weights)
        # What is left of a constant is rounding error, and must not be scaled up.
        varies = variances > (1e-13 * self._means) ** 2
        variances *= varies
        if how == "columns" and samples.matrix_shape:
            on_matrix = variances[: math.prod(samples.matrix_shape)].reshape(samples.matrix_shape)
            on_matrix[:] = on_matrix.mean(axis=0)
        self._scales = np.where(varies, np.sqrt(variances), np.inf)

    def apply(self, samples: Samples) -> Samples:
        """Standardised samples."""
        if not self._is_needed:
            return samples
        return samples._replace(flat=(samples.flat - self._means) / self._scales)

    def restore(self, B: Array, gamma: Array, intercept: float) -> tuple[Array, Array, float]:
        """Coefficients of standardised samples, in the data's own units."""
        flat = np.concatenate((B.ravel(), gamma)) / self._scales
        return flat[: B.size].reshape(B.shape), flat[B.size :], intercept - float(flat @ self._means)
