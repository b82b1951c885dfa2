"""The rules for missing values that learn nothing from other samples."""

import re
from datetime import datetime

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import Names
from ppdna_sweeps._data.spelling.dates import NO_DAY, parse_date
from ppdna_sweeps._data.spelling.labels import ordinal

SET_MISSING = "Set data.missing to zero, mean or interpolate"


def has_gaps(values: Array) -> bool:
    """Whether any value is NaN, found without a mask as large as the array."""
    return bool(values.size and np.isnan(values.min()))


def gap_counts(values: Array) -> Array:
    """How many values each sample lacks."""
    step = max(2**20 // max(values[:1].size, 1), 1)  # samples at a time
    chunks = (values[first : first + step] for first in range(0, len(values), step))
    return np.concatenate([np.isnan(chunk).reshape(len(chunk), -1).sum(axis=1) for chunk in chunks])


def fill_gaps(X: Array, Z: Array, positions: Array, rule: str) -> None:
    """Apply ``rule`` in place. What stays missing later takes the training samples' mean."""
    if rule == "zero":
        for values in filter(has_gaps, (X, Z)):
            values[np.isnan(values)] = 0.0
    if rule == "interpolate" and has_gaps(X):
        order = np.argsort(positions, kind="stable")  # a spectrum may run from high to low
        for sample in np.flatnonzero(gap_counts(X)):
            absent = np.isnan(X[sample])
            for column in np.flatnonzero(absent.any(axis=0) & ~absent.all(axis=0)):
                values, gaps = X[sample, :, column], absent[:, column]
                known = order[~gaps[order]]
                values[gaps] = np.interp(positions[gaps], positions[known], values[known])


def positions(names: Names) -> Array:
    """Where the matrix's rows lie on a line: by value in a table, or else evenly."""
    if names.axes:
        return np.arange(float(len(names.rows)))
    days = [parse_date(row, True) if re.fullmatch("(19|20)[0-9]{6}", row) else None for row in names.rows]
    values = days if all(days) else [ordinal(row) for row in names.rows]  # 20200131 is not a count
    if all(isinstance(value, int | float) for value in values):
        return np.array(values, dtype=float)
    moments = [value for value in values if isinstance(value, datetime)]
    if len(moments) == len(values):
        return np.array([(moment - NO_DAY).total_seconds() / 86400 for moment in moments])
    return np.arange(float(len(names.rows)))
