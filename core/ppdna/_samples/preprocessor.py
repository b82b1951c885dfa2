"""Filling gaps, centring and scaling, with statistics of the training samples alone."""

import numpy as np

from ppdna._numerics.types import Array
from ppdna._samples.names import Names
from ppdna._samples.samples import Samples
from ppdna._samples.splines import expanded, knots_of
from ppdna._samples.view import View, in_parts

#: The axes of a matrix over which one scale is shared.
_POOLED_OVER = {"columns": (0,), "rows": (1,), "whole": (0, 1)}


def _total(weights: Array, *factors: Array) -> Array:
    """The weighted sum over samples of a product of arrays, in float64 and with no copy of them."""
    return np.einsum(f"i{',i...' * len(factors)}->...", weights, *factors)


class _Moments:
    """The fill-in value, the centre and the scale of each entry of the matrices, or of each covariate."""

    def __init__(self, values: Array, how: str, centre: bool, weights: Array) -> None:
        counts, totals = np.zeros((2, *values.shape[1:]))
        for place, part in in_parts(values):
            if (absent := np.isnan(part)).any():
                counts += _total(weights[place], ~absent)
                totals += _total(weights[place], np.where(absent, 0, part))
            else:
                counts += weights[place].sum()
                totals += _total(weights[place], part)
        self.fill = totals / np.where(counts, counts, 1)
        if values.ndim == 3:  # an entry that no sample has takes its column's mean
            in_column = counts.sum(axis=0)
            self.fill = np.where(counts, self.fill, totals.sum(axis=0) / np.where(in_column, in_column, 1))
        self.centre = self.fill * (centre and how != "none")
        self.scale = np.ones(self.fill.shape)
        if how != "none" and values.size:
            squares, lowest, highest = (np.full(self.fill.shape, start) for start in (0.0, np.inf, -np.inf))
            for place, centred in in_parts(self.apply(values)):
                squares += _total(weights[place], centred, centred)
                lowest, highest = (
                    np.minimum(lowest, centred.min(axis=0)),
                    np.maximum(highest, centred.max(axis=0)),
                )
            variance = squares / weights.sum()
            # What is left of a constant is rounding error, and must not be scaled up.
            level = lowest == highest
            varies = (variance > (1e-13 * self.centre) ** 2) & ~(level & (self.centre != 0))
            variance = variance * varies
            if values.ndim == 3 and how in _POOLED_OVER:
                variance = np.broadcast_to(
                    variance.mean(axis=_POOLED_OVER[how], keepdims=True), variance.shape
                )
            self.scale = np.where(varies, np.sqrt(variance), np.inf)

    def apply(self, values: Array) -> Array:
        if isinstance(values, View):
            return values.standardised(self.fill, self.centre, self.scale)
        out = values.astype(float, order="C")
        np.copyto(out, self.fill, where=np.isnan(out))
        out -= self.centre
        out /= self.scale
        return out


class Preprocessor:
    """Learns from training samples, which may be float32 and have gaps. All that it computes is float64.

    It also places the knots of splines, and leaves out the categories that the training samples lack.

    Args:
        training: the samples.
        how: "entries" gives every feature unit variance. "columns" does so for covariates, and divides each
            column of the matrix by one number, which keeps B's rank. "rows" does that for each row, and
            "none" only fills gaps.
        centre: whether means are taken off, which only a model with an intercept allows.

    Attributes:
        fills: the means of X and of Z, which stand in for gaps.
        knots: those of X and of Z, if they have splines.
        used: a mask of the covariates that are fitted.
    """

    def __init__(self, training: Samples, how: str, centre: bool) -> None:
        names, weights = training.names or Names(), np.asarray(training.weights, float)
        self._is_symmetric = names.symmetric
        if names.symmetric and how in ("columns", "rows"):  # which would scale the two triangles apart
            how = "whole"
        self.knots = [
            knots_of(np.asarray(values), names.widths(block)) if block in names.splines else None
            for block, values in (("matrix", training.X), ("vector", training.Z))
        ]
        self._matrix, self._vector = (
            _Moments(block, how, centre, weights) for block in self._expanded(training)
        )
        self.fills = self._matrix.fill, self._vector.fill
        if names.absent:
            self._matrix.scale[names.of_coefficients().is_absent] = np.inf
        self.used = np.ones(self._vector.fill.size, bool)
        if names.levels:
            is_level = np.repeat([owner in names.levels for owner in names.owners], names.widths("vector"))
            self.used = ~is_level | (self._vector.fill > 0)

    def _expanded(self, samples: Samples) -> tuple[Array, Array]:
        return expanded(samples.X, self.knots[0]), expanded(samples.Z, self.knots[1])

    def apply(self, samples: Samples) -> Samples:
        """The samples with standardised copies of their arrays; or with views, of views."""
        X, Z = self._expanded(samples)
        X, Z = self._matrix.apply(X), self._vector.apply(Z)
        if self.used.all():
            return samples._replace(X=X, Z=Z)
        return samples._replace(
            X=X, Z=np.asarray(Z)[:, self.used], penalisation=samples.penalisation.take(self.used)
        )

    def restore(self, B: Array, gamma: Array, intercept: float) -> tuple[Array, Array, float]:
        """Coefficients of standardised samples, in the data's own units."""
        of_all = np.zeros(self.used.size)
        of_all[self.used] = gamma
        B = (B + B.T) / 2 if self._is_symmetric else B
        B, gamma = B / self._matrix.scale, of_all / self._vector.scale
        return B, gamma, intercept - float(np.vdot(B, self._matrix.centre) + gamma @ self._vector.centre)
