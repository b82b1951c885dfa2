"""One column of the matrix, for every sample."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.changes import read_differently
from ppdna_sweeps._reading.layouts.keyed import KeyedTable
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.dates import last_moment


@dataclass
class Series:
    """One matrix column: ``values[sample, row]``, with NaN for an absent line or empty cell."""

    name: str
    keyed: KeyedTable
    rows: list[str]
    #: For each row, the table's column that it was read from.
    columns: list[int]
    values: Array

    def within(self, period: tuple[str, str] | None, key: str, dates: str | None) -> "Series":
        """The rows from the first of the period to its last. ``key`` is its name in the sweep file."""
        if not period:
            return self
        self.keyed.require_order(self.rows, key)
        inside = rows_within(self.rows, self.name, period, key, dates)
        rows, columns = [self.rows[i] for i in inside], [self.columns[i] for i in inside]
        return Series(self.name, self.keyed, rows, columns, self.values[:, inside])


def rows_within(
    rows: list[str], name: str, period: tuple[str, str] | None, key: str, dates: str | None
) -> list[int]:
    """The positions of the rows of ``name`` in a period, which the sweep file has under ``key``."""
    if not period:
        return list(range(len(rows)))
    if not labels.have_an_order(rows) and set(period) <= set(rows):  # words, whose order was declared
        return list(range(rows.index(period[0]), rows.index(period[1]) + 1))
    try:
        first, last = (labels.sort_key(end)[:2] for end in labels.canonical(period, "point", dates))
    except labels.Ambiguous as error:
        raise InputError(f"{key}: {error}") from None
    if isinstance(last[1], datetime):
        last = last[0], last_moment(period[1], last[1])
    inside = [i for i, row in enumerate(rows) if first <= labels.sort_key(row)[:2] <= last]
    if not inside:
        raise InputError(f"{key} holds none of the rows of {name}, which run from {rows[0]} to {rows[-1]}")
    return inside


def aggregate(values: Array, is_empty: Array, how: str) -> Array:
    """Each sample's sum, mean, largest or last value, of those that it has.

    An absent line adds nothing to a sum. But a cell that ``is_empty`` might have added anything.
    """
    given = ~np.isnan(values)
    is_known = given.any(axis=1)
    if how == "max":
        result = np.where(given, values, -np.inf).max(axis=1)
    elif how == "last":
        result = values[np.arange(len(values)), values.shape[1] - 1 - given[:, ::-1].argmax(axis=1)]
    else:
        result = np.nansum(values, axis=1) / (np.maximum(given.sum(axis=1), 1) if how == "mean" else 1)
    if how == "sum" and (is_partial := is_known & is_empty.any(axis=1)).any():
        read_differently(4, "a sum over an empty cell is missing")
        is_known &= ~is_partial
    return np.where(is_known, result, np.nan)
