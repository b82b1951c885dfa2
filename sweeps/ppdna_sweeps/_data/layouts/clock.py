"""The times of a series as whole numbers of steps."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.spelling import labels
from ppdna_sweeps._data.spelling.dates import month_count, parse_date

NUMBERS, DAYS, MONTHS = "", "days", "months"
_SLACK = 0.05  # of a step, as when months are written as rounded fractions of a year
_EPOCH = datetime(1970, 1, 1)


class NotATime(Exception):
    """The label at this position cannot be placed. The message says why."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


def _moment(label: str) -> datetime | None:
    """A date in any form, or a month or a quarter as its first day."""
    text = re.sub(r"^(\d{4})[-: ]?(q[1-4])$", r"\2 \1", label.casefold())
    if quarter := re.fullmatch(r"q([1-4])[-/ ]+(\d{4})", text):
        return datetime(int(quarter[2]), 3 * int(quarter[1]) - 2, 1)
    text = re.sub(r"^((?:1[89]|20)\d\d)m?(0[1-9]|1[0-2])$", r"\1-\2", text)
    if labels.as_number(text) is not None and not re.fullmatch(r"(1[89]|20)\d{6}", text):
        return None
    if (month := month_count(text)) and month > 12:
        return datetime((month - 1) // 12, (month - 1) % 12 + 1, 1)
    return parse_date(text, True)


def on_a_line(texts: Sequence[str], unit: str | None = None) -> tuple[Array, str]:
    """Canonical labels as numbers, and their unit. By default it is months if no month has two of them."""
    moments = [] if unit == NUMBERS else [moment for text in texts if (moment := _moment(text))]
    if len(moments) == len(texts):
        months = np.array([12.0 * moment.year + moment.month for moment in moments])
        days = np.array([(moment - _EPOCH).total_seconds() / 86400 for moment in moments])
        if unit is None:
            gaps = np.diff(np.unique(days))
            is_monthly = np.unique(months).size == gaps.size + 1 and not (gaps % 7 == 0).all()
            unit = MONTHS if is_monthly else DAYS
        return (months if unit == MONTHS else days), unit
    numbers = [None if unit else labels.as_number(text) for text in texts]
    for position, text in enumerate(texts):
        if numbers[position] is None and (not _moment(text) or any(number is not None for number in numbers)):
            raise NotATime(
                position, f"'{text}' is not a {'date' if unit else 'number or date'} like the other times"
            )
    if None in numbers:
        raise NotATime(0, f"'{texts[0]}' is not a number, as the study's times are")
    return np.array(numbers, float), NUMBERS


def usual_step(times: Array, series: Array) -> float:
    """The commonest time between neighbours in a series, or the least if only that divides all the others."""
    order = np.lexsort((times, series))
    gaps = np.diff(times[order])[np.diff(series[order]) == 0]
    gaps = gaps[gaps > 0]
    if not gaps.size:
        return 1.0
    values, counts = np.unique(np.round(gaps / gaps.min(), 1), return_counts=True)
    step = float(np.mean(gaps[np.round(gaps / gaps.min(), 1) == values[counts.argmax()]]))
    is_stray = np.sum(gaps < (1 - _SLACK) * step) <= 0.02 * gaps.size
    return step if is_stray else float(np.mean(gaps[gaps < (1 + _SLACK) * gaps.min()]))


def in_steps(times: Array, step: float) -> Array:
    """For one series' rising times, the steps since the first. Raises ``NotATime`` for one between steps."""
    steps = np.diff(times) / step
    for position in np.flatnonzero((np.abs(steps - np.round(steps)) > _SLACK) | (steps < 0.5))[:1]:
        raise NotATime(int(position) + 1, f"it is {steps[position]:.3g} steps after the time before it")
    return np.concatenate(([0], np.cumsum(np.round(steps)))).astype(int)


def step_in_words(step: float, unit: str) -> str:
    """Such as "7 days" or "15 minutes"."""
    if unit == DAYS and step < 1:
        return f"{step * 1440:.6g} minutes"
    return f"{step:.6g} {unit.removesuffix('s') if step == 1 else unit}".strip()
