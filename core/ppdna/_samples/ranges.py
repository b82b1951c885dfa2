"""The range of each column in the training samples, and the values that cannot belong to it."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ppdna._numerics.types import Array

#: Such as -9, 99, -999.9, 9998 and 7777, and the ends of 16-bit integers.
_USUAL_CODE = re.compile(r"-9|-?9{2,}(\.9+)?|-?9{2,}[0-8]|-?7{3,}|-?8{3,}|-?3276[678]|65535")
_VASTLY = 1e3  # times the width of a range


def is_usual_code(value: float) -> bool:
    """Whether people often write this number for a missing value."""
    return bool(_USUAL_CODE.fullmatch(f"{value:.7g}")) or abs(value) >= 1e20


def _is_code(value: float, low: float, high: float) -> bool:
    """Whether a value is beyond doubt a code, in a column whose other values have this range."""
    gap, width = max(low - value, value - high), high - low
    if value <= -99 and low >= 0 and value % 1 == 0:
        return gap > width / 10
    return (value <= -99 or value >= 999) and is_usual_code(value) and gap > width


class Ranges(NamedTuple):
    """The least and the greatest value of each column of the matrices, and then of each covariate."""

    low: list[float]
    high: list[float]

    @classmethod
    def of(cls, *blocks: Array) -> "Ranges":
        """Those of arrays that have their columns on the last axis. Missing values do not count."""
        low, high = (
            np.concatenate(
                [extreme.reduce(block, tuple(range(block.ndim - 1)), initial=np.nan) for block in blocks]
            )
            for extreme in (np.fmin, np.fmax)
        )
        return cls(low.tolist(), high.tolist())

    def require_within(self, new: "Ranges", name: Callable[[int], str], may_have_codes: bool = True) -> None:
        """Raise ``ValueError`` if new samples have a value from which no prediction can be right."""
        (lows, highs), ends = np.array(self), np.array(new)
        for side, column in np.argwhere((lows < highs) & ((ends < lows) | (ends > highs))).tolist():
            low, high, value = lows[column], highs[column], ends[side, column]
            beyond = f"outside the range that the model was fitted to, {low:.3g} to {high:.3g}"
            if may_have_codes and _is_code(value, low, high):
                raise ValueError(
                    f"{name(column)} has the value {value:.10g}, which seems to be a code for missing: it is "
                    f"far {beyond}"
                )
            if max(low - value, value - high) > _VASTLY * (high - low):
                raise ValueError(
                    f"{name(column)} has the value {value:.3g}, which is vastly {beyond}. Check its unit"
                )

    def require_no_codes(self, X: Array, Z: Array, name: Callable[[int], str]) -> None:
        """Raise ``ValueError`` if the samples that these ranges are of hold a code such as −999."""
        ends = np.array(self)
        for side, column in np.argwhere((np.abs(ends) >= 999) & (np.abs(ends) < 1e20)).tolist():
            if is_usual_code(value := ends[side, column]):
                values = X[..., column] if column < X.shape[-1] else Z[:, column - X.shape[-1]]
                rest = values[values != value]
                is_repeated = value < 0 or values.size - rest.size > 1  # one large value may be real
                if is_repeated and rest.size > 10 and _is_code(value, rest.min(), rest.max()):
                    raise ValueError(
                        f"{name(column)} has the value {value:.10g} far from its others, so that seems to be "
                        "a code for missing. Fill those values in first, as by sklearn.impute.SimpleImputer"
                    )
