"""Finding the missing-value codes that a sweep file has not declared."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ppdna._samples import Array, is_usual_code
from ppdna_sweeps._messages.errors import InputError, listing

#: How many codes a column may have at each of its ends.
_CODES_AT_AN_END = 3
#: With fewer different values than this, a column may hold codes of categories, which lie anywhere.
_MANY_VALUES = 10


class SuspectedCodes(InputError):
    """Some values look like codes for missing, and the user has not said what they are."""

    def __init__(self, message: str, codes: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.codes = codes


class Suspects:
    """Collects the values that repeat far outside the rest of their columns."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._columns: dict[float, list[str]] = defaultdict(list)

    def look(self, name: str, values: Array) -> None:
        """Examine all the values of one variable."""
        for value, count in _far_values(values).items():
            self._counts[value] += count
            self._columns[value].append(name)

    def codes(self, declared: Sequence[str] | None) -> list[float]:
        """The suspected codes, the commonest first. ``declared`` is ``data.missing_values``.

        A list shows that the user has looked at the extremes, so only the usual codes are still suspected.
        """
        if declared == []:
            return []
        found = [
            value
            for value, count in self._counts.most_common()
            if (count > 1 or (-1e20 < value <= -99 and is_usual_code(value)))
            and (declared is None or is_usual_code(value) or _is_negative_code(value))
        ]
        return found[:5]

    def refuse(self, place: str, declared: Sequence[str] | None) -> None:
        """Raise ``SuspectedCodes`` if there are any."""
        if codes := self.codes(declared):
            code, texts = codes[0], [f"{code:.10g}" for code in codes]
            listed = ", ".join([*(declared or ()), *texts])
            raise SuspectedCodes(
                f"{place}: the value {texts[0]} occurs {self._counts[code]:,} times, far outside the other "
                f"values of {listing(dict.fromkeys(self._columns[code]), 5)}. If it means missing, set "
                f"data.missing_values: [{listed}]. If it is real, set data.missing_values: []",
                texts,
            )


def _far_values(values: Array) -> dict[float, int]:
    """The values of one column that look like codes, and how often each occurs. Zero never does."""
    if not values.size:
        return {}
    ends = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not any(_could_be_code(values, end) for end in ends):
        return {}
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)

    # One code must not hide another by widening the range that it is compared with.
    near_ends = {*range(distinct.size)[:_CODES_AT_AN_END], *range(distinct.size)[-_CODES_AT_AN_END:]}
    usual = {i for i in near_ends if is_usual_code(distinct[i])}
    found = {}
    for i in sorted({0, distinct.size - 1, *usual}):
        others = list(usual | {i})
        rest, rest_count = np.delete(distinct, others), np.delete(counts, others).sum()
        if rest.size and _is_far(float(distinct[i]), counts[i], rest, rest_count):
            found[float(f"{distinct[i]:.10g}")] = int(counts[i])
    return found


def _could_be_code(values: Array, end: float) -> bool:
    """A quick test of a column's least or greatest value, which spares most columns a sort."""
    if end == 0 or np.isnan(end):
        return False
    return is_usual_code(end) or _is_negative_code(end) or int(np.count_nonzero(values == end)) > 1


def _is_negative_code(value: float) -> bool:
    return bool(value <= -9 and value % 1 == 0)


def _is_far(value: float, count: int, rest: Array, rest_count: int) -> bool:
    """``rest`` holds the column's other values, sorted and distinct, which occur ``rest_count`` times."""
    gap, spread = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    has_many_values = rest.size >= _MANY_VALUES
    if value == 0:
        return False
    if _is_negative_code(value) and rest[0] >= 0 and rest.size > 1:  # the only negative value
        return bool(gap > (0.1 if has_many_values else 2) * spread)
    if is_usual_code(value):
        return bool(gap > (1 if has_many_values else 5) * spread and (spread > 0 or abs(value) > 900))
    # A real extreme repeats too, where a variable is constant over the rows of a sample.
    is_round = float(f"{value:.2g}") == value
    is_unlike_rest = is_round or rest.size > rest_count / 2
    return bool(has_many_values and is_unlike_rest and gap > 3 * spread and count > 1)
