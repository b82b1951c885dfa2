"""Filling gaps, centring and scaling, with statistics of the training samples alone."""

import numpy as np

from ppdna._numerics.types import Array

#: The axes of a matrix over which one scale is shared.
_POOLED_OVER = {"columns": (0,), "rows": (1,), "whole": (0, 1)}


def _total(weights: Array, *factors: Array) -> Array:
    """The weighted sum over samples of a product of arrays, in float64 and with no copy of them."""
    return np.einsum(f"i{',i...' * len(factors)}->...", weights, *factors)


class _Moments:
    """The fill-in value, the centre and the scale of each entry of the matrices, or of each covariate."""

    def __init__(self, values: Array, how: str, centre: bool, weights: Array) -> None:
        absent = np.isnan(values)
        if absent.any():
            counts, totals = _total(weights, ~absent), _total(weights, np.where(absent, 0, values))
        else:
            counts, totals = np.full(values.shape[1:], weights.sum()), _total(weights, values)
        del absent
        self.fill = totals / np.where(counts, counts, 1)
        if values.ndim == 3:  # an entry that no sample has takes its column's mean
            in_column = counts.sum(axis=0)
            self.fill = np.where(counts, self.fill, totals.sum(axis=0) / np.where(in_column, in_column, 1))
        self.centre = self.fill * (centre and how != "none")
        self.scale = np.ones(self.fill.shape)
        if how != "none" and values.size:
            centred = self.apply(values)
            variance = _total(weights, centred, centred) / weights.sum()
            # What is left of a constant is rounding error, and must not be scaled up.
            level = centred.min(axis=0) == centred.max(axis=0)
            varies = (variance > (1e-13 * self.centre) ** 2) & ~(level & (self.centre != 0))
            variance = variance * varies
            if values.ndim == 3 and how in _POOLED_OVER:
                variance = np.broadcast_to(
                    variance.mean(axis=_POOLED_OVER[how], keepdims=True), variance.shape
                )
            self.scale = np.where(varies, np.sqrt(variance), np.inf)

    def apply(self, values: Array) -> Array:
        out = values.astype(float, order="C")
        np.copyto(out, self.fill, where=np.isnan(out))
        out -= self.centre
        out /= self.scale
        return out


class Standardiser:
    """Learns from ``X`` and ``Z``, which may be float32 and have gaps. All that it computes is float64.

    Args:
        X, Z: shapes ``(n, m, q)`` and ``(n, p)``.
        how: "entries" gives every feature unit variance. "columns" does so for covariates, and divides each
            column of the matrix by one number, which keeps B's rank. "rows" does that for each row, and
            "whole" has one number for the matrix. "none" only fills gaps.
        centre: whether means are taken off, which only a model with an intercept allows.
        weights: shape ``(n,)``. A sample with the weight 2 counts as two.

    Attributes:
        fills: the means of X and of Z, which stand in for gaps.
    """

    def __init__(self, X: Array, Z: Array, how: str, centre: bool, weights: Array | None = None) -> None:
        weights = np.ones(len(X)) if weights is None else np.asarray(weights, float)
        self._matrix, self._vector = (_Moments(values, how, centre, weights) for values in (X, Z))
        self.fills = self._matrix.fill, self._vector.fill

    def apply(self, X: Array, Z: Array) -> tuple[Array, Array]:
        """Standardised copies."""
        return self._matrix.apply(X), self._vector.apply(Z)

    def restore(self, B: Array, gamma: Array, intercept: float) -> tuple[Array, Array, float]:
        """Coefficients of standardised samples, in the data's own units."""
        B, gamma = B / self._matrix.scale, gamma / self._vector.scale
        return B, gamma, intercept - float(np.vdot(B, self._matrix.centre) + gamma @ self._vector.centre)
