"""The rules for missing values that learn nothing from other samples."""

import re
from datetime import datetime

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.limits import in_chunks
from ppdna_sweeps._reading.spelling.dates import NO_DAY, parse_date
from ppdna_sweeps._reading.spelling.labels import ordinal

SET_MISSING = "Set data.missing to zero, mean or interpolate"
_JITTER = 0.05  # of the usual time between a sample's rows
_FEW_ROWS = 0.25  # with a smaller share of all the rows, the samples' times seldom agree


def has_gaps(values: Array) -> bool:
    """Whether any value is NaN, found without a mask as large as the array."""
    return bool(values.size and np.isnan(values.min()))


def gap_counts(values: Array) -> Array:
    """How many values each sample lacks."""
    return np.concatenate(
        [np.isnan(chunk).reshape(len(chunk), -1).sum(axis=1) for chunk in in_chunks(values)]
    )


def in_no_sample(X: Array) -> Array:
    """Which entries of the matrices no sample has."""
    absent = np.ones(X.shape[1:], bool)
    for chunk in in_chunks(X):
        absent &= np.isnan(chunk).all(axis=0)
        if not absent.any():
            break
    return absent


def true_gaps(X: Array, like: Layout | None, kept: Array | None = None) -> Array:
    """The missing entries of the samples that are ``kept``, but for those that no sample of a study has."""
    gaps = np.isnan(X)
    if kept is not None:
        gaps[~kept] = False
    if like is None:
        absent = in_no_sample(X if kept is None or kept.all() else X[kept])
        # One new sample says nothing of all, and matrices with nothing in them are a mistake.
        return gaps if len(X) < 2 or absent.all() else gaps & ~absent
    if X.shape[1:] != like.is_absent.shape:
        return gaps
    return gaps & ~like.is_absent & (gaps.transpose(0, 2, 1) if like.symmetric else True)


def require_shared_rows(place: str, is_there: Array, rows: list[str], rule: str) -> None:
    """Refuse times that differ between samples, since most of each matrix would be made up.

    ``is_there`` has a line for each sample, and marks the rows in which it has a value.
    """
    is_there = is_there[is_there.any(axis=1)]
    times = _on_a_line(rows)
    own_gaps = np.concatenate([np.diff(times[own]) for own in is_there[:200]] or [[]])
    is_close = np.abs(np.diff(times)) < _JITTER * (np.median(np.abs(own_gaps)) if own_gaps.size else 0)
    for row in np.flatnonzero(is_close & ~(is_there[:, :-1] & is_there[:, 1:]).any(axis=0))[:1]:
        raise InputError(
            f"{place}: the times {rows[row]} and {rows[row + 1]} nearly agree, and no sample has both, so "
            "they seem to be one row with jitter. Round the times, or set data.matrix.bins to the edges of "
            "some bins, or to 'order'"
        )
    if is_there.size and is_there.mean() < _FEW_ROWS and rule != "zero":
        raise InputError(
            f"{place}: there are {len(rows):,} different rows, and most samples have few of them. For "
            "irregular visits, set data.matrix.bins to the edges of some bins, or to 'order'. If an absent "
            "line means 0, set data.missing: zero"
        )


def fill_with_zeros(values: Array) -> None:
    """Put zero in each gap, in place."""
    if has_gaps(values):
        values[np.isnan(values)] = 0.0


def fill_matrices(X: Array, positions: Array, rule: str, absent: Array) -> None:
    """Apply ``rule`` in place, to matrices whose rows lie at these ``positions``.

    The entries that are ``absent`` from the study are missing before and after, whatever new samples hold.
    """
    if absent.any():
        X[:, absent] = np.nan
    if rule == "zero":
        fill_with_zeros(X)
    if rule == "interpolate" and has_gaps(X):
        order = np.argsort(positions, kind="stable")  # a spectrum may run from high to low
        for sample in np.flatnonzero(gap_counts(X) > absent.sum()):
            lacking = np.isnan(X[sample])
            for column in np.flatnonzero((lacking & ~absent).any(axis=0) & ~lacking.all(axis=0)):
                values, gaps = X[sample, :, column], lacking[:, column]
                known = order[~gaps[order]]
                values[gaps] = np.interp(positions[gaps], positions[known], values[known])
    if absent.any():
        X[:, absent] = np.nan


def row_positions(names: Layout, is_new: bool = False) -> Array:
    """Where the matrix's rows lie on a line: evenly in arrays and in a study's networks, or else by value."""
    if names.axes or (names.symmetric and not is_new):
        return np.arange(float(len(names.rows)))
    return _on_a_line(names.rows)


def _on_a_line(rows: list[str]) -> Array:
    days = [parse_date(row, True) if re.fullmatch("(19|20)[0-9]{6}", row) else None for row in rows]
    values = days if all(days) else [ordinal(row) for row in rows]  # 20200131 is not a count
    if all(isinstance(value, int | float) for value in values):
        return np.array(values, dtype=float)
    moments = [value for value in values if isinstance(value, datetime)]
    if len(moments) == len(values):
        return np.array([(moment - NO_DAY).total_seconds() / 86400 for moment in moments])
    return np.arange(float(len(rows)))
