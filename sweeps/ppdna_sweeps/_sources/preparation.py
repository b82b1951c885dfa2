"""Imputing and standardising, with statistics of the training samples alone."""

import numpy as np

from ppdna_sweeps._common.types import Array


class _Block:
    def __init__(self, values: Array, standardise: str, centre: bool) -> None:
        given = ~np.isnan(values)
        counts, totals = given.sum(axis=0), np.sum(values, axis=0, where=given)
        self.fill = totals / np.maximum(counts, 1)
        if values.ndim == 3:  # an entry that no sample has takes its column's mean
            self.fill = np.where(counts, self.fill, totals.sum(axis=0) / np.maximum(counts.sum(axis=0), 1))
        self.centre = self.fill * (centre and standardise != "none")
        self.scale = np.ones(self.fill.shape)
        if standardise != "none" and values.size:
            centred = self.apply(values)
            variance = np.einsum("i...,i...->...", centred, centred) / len(values)
            # What is left of a constant is rounding error, and must not be scaled up.
            level = centred.min(axis=0) == centred.max(axis=0)
            varies = (variance > (1e-13 * self.centre) ** 2) & ~(level & (self.centre != 0))
            variance = variance * varies
            if values.ndim == 3 and standardise == "columns":
                variance = np.broadcast_to(variance.mean(axis=0), variance.shape)
            self.scale = np.where(varies, np.sqrt(variance), np.inf)

    def apply(self, values: Array) -> Array:
        out = np.where(np.isnan(values), self.fill, values)
        out -= self.centre
        out /= self.scale
        return out


class Preparation:
    """Learns from ``X`` and ``Z``. ``dummies`` marks the columns of Z that encode categories.

    Attributes:
        used: the columns of Z that are fitted: all but categories that these samples lack.
    """

    def __init__(self, X: Array, Z: Array, dummies: Array, standardise: str, centre: bool) -> None:
        self._matrix, self._vector = _Block(X, standardise, centre), _Block(Z, standardise, centre)
        self.used = ~dummies | (self._vector.fill > 0)
        self.fills = self._matrix.fill, self._vector.fill

    def apply(self, X: Array, Z: Array) -> tuple[Array, Array]:
        """Prepared copies."""
        return self._matrix.apply(X), self._vector.apply(Z)[:, self.used]

    def restore(self, B: Array, gamma: Array, intercept: float) -> tuple[Array, Array, float]:
        """Coefficients of prepared samples, in the data's own units."""
        whole = np.zeros(self.used.size)
        whole[self.used] = gamma
        B, whole = B / self._matrix.scale, whole / self._vector.scale
        return (B, whole, intercept - float(np.vdot(B, self._matrix.centre) + whole @ self._vector.centre))
