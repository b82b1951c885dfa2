"""One column of the matrix, for every sample."""

from dataclasses import dataclass

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._reading.layouts.keyed import KeyedTable
from ppdna_sweeps._reading.layouts.period import Period
from ppdna_sweeps._reading.tally import read_differently


@dataclass
class Series:
    """One matrix column: ``values[sample, row]``, with NaN for an absent line or empty cell."""

    name: str
    keyed: KeyedTable
    rows: list[str]
    #: For each row, the table's column that it was read from.
    columns: list[int]
    values: Array

    def within(self, period: Period) -> "Series":
        """The rows from the first of the period to its last."""
        if not period.ends:
            return self
        self.keyed.require_order(self.rows, period.key)
        inside = period.positions(self.rows, self.name)
        rows, columns = [self.rows[i] for i in inside], [self.columns[i] for i in inside]
        return Series(self.name, self.keyed, rows, columns, self.values[:, inside])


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
