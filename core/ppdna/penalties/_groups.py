"""Group labels, in any order and of any type, as numbers."""

import copy
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, require_nonnegative


class GroupedPenalty(Penalty):
    """A penalty over a partition of the entries.

    ``_group`` numbers each entry's group in the sorted order of the labels, and ``_order`` lists
    the entries group by group.
    """

    grouped = True
    _group: Indices
    _order: Indices

    def __init__(self, groups: ArrayLike, weights: ArrayLike | None) -> None:
        if groups is None:
            raise ValueError(f"{type(self).__name__} needs groups: one label for each feature")
        self.groups, self.weights = groups, weights
        if not isinstance(groups, str):
            _require_labels(groups)
            self._set_groups(np.asarray(groups).ravel(), None)
        elif groups not in ("rows", "columns"):
            raise ValueError(f"groups must be labels, 'rows' or 'columns', not {groups!r}")

    def bind(self, shape: Shape, kept: Indices | None = None) -> Self:
        if isinstance(self.groups, str):
            if len(shape) != 2:
                raise ValueError(f"groups={self.groups!r} is for the matrix B; give gamma labels")
            labels = np.indices(shape)[int(self.groups == "columns")]
        else:
            labels = np.asarray(self.groups)
            if labels.shape not in (shape, (math.prod(shape),)):
                raise ValueError(
                    f"groups has shape {labels.shape}, but needs one label for each feature: {shape}"
                )
            if kept is None:
                return self
        bound: Self = copy.copy(self)
        bound._set_groups(labels.ravel(), kept)
        return bound

    def _set_groups(self, labels: Any, kept: Indices | None) -> None:
        if labels.dtype == object and len({type(label) for label in labels}) > 1:
            labels = labels.astype(str)
        names, group = np.unique(labels, return_inverse=True)
        self._group = group if kept is None else group[kept]
        self._order = np.argsort(self._group, kind="stable")
        self._sizes = np.bincount(self._group, minlength=names.size)
        self._set_weights(labels.size, kept)

    def _set_weights(self, features: int, kept: Indices | None) -> None:
        """Set the weights, now that the groups are known."""
        raise NotImplementedError

    def _given_weights(self, count: int, each: str) -> Array:
        weights = np.asarray(self.weights, dtype=float).ravel()
        if weights.size != count:
            raise ValueError(f"weights has {weights.size} values, but needs {count}: one {each}")
        require_nonnegative(weights)
        return weights

    def _sums(self, entries: Array) -> Array:
        return np.bincount(self._group, entries.ravel(), self._sizes.size)

    def _active(self, x: Array) -> Indices:
        return self._order[x[self._order] != 0]


def _require_labels(groups: ArrayLike) -> None:
    if np.asarray(groups).dtype.kind in "biu":
        return
    for position, label in enumerate(np.asarray(groups, dtype=object).ravel()):
        if not isinstance(label, str) and str(label) in ("None", "nan", "<NA>", "NaT"):
            raise ValueError(f"groups[{position}] is {label}; every feature needs a label")
