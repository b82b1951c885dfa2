"""Finding the unit and the time of a table that has several lines for each sample."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ppdna_sweeps._reading.checks.subjects import fixes_the_response, shares_its_measurements
from ppdna_sweeps._reading.guesses import names
from ppdna_sweeps._reading.guesses.column_traits import Column, joint_codes, tell_lines_apart

#: Keys are looked for among this many columns from the left.
_SEARCHED = 60
_MOST_BINS = 12
#: A column with fewer different words than this is more likely a treatment than the units' names.
_MANY_UNITS = 15


class Panel(NamedTuple):
    """The columns that name a sample, a matrix row and, with a line for each entry, a matrix column."""

    sample: list[Column]
    rows: Column
    across: Column | None = None

    @property
    def keys(self) -> list[Column]:
        """The columns that together tell the lines apart."""
        return [*self.sample, self.rows, *([self.across] if self.across else [])]


def find_panel(columns: list[Column], response: Column | None) -> Panel | None:
    """The layout, if the table seems to be long. ``response`` is the one that the user named."""
    keys = [one for one in columns[:_SEARCHED] if one is not response and one.is_complete and one.count > 1]
    if unit := _repeated_identifier(keys, clusters=False):
        return _around(unit, keys, columns, response)
    if any(one.is_identifier and one.count == one.codes.size and one.is_words for one in keys):
        return _crossed(keys, columns, needs_time=True)
    if panel := _crossed(keys, columns, needs_time=False):
        return panel
    for unit in _possible_units(keys):
        is_likely = _has_own_values(unit, columns) or (unit.is_words and unit.count >= _MANY_UNITS)
        panel = _around(unit, keys, columns, response) if is_likely or unit.is_words else None
        if panel and panel.rows.is_time and (is_likely or _fill(*panel.keys) >= 0.5):
            return panel
    return None


def find_group(columns: list[Column], response: Column, measured: list[Column]) -> Column | None:
    """With a line for each sample, the one of ``columns`` that shows which samples belong together."""
    if named := _repeated_identifier(columns, clusters=False) or _repeated_identifier(columns, clusters=True):
        return named
    units = _possible_units(columns[:_SEARCHED])
    for one in units:
        values = [other.numbers for other in measured[:500] if other is not one and other.numbers is not None]
        labels = np.array(one.texts)[one.codes] if one.numbers is None else one.numbers
        if (
            (one.count >= _MANY_UNITS and _has_own_values(one, [response, *columns]))
            or fixes_the_response(labels, response.codes)
            or (values and shares_its_measurements(labels, np.column_stack(values)))
        ):
            return one
    return None


def _repeated_identifier(columns: list[Column], clusters: bool) -> Column | None:
    """The finest identifier that is on several lines. With ``clusters``, that of a site counts too."""
    found = [one for one in columns if one.is_identifier and one.is_complete and one.count < one.codes.size]
    found = [one for one in found if clusters or not names.names_a_cluster(one.name)]
    return max(found, key=lambda one: one.count, default=None)


def _possible_units(columns: list[Column]) -> list[Column]:
    """The labels that repeat, whatever they are called, the likeliest first."""
    labels = [one for one in columns if one.is_label and 5 <= one.count <= one.codes.size / 1.5]
    units = [one for one in labels if not one.is_time and not names.names_a_cluster(one.name)]
    return sorted(units, key=lambda one: (not one.is_words, -one.count))


def _has_own_values(unit: Column, columns: list[Column]) -> bool:
    """Whether columns with many values are constant within it, as a patient's age and height are."""
    rich = [one for one in columns[:_SEARCHED] if one is not unit and 2 * one.count > unit.count]
    own = [one for one in rich if not one.varies_within(unit.codes)]
    # One such column may be the same number in other units, as a year of birth is for an age.
    return len(own) >= (1 if unit.is_words else 2)


def _fill(*columns: Column) -> float:
    """The share of the combinations of these columns' values that have a line."""
    return float(columns[0].codes.size / math.prod(one.count for one in columns))


