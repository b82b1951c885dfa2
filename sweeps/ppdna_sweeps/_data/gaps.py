"""The rules for missing values that learn nothing from other samples."""

import re
from datetime import datetime

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import Names
from ppdna_sweeps._data.spelling.dates import NO_DAY, parse_date
from ppdna_sweeps._data.spelling.labels import ordinal


def fill_gaps(X: Array, Z: Array, positions: Array, rule: str) -> None:
    """Apply ``rule`` in place. What stays missing later takes the training samples' mean."""
    if rule == "zero":
        X[np.isnan(X)], Z[np.isnan(Z)] = 0.0, 0.0
    if rule == "interpolate":
        absent = np.isnan(X)
        for i, j in zip(*np.nonzero(absent.any(axis=1) & ~absent.all(axis=1)), strict=True):
            gaps = absent[i, :, j]
            X[i, gaps, j] = np.interp(positions[gaps], positions[~gaps], X[i, ~gaps, j])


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
