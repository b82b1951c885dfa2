"""The exclusive lasso."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.compiling import kernel
from ppdna._numerics.jacobian import GroupJacobian, Jacobian
from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, Prox, strength
from ppdna.penalties._groups import GroupedPenalty


class ExclusiveLasso(GroupedPenalty):
    """``lam * Σ_g (Σ_{j in g} w_j |x_j|)²``: entries of a group compete, and no group is empty.

    ``groups`` is as for ``SparseGroupLasso``. ``weights`` has one positive value for each entry,
    and defaults to 1.
    """

    def __init__(self, lam: float, groups: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.lam = strength("lam", lam)
        super().__init__(groups, weights)

    def _set_weights(self, features: int, kept: Indices | None) -> None:
        weights = np.ones(features)
        if self.weights is not None:
            weights = self._given_weights(features, "for each feature")
            if not weights.all():
                raise ValueError(f"weights[{weights.argmin()}] must be above zero")
        self._weights = weights if kept is None else weights[kept]

    def value(self, x: Array) -> float:
        return self.lam * float((self._sums(np.abs(x).ravel() * self._weights) ** 2).sum())

    def prox(self, v: Array, step: float) -> Prox:
        flat, coupling = v.ravel(), 2 * step * self.lam
        sizes = np.abs(flat)
        order = np.argsort(-sizes / self._weights)
        thresholds = _thresholds(sizes, self._weights, order, self._group, self._sizes.size, coupling)
        x = np.sign(flat) * np.maximum(sizes - self._weights * thresholds[self._group], 0.0)

        def jacobian() -> Jacobian:
            index = self._active(x)
            along = 1 / (1 + coupling * self._sums(self._weights**2 * (x != 0)))
            direction = np.sign(x[index]) * self._weights[index]
            across = np.ones(along.size)
            return GroupJacobian(x.size, index, self._group[index], direction, along, across)

        return Prox(x.reshape(v.shape), jacobian)

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        return math.inf if self.lam and u.any() else at_least

    def feasible_scale(self, u: Array) -> float:
        return 1.0

    def conjugate(self, u: Array) -> float:
        largest = np.zeros(self._sizes.size)
        np.maximum.at(largest, self._group, np.abs(u).ravel() / self._weights)
        return float(largest @ largest) / (4 * self.lam) if self.lam else 0.0

    def null_space(self, shape: Shape) -> slice | None:
        return None if self.lam else slice(None)

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        """The strength that shrinks a lone coefficient to a tenth of its unpenalised size."""
        return (4.5 * curvature,)


@kernel()
def _thresholds(
    sizes: Array, weights: Array, order: Indices, group: Indices, count: int, coupling: float
) -> Array:
    """Each group's threshold: entries join, largest first, while they stand above it."""
    thresholds, total, mass = np.zeros(count), np.zeros(count), np.zeros(count)
    for j in order:
        g = group[j]
        if sizes[j] > weights[j] * thresholds[g]:
            total[g] += weights[j] * sizes[j]
            mass[g] += weights[j] ** 2
            thresholds[g] = coupling * total[g] / (1 + coupling * mass[g])
    return thresholds