def _crossed(keys: list[Column], columns: list[Column], needs_time: bool) -> Panel | None:
    """Two columns that tell all lines apart, with most of their combinations present."""
    repeated = [one for one in keys if one.count <= one.codes.size / 2]
    pairs = [pair for pair in itertools.combinations(repeated, 2) if 0.5 <= _fill(*pair) <= 1]

    def rank(pair: tuple[Column, Column]) -> tuple[float, int]:
        return -_fill(*pair), sum(not (one.is_words or one.is_time) for one in pair)

    for pair in sorted(pairs, key=rank):
        if (not needs_time or any(one.is_time for one in pair)) and tell_lines_apart(*pair):
            # The unit is no time; more is constant within it than within a row; and units are many.
            unit, rows = sorted(
                pair, key=lambda one: (one.is_time, not one.is_label, -_settled(one, columns), -one.count)
            )
            if unit.is_label:
                return Panel([unit], rows)
    return None


def _settled(key: Column, columns: list[Column]) -> int:
    return sum(not one.varies_within(key.codes) for one in columns)


def _around(unit: Column, keys: list[Column], columns: list[Column], response: Column | None) -> Panel | None:
    """The one or two columns that tell a unit's lines apart."""
    most_lines = int(np.bincount(unit.codes).max())
    inner = [
        one for one in keys if one.varies_within(unit.codes) and (one.is_time or one.count <= 2 * most_lines)
    ]
    inner.sort(key=lambda one: (not one.is_time, one.count))
    for rows in inner:
        if (rows.is_time or _fill(unit, rows) >= 0.5) and tell_lines_apart(unit, rows):
            return Panel([unit], rows) if unit.codes.size >= 1.5 * unit.count else None
    for first, second in itertools.combinations(inner[:12], 2):
        is_plausible = second.is_label and (first.is_time or _fill(unit, first, second) >= 0.5)
        if is_plausible and second.count <= 2 * most_lines and tell_lines_apart(unit, first, second):
            return _with_third_key(unit, first, second, columns, response)
    return None


def _with_third_key(
    unit: Column, first: Column, second: Column, columns: list[Column], response: Column | None
) -> Panel:
    """The key that is not the time names the matrix's columns, or else trials that are samples."""
    rows, third = sorted((first, second), key=lambda one: (not one.is_time, -one.count))
    trials, visits = joint_codes([unit, third]), joint_codes([unit, rows])
    numeric = [one for one in columns if one.numbers is not None and one not in (unit, rows, third)]
    measured = [one for one in numeric if one.varies_within(trials) and one.varies_within(visits)]
    measured = [one for one in measured if not one.names_each(one.codes.size)]
    is_by_trial = response and response.varies_within(unit.codes) and not response.varies_within(trials)
    if len(measured) == 1 and not is_by_trial:
        return Panel([unit], rows, third)
    return Panel([unit, third], rows)


def bins_for(panel: Panel) -> list[str] | None:
    """None if the samples share their times. Otherwise "order", or edges that give bins of like sizes."""
    times = panel.rows
    visits = np.unique(np.stack([joint_codes(panel.sample), times.codes]), axis=1)
    counts = np.bincount(visits[0])
    if times.count <= 2 * counts.max():
        # Sequences that all begin together, and have no gaps, may be longer in new samples.
        lasts = np.zeros(counts.size)
        if times.is_whole and times.numbers is not None and np.unique(counts).size > 2:
            np.maximum.at(lasts, joint_codes(panel.sample), times.numbers - times.numbers.min() + 1)
        return ["order"] if np.array_equal(lasts, counts) else None
    if times.numbers is None or counts.max() <= 1.5 * np.median(counts):
        return ["order"]
    number = int(np.clip(np.median(counts), 2, _MOST_BINS))
    inner = {float(f"{edge:.2g}") for edge in np.quantile(times.numbers, np.arange(1, number) / number)}
    least, most = math.floor(times.numbers.min()), math.ceil(times.numbers.max())
    edges = [least, *sorted(edge for edge in inner if least < edge < most), most]
    return [f"{edge:.15g}" for edge in edges] if len(edges) > 2 else ["order"]
