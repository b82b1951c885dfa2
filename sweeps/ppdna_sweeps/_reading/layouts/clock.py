"""The times of a series as whole numbers of steps."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.dates import month_count, parse_date
from ppdna_sweeps._reading.tally import read_differently

NUMBERS, DAYS, WEEKS, MONTHS = "", "days", "weeks", "months"
#: How the unit of a series begins that lacks some days of the week. The days that it has follow.
WORKING_DAYS = "working days: "
_DAY_NAMES = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
_WEEK_CODE = re.compile(r"((?:19|20)\d\d)[-/ ]?(w?)(0[1-9]|[1-4]\d|5[0-3])", re.IGNORECASE)
#: For each unit, the lengths of the cycles in which a series may always lack the same times.
_CYCLES = {DAYS: (1, 7), MONTHS: (12,), NUMBERS: (1, 7, 10, 100, 1000)}
_SLACK = 0.05  # of a step, as when months are written as rounded fractions of a year
_EPOCH = datetime(1970, 1, 1)


class NotATime(Exception):
    """The label at this position cannot be placed. The message says why."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


@lru_cache(2**14)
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


def names_a_moment(label: str) -> bool:
    """Whether it is beyond doubt a date or a time. A number such as 201852 is more often a patient."""
    return bool(_moment(label) or ((code := _WEEK_CODE.fullmatch(label)) and code[2]))


def are_ends_of_months(texts: Sequence[str]) -> bool:
    """Whether all are dates in the last days of a month, as those of periods that have ended."""
    return all((moment := _moment(text)) and moment.day > 25 for text in texts)


def _mondays(texts: Sequence[str], unit: str | None) -> list[datetime] | None:
    """The first day of each week, if the labels are a year and a week, and could not all be months."""
    codes = [code for text in texts if (code := _WEEK_CODE.fullmatch(text))]
    if len(codes) < len(texts) or not (unit == WEEKS or any(code[2] or int(code[3]) > 12 for code in codes)):
        return None
    mondays = []
    for position, code in enumerate(codes):
        try:
            mondays.append(datetime.fromisocalendar(int(code[1]), int(code[3]), 1))
        except ValueError:
            message = (
                f"'{code[0]}' seems to be a year and week, but is no ISO week. Give dates, or number "
                "the weeks"
            )
            raise NotATime(position, message) from None
    return mondays


def _unit_of(days: Array, months: Array) -> str:
    """Months if no month has two times, and working days if a daily series lacks some days of the week."""
    days = np.unique(days)
    if np.unique(months).size == days.size and not (np.diff(days) % 7 == 0).all():
        return MONTHS
    counts = np.bincount((np.floor(days).astype(int) + _EPOCH.weekday()) % 7, minlength=7)
    is_worked, weeks = counts > counts.max() / 5, np.ptp(days) / 7
    is_daily = np.unique(np.floor(days)).size == days.size and counts[is_worked].mean() > 0.7 * weeks
    if not (is_daily and weeks >= 3 and 1 < is_worked.sum() < 7):
        return DAYS
    return WORKING_DAYS + " ".join(_DAY_NAMES[is_worked])


def require_working_days(texts: Sequence[str], unit: str) -> None:
    """Raise ``NotATime`` for a day of the week that a series of working days does not have."""
    for position, text in enumerate(texts if unit.startswith(WORKING_DAYS) else ()):
        if (moment := _moment(text)) and (day := _DAY_NAMES[moment.weekday()]) not in unit:
            raise NotATime(
                position,
                f"'{text}' is a {day}, but the series has {unit}. Remove such weekend lines, or number the "
                "days",
            )


def on_a_line(texts: Sequence[str], unit: str | None = None) -> tuple[Array, str]:
    """Canonical labels as numbers, and their unit, which is found from them unless it is given."""
    mondays = None if unit == NUMBERS else _mondays(texts, unit)
    moments = mondays or ([] if unit == NUMBERS else [moment for text in texts if (moment := _moment(text))])
    if len(moments) == len(texts):
        months = np.array([12.0 * moment.year + moment.month for moment in moments])
        days = np.array([(moment - _EPOCH).total_seconds() / 86400 for moment in moments])
        if unit is None:
            unit = WEEKS if mondays else _unit_of(days, months)
            if unit not in (DAYS, MONTHS):
                read_differently(4, "a series steps by its own weeks or working days")
        if unit.startswith(WORKING_DAYS):
            dates = np.floor(days).astype(int).astype("datetime64[D]")
            return np.busday_count(_EPOCH.date(), dates, unit.removeprefix(WORKING_DAYS)).astype(float), unit
        return {DAYS: days, WEEKS: (days + _EPOCH.weekday()) // 7, MONTHS: months}[unit], unit
    numbers = [None if unit else labels.as_number(text) for text in texts]
    for position, text in enumerate(texts):
        if numbers[position] is None and (not _moment(text) or any(number is not None for number in numbers)):
            raise NotATime(
                position, f"'{text}' is not a {'date' if unit else 'number or date'} like the other times"
            )
    if None in numbers:
        raise NotATime(0, f"'{texts[0]}' is not a number, as the study's times are")
    return np.array(numbers, float), NUMBERS


def usual_step(gaps: Array) -> float:
    """The commonest time between neighbours in a series, or the least if only that divides all the others."""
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


def recurring_gap(times: Array, step: float, unit: str) -> str | None:
    """Words for the times that a series lacks in every cycle, such as nights; None if it has them all."""
    steps = np.unique(np.round((times - times.min()) / step).astype(int))
    for cycle in _CYCLES.get(unit, ()):
        length = round(cycle / step)
        if length > 1 and abs(cycle / step - length) < _SLACK and np.unique(steps // length).size > 3:
            present = np.unique(steps % length).size
            if present <= 0.9 * length and steps.size > 0.7 * steps[-1] * present / length:
                return f"the same {length - present:,} of every {length:,} steps"
    return None


def step_in_words(step: float, unit: str) -> str:
    """Such as "7 days" or "15 minutes"."""
    if unit.startswith(WORKING_DAYS):
        return f"{step:.6g} working day{'s' * (step != 1)} ({unit.removeprefix(WORKING_DAYS)})"
    if unit == DAYS and step < 1:
        return f"{step * 1440:.6g} minutes"
    return f"{step:.6g} {unit.removesuffix('s') if step == 1 else unit}".strip()
