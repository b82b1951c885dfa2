"""The validation error over what was tuned, as it is stored and drawn."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ppdna._alphas import OF_BLOCK, ORDER
from ppdna._numerics.types import Array

SYMBOLS = {"alpha1": "α1", "alpha2": "α2", "alpha2_prime": "α2′", "alpha1_prime": "α1′"}
#: Two α values that differ by less than this share are one, however each was computed or typed.
_SAME_ALPHA = 1e-5


def axis_ticks(values: Sequence[Any]) -> list[str]:
    """An axis's values as short text."""
    return [f"{value:.2g}" if isinstance(value, float) else str(value) for value in values]


def positions_on(axis: Sequence[float] | Array, values: Sequence[float] | Array) -> Array:
    """Where each α is on an axis; -1 for one that is not there."""
    distances = np.abs(np.log(values)[:, None] - np.log(axis))
    return np.where(distances.min(axis=1) < _SAME_ALPHA, distances.argmin(axis=1), -1)


def is_same_alpha(first: Array, second: Array) -> Array:
    """Entry by entry. NaN, which stands for an α that the model lacks, agrees with anything."""
    return ~(np.abs(np.log(first / second)) >= _SAME_ALPHA)


class End(NamedTuple):
    """The first or the last value on one axis."""

    axis: int
    is_last: bool


class Surface(NamedTuple):
    """Each cell's validation error over all the folds.

    Attributes:
        errors: an axis for each of ``axes``; or for a search, an entry for each of its ``points``.
        standard_errors: those over the folds, if there are several.
        axes: the values of each α, from the largest down, and then those of any other tuned setting.
        points: a row ``(α1, α2, …)`` for each point of a search.
    """

    errors: Array
    standard_errors: Array | None = None
    axes: Mapping[str, list[Any]] = {}
    points: Array | None = None

    def falling_ends(self, index: Sequence[int], negligible: float) -> list[End]:
        """The ends of axes at which a cell lies, with a clearly lower error than further in."""
        errors, ends = np.where(np.isnan(self.errors), np.inf, self.errors), []
        for axis, (name, values) in enumerate(self.axes.items()):
            if len(values) > 1 and index[axis] in (0, len(values) - 1):
                is_last = index[axis] > 0
                profile = np.moveaxis(errors, axis, 0).reshape(len(values), -1).min(axis=1)
                inwards = profile[::-1] if is_last else profile
                # On a fine axis no single step gains much, so the end is compared with cells further in.
                steps = _steps_in(values, USUAL_STEP) if name in ORDER else 1
                if inwards[0] + negligible < inwards[min(steps, len(values) - 1) :].min():
                    ends.append(End(axis, is_last))
        return ends

    def best_tied_cell(self) -> tuple[int, ...] | None:
        """The position of the least error at which each second α equals its first, if any is independent."""
        names, is_tied = list(self.axes), np.isfinite(self.errors)
        pairs = [(names.index(first), names.index(second)) for first, second in OF_BLOCK if second in names]
        values = np.meshgrid(*self.axes.values(), indexing="ij", sparse=True) if pairs else ()
        for first, second in pairs:
            is_tied &= is_same_alpha(values[first], values[second])
        if not (pairs and is_tied.any()):
            return None
        return tuple(
            map(int, np.unravel_index(np.where(is_tied, self.errors, np.inf).argmin(), is_tied.shape))
        )


#: The decades between the α values of the default grid.
USUAL_STEP = 3 / 19


def _steps_in(axis: Sequence[float], decades: float) -> int:
    return max(round(decades * (len(axis) - 1) / math.log10(axis[0] / axis[-1])), 1)


def merged_axes(each: Iterable[Mapping[str, list[Any]]]) -> dict[str, list[Any]]:
    """Axes that have all the values of several, which may have been extended differently."""
    merged: dict[str, list[Any]] = {}
    for axes in each:
        for name, values in axes.items():
            known = merged.setdefault(name, values)
            if values != known:
                further = [
                    value for value, at in zip(values, _places(name, known, values), strict=True) if at < 0
                ]
                merged[name] = sorted(known + further, reverse=True) if name in ORDER else known + further
    return merged


def _places(name: str, axis: list[Any], values: list[Any]) -> list[int]:
    if name in ORDER:
        return positions_on(axis, values).tolist()
    return [axis.index(value) if value in axis else -1 for value in values]


def places_within(wider: Mapping[str, list[Any]], axes: Mapping[str, list[Any]]) -> list[list[int]]:
    """For each of ``axes``, the positions of its values on the ``wider`` one of that name."""
    return [_places(name, wider[name], values) for name, values in axes.items()]
