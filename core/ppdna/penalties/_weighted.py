"""Penalties with a weight for each entry."""

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, coordinate_axes, require_nonnegative, strength


class WeightedPenalty(Penalty):
    """A sum over the entries, in which entry j has the strength ``lam * weights[j]``."""

    weighted = True
    # These defaults also serve pickles from before there were weights.
    weights: Array | None = None
    _weights: Array | None = None  # the penalised entries' weights, in the shape of the block

    def __init__(self, lam: float, weights: ArrayLike | None = None) -> None:
        self.lam = strength("lam", lam)
        if weights is not None:
            self.weights = self._weights = _checked(weights)

    def bind(self, shape: Shape, kept: Indices | None = None) -> Self:
        if self.weights is None:
            return self
        if self.weights.shape not in (shape, (math.prod(shape),)):
            raise ValueError(
                f"weights has shape {self.weights.shape}, but needs one value for each feature: {shape}"
            )
        bound: Self = copy.copy(self)
        bound._weights = self.weights.reshape(shape) if kept is None else self.weights[kept]
        return bound

    def entry_strengths(self, shape: Shape) -> Array | float:
        """Each entry's strength, or the one that all share."""
        if self._weights is None:
            return self.lam
        return self.lam * self._weights.reshape(shape)

    def _free_entries(self) -> Array | slice | None:
        """The entries that cost nothing, as ``null_space`` gives them."""
        if self._weights is None or not self.lam:
            return None if self.lam else slice(None)
        return coordinate_axes(self._weights == 0)


def _checked(weights: ArrayLike) -> Array:
    try:
        values = np.array(weights, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"weights must be numbers, one for each feature, but is {weights!r}") from None
    require_nonnegative(values)
    return values
