"""A table with a line for each time, and which of its lines holds at some other time."""

import math

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._reading.layouts import clock
from ppdna_sweeps._reading.layouts.keyed import KeyedTable, combined, ordered
from ppdna_sweeps._reading.layouts.opened import OpenTables
from ppdna_sweeps._reading.layouts.scalars import Scalar

NO_LINE = -1
_EVEN = 0.15  # the share by which the gaps of a regular table differ, as months do


class TimedTable:
    """One table, with each line's series and time. Its lines are its samples."""

    def __init__(self, files: OpenTables, keyed: KeyedTable, unit: str | None, is_main: bool) -> None:
        self.files, self.keyed, table = files, keyed, keyed.table
        *keys, self.time_column = keyed.keys
        self.labels = ordered(table.keys(self.time_column))
        try:
            times, self.unit = clock.on_a_line(self.labels.labels, unit)
            if is_main:
                clock.require_working_days(self.labels.labels, self.unit)
        except clock.NotATime as error:
            raise table.error(self.labels.first_line(error.position), self.time_column, str(error)) from None
        self.times = times[self.labels.codes]
        names = combined([table.keys(key) for key in keys]) if keys else None
        self.series = (
            np.array(list(map(plain_name, names.labels)))[names.codes]
            if names
            else np.zeros(table.size, "U1")
        )
        keyed.refuse_repeats(advice="If there are several series, name their column in data.sample")
        #: The lines, by their series and then by their times.
        self.order = np.lexsort((self.times, self.series))
        #: For each line in that order but the last, whether the next belongs to the same series.
        self.continues = self.series[self.order][1:] == self.series[self.order][:-1]
        #: The times between neighbours in a series.
        self.gaps = np.diff(self.times[self.order])[self.continues]

    def by_line(self, scalar: Scalar) -> Array:
        """A column's value on each line."""
        return scalar.values[self.keyed.samples.codes]

    @property
    def period(self) -> float | None:
        """The time from one line to the next, if that is regular. Of months, it is the longest."""
        gaps = self.gaps
        even = gaps[np.abs(gaps / np.median(gaps) - 1) < _EVEN] if gaps.size else gaps
        return float(even.max()) if 2 * even.size > gaps.size else None

    def validity(self, step: float) -> tuple[float, float]:
        """For samples that are ``step`` apart: how long after its time a line holds, and then for how long.

        A coarser table's line is for a period, and holds once that has ended. An irregular table's holds at
        once.
        """
        if (period := self.period) is None:
            return 0.0, float(self.gaps.max(initial=0.0)) or math.inf
        is_coarser = period > 1.5 * step and not clock.are_ends_of_months(self.labels.labels)
        return period * is_coarser, max(period, step)

    def latest_lines(
        self, series: Array, times: Array, delay: float = 0.0, lifetime: float = math.inf
    ) -> Array:
        """For each of these series and times, the last line that holds by then, unless that is too old."""
        lines = np.full(times.size, NO_LINE)
        for name in np.unique(series):
            own, asked = self.order[self.series[self.order] == name], series == name
            # A short month ends where the next one begins.
            starts = np.minimum(self.times[own] + delay, np.append(self.times[own][1:], math.inf))
            latest = np.searchsorted(starts, times[asked], "right")
            is_current = times[asked] - np.append(0.0, starts)[latest] < lifetime * (1 - 1e-6)
            lines[asked] = np.where(is_current, np.append(NO_LINE, own)[latest], NO_LINE)
        return lines
