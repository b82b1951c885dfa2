"""Guesses for a table that is one long series, or a few."""

import numpy as np

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.guesses import names
from ppdna_sweeps._reading.guesses.column_traits import Column, columns_of, joint_codes, tell_lines_apart
from ppdna_sweeps._reading.guesses.lines import Guess, response_line, word, words
from ppdna_sweeps._reading.layouts import clock
from ppdna_sweeps._reading.spelling.time_parts import role_in_time

_SHORTEST, _MOST_SERIES, _STRETCHES = 100, 30, 4
#: The last lag to propose, by a step in days.
_LAGS = {1.0: 21, 7.0: 8}


def guess_series(table: Table, columns: list[Column], response: Column, is_named: bool) -> Guess | None:
    """None unless a column has evenly spaced times, each once in the table or in each of a few series."""
    parts = [one for one in columns if role_in_time(one.name) and one.is_complete and one is not response]
    if joined := _with_one_time(table, parts):
        table, columns = (
            joined,
            [one for one in columns_of(joined) if one.name not in {each.name for each in parts}],
        )
        response = next(one for one in columns if one.name == response.name)
    times = [one for one in columns if one.is_time and one.is_complete and one.count >= _SHORTEST]
    times.sort(key=lambda one: not one.is_dates)
    owners = [one for one in columns if one.is_label and not one.is_time and 1 < one.count <= _MOST_SERIES]
    for time in (one for one in times if one is not response):
        series = (
            [] if time.count == table.size else [one for one in owners if tell_lines_apart(one, time)][:1]
        )
        is_a_series = time.count == table.size or (series and response.varies_within(series[0].codes))
        if is_a_series and (step := _even_step(table, time)):
            others = [one for one in columns if one not in (time, response, *series)]
            written = (
                words([one.name for one in parts]) if joined and time is columns[-1] else word(time.name)
            )
            return _with_windows(table, time, written, step, series, others, response, is_named)
    return None


def _with_one_time(table: Table, parts: list[Column]) -> Table | None:
    """The table with a further column, if several hold a time that none of them holds alone."""
    if len(parts) < 2 or joint_codes(parts).max() < max(one.count for one in parts):
        return None
    names = [one.name for one in parts]
    try:
        return table.with_time_from(names, "-".join(names))
    except InputError:
        return None


def _even_step(table: Table, time: Column) -> tuple[float, str] | None:
    try:
        times, unit = clock.on_a_line(table.keys(time.index).labels)
    except (clock.NotATime, InputError):
        return None
    gaps = np.diff(np.sort(times))
    step = float(np.median(gaps))
    return (
        (step, unit)
        if step and np.mean(np.abs(gaps / step - 1) < 0.05) > 0.75 and gaps.min() > 0.95 * step
        else None
    )


def _has_a_steady_trend(table: Table, time: Column, unit: str, response: Column) -> bool:
    """Whether a number has moved one way for years. Any shorter drift would be extrapolated far too far."""
    times = clock.on_a_line(table.keys(time.index).labels)[0][table.keys(time.index).codes]
    year = {clock.NUMBERS: 0, clock.WEEKS: 52, clock.MONTHS: 12}.get(unit, 365)
    if response.numbers is None or response.count < 10 or np.ptp(times) < _STRETCHES * year:
        return False
    in_order = response.numbers[np.argsort(times)]
    means = [part.mean() for part in np.array_split(in_order[~np.isnan(in_order)], _STRETCHES)]
    return bool(np.ptp(means) and abs(np.corrcoef(means, range(_STRETCHES))[0, 1]) > 0.8)


def _is_a_part(column: Column, response: Column) -> bool:
    """Whether it counts some of what the response counts, as deaths from one cause do."""
    if column.numbers is None or response.numbers is None or not (column.is_whole and response.is_whole):
        return False
    is_within = bool((column.numbers >= 0).all() and (column.numbers <= response.numbers).all())
    return is_within and column.count > 10 and np.corrcoef(column.numbers, response.numbers)[0, 1] > 0.2


def _with_windows(
    table: Table,
    time: Column,
    written: str,
    step: tuple[float, str],
    series: list[Column],
    others: list[Column],
    response: Column,
    is_named: bool,
) -> Guess | None:
    seasons = [one for one in others if names.names_a_season(one.name) and not one.is_words]
    categories = [
        one for one in others if names.names_a_weekday(one.name) or (one.is_words and 1 < one.count <= 12)
    ]
    rest = [one for one in others if one not in (*seasons, *categories) and one.numbers is not None]
    rest = [one for one in rest if not (one.is_time or one.names_each(table.size))]
    parts, flags = [one for one in rest if _is_a_part(one, response)], [one for one in rest if one.count == 2]
    measured = [one.name for one in rest if one not in (*parts, *flags) and one.count > 1] or [response.name]
    categorical = [one.name for one in (*series, *categories)]
    has_trend = _has_a_steady_trend(table, time, step[1], response)
    vector = [time.name] * has_trend + [*(one.name for one in (*seasons, *flags)), *categorical]
    splines = ", ".join(f"{word(one.name)}: 6" for one in seasons)
    days = 7 * step[0] if step[1] == clock.WEEKS else step[0] if "days" in step[1] else 0.0
    last = _LAGS.get(days, 12)
    lines = [f"sample: {word(one.name)}  # which series a line belongs to" for one in series]
    lines += [
        "matrix:  # each time is a sample, and its rows are the lags",
        f"  time: {written}",
        f"  lags: [0, {last}]  # in steps of {clock.step_in_words(*step)}. For a forecast, start at 1",
        f"  columns: {words(measured)}",
        f"  # splines: {{{word(measured[0])}: 4}}  # for an effect that is curved",
        f"vector:{' []' * (not vector)}  # the time itself, {word(time.name)}, "
        f"{'gives a' if has_trend else 'would give a'} trend",
        *([f"  columns: {words(vector)}"] if vector else []),
        *([f"  splines: {{{splines}}}"] if seasons else []),
        f"categorical: {words(categorical)}",
        f"unpenalised: {words(vector)}  # so that the lags are adjusted for these in full",
        response_line(word(response.name), is_named),
    ]
    if parts:
        lines.append(
            f"# left out, since they seem to be parts of the response: {words([one.name for one in parts])}"
        )
    notice = "each line is one time of a series, so the samples are windows of lags, and are split by time"
    return Guess(table.path, lines, None, response.has_two_values, response.name, [notice])
