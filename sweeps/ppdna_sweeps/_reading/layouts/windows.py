"""Windows of long series: each time is a sample, whose matrix has the rows that lead up to it."""

from pathlib import Path
from typing import Any

import numpy as np

from ppdna._samples import KEY_SEPARATOR, Array, plain_name
from ppdna_sweeps._config.data import Data, MatrixPart, Response, VectorPart
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.changes import read_differently
from ppdna_sweeps._reading.dataset import Dataset, check_size
from ppdna_sweeps._reading.gaps import SET_MISSING
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts import clock
from ppdna_sweeps._reading.layouts.categories import indicators, require_covariates
from ppdna_sweeps._reading.layouts.joined import arranged
from ppdna_sweeps._reading.layouts.keyed import among, ordered
from ppdna_sweeps._reading.layouts.opened import OpenTables
from ppdna_sweeps._reading.layouts.scalars import Scalar, Scalars, value_labels
from ppdna_sweeps._reading.layouts.series import rows_within
from ppdna_sweeps._reading.layouts.timed import NO_LINE, TimedTable
from ppdna_sweeps._reading.suspects import Suspects
from ppdna_sweeps._reading.windows import Windows


class WindowStudy:
    """Reads what ``spec`` names. With ``like``, the result has those names, and a sample for every time."""

    def __init__(self, path: Path, spec: Data, like: Layout | None) -> None:
        assert spec.windows and spec.windows.lags
        self._path, self._spec, self._part, self._like = path, spec, spec.windows, like
        self._lags = np.arange(spec.windows.lags[0], spec.windows.lags[1] + 1)
        self.suspects = Suspects()
        self._tables: dict[object, TimedTable] = {}
        self._main = self._open(self._part)

    def _open(self, part: MatrixPart | VectorPart | Response) -> TimedTable:
        """A part's table. Another than the matrix's may call its time column by the name in ``rows``."""
        paths = [part.path] if isinstance(part.path, str) else part.path
        time = [part.rows] if part.rows else self._part.time or []
        key = tuple(paths or ()), part.sheet or self._spec.sheet
        if key not in self._tables:
            spec = self._spec.model_copy(
                update={"sample": [*(self._spec.sample or ()), "-".join(time)], "matrix": None}
            )
            files = OpenTables(self._path, spec, self._like, time)
            files.suspects = self.suspects
            keyed, *others = files.open(paths, part.sheet, ())
            if others:
                raise InputError("with 'lags', each part of the data must be one table")
            if self._like and not self._tables:
                files.require_new()
            unit = (
                self._main.unit
                if self._tables
                else self._like.step[1]
                if self._like and self._like.step
                else None
            )
            self._tables[key] = TimedTable(files, keyed, spec, unit, is_main=not self._tables)
        return self._tables[key]

    def _scalars(self, timed: TimedTable, **changes: Any) -> Scalars:
        return Scalars(timed.files, timed.spec.model_copy(update=changes), self._like)

    def read(self, plan: Validation, response: bool) -> Dataset:
        """The samples, in the order of their series and times."""
        spec, main, like = self._spec, self._main, self._like
        if response and not spec.response:
            raise InputError(f"{self._path}: windows of a series need data.response")
        step = (
            like.step[0]
            if like and like.step
            else clock.usual_step(main.times, np.unique(main.series, return_inverse=True)[1])
        )
        rows, firsts, lasts = self._rows_of_lines(step)
        home = self._open(spec.response) if response and spec.response else main
        target = self._scalars(home).response(spec.response) if response and spec.response else None
        lines, ends = self._samples(home, target, rows, firsts, lasts, step)
        columns = self._matrix_columns(plan)
        series = np.full((rows.max() + 1, len(columns)), np.nan)
        for j, (name, column) in enumerate(columns.items()):
            series[rows, j] = main.keyed.table.numbers(column)
            self.suspects.look(name, series[:, j])
        samples = _sample_names(home, lines)
        covariates = self._covariates(plan, columns)
        names = like or Layout(
            list(map(str, self._lags)),
            list(columns),
            [one.name for one in covariates],
            {one.name: one.levels for one in covariates if one.levels},
            step=(step, main.unit),
            absent=self._own_entries(columns, home, target),
        )
        windows: Any = Windows(series, ends, self._lags, names.is_absent)
        if spec.missing == "error":
            self._refuse_gaps(windows, names, samples)

        def at_the_samples(scalar: Scalar) -> Array:
            timed = next(each for each in self._tables.values() if each.keyed is scalar.keyed)
            if not like:
                names.validity[scalar.name] = timed.validity(home.period or step)
            found = lines if timed is home else self._lines_that_hold(timed, scalar.name, names, home, lines)
            return np.append(timed.by_line(scalar), np.nan)[found]

        def named(name: str | None, key: str) -> Array | None:
            timed = home if name and home.keyed.table.find(name) is not None else main
            return at_the_samples(self._scalars(timed).column(name, key)) if name else None

        Z = [np.zeros((lines.size, 0))]
        for one, name in zip(
            arranged(covariates, names.variables, "data.vector"), names.variables, strict=True
        ):
            values = at_the_samples(one)
            if spec.missing == "error" and np.isnan(values).any():
                sample = samples[np.isnan(values).argmax()]
                raise InputError(
                    f"{one.keyed.table.path}, column '{name}': there is no value at {sample}. {SET_MISSING}"
                )
            is_category = name in names.levels
            Z.append(
                indicators(name, values, one.levels, names.levels[name], response)
                if is_category
                else values[:, None]
            )
        y = at_the_samples(target) if target else np.zeros(0)
        order, by = self._by(plan, home, lines, step)
        return Dataset(
            X=windows,
            Z=np.hstack(Z),
            y=np.array(target.levels)[y.astype(int)] if target and target.levels else y,
            samples=samples,
            names=names,
            positions=self._lags.astype(float),
            by=by,
            order=order,
            overlap=bool((np.diff(np.sort(ends)) < self._lags.size).any()),
            weights=named(spec.weights, "data.weights") if response else None,
            offset=named(spec.offset, "data.offset"),
            left_out=home.keyed.table.size - lines.size,
            response_labels=value_labels(target) if target else {},
        )

    def _lines_that_hold(
        self, timed: TimedTable, name: str, names: Layout, home: TimedTable, lines: Array
    ) -> Array:
        """For each sample, the line of another table that gives its value of ``name``."""
        assert names.step
        delay, lifetime = names.validity.get(name) or timed.validity(names.step[0])
        series, times = home.series[lines], home.times[lines]
        found = timed.latest_lines(series, times, delay, lifetime)
        if not np.array_equal(found, timed.latest_lines(series, times)):
            read_differently(
                4, "a covariate comes from a period that has ended, and is not carried on for ever"
            )
        if delay and not self._like:
            log.info(
                f"'{name}' is for longer periods than the samples, so each takes the last that has ended"
            )
        return found

    def _rows_of_lines(self, step: float) -> tuple[Array, Array, Array]:
        """Each line's row among the steps of all the series, and the first and the last row of its series."""
        main, start = self._main, 0
        rows, firsts, lasts = (np.empty(main.times.size, int) for _ in range(3))
        order = np.lexsort((main.times, main.series))
        for own in np.split(order, np.flatnonzero(main.series[order][1:] != main.series[order][:-1]) + 1):
            try:
                rows[own] = start + clock.in_steps(main.times[own], step)
            except clock.NotATime as error:
                message = f"a step of the series is {clock.step_in_words(step, main.unit)}, but {error}"
                raise main.keyed.table.error(int(own[error.position]), main.time_column, message) from None
            firsts[own], lasts[own], start = start, rows[own[-1]], rows[own[-1]] + 1
        if not self._like and (gap := clock.recurring_gap(main.times, step, main.unit)):
            raise InputError(
                f"{main.keyed.table.path}: the series always lacks {gap}, as it would with nights, weekends "
                "or codes of a year and week. Their values would be made up. To step from one line to the "
                "next, give data.matrix.time a column that numbers the times"
            )
        check_size(f"{main.keyed.table.path}: the series with its gaps", start, 10)
        absent = f"; absent times: {start - rows.size:,}" if start > rows.size else ""
        if (
            self._like
            and rows.size > 2
            and np.diff(np.sort(rows))[np.diff(firsts[order]) == 0].min(initial=start) > 1
        ):
            log.info("no two times of the new series are one of the study's steps apart")
        if not self._like:
            log.info(f"a lag is {clock.step_in_words(step, main.unit)}{absent}")
        return rows, firsts, lasts

    def _samples(
        self, home: TimedTable, target: Scalar | None, rows: Array, firsts: Array, lasts: Array, step: float
    ) -> tuple[Array, Array]:
        """The lines of the response's table that are samples, and the row at which each one's window ends."""
        main, spec, lines = self._main, self._spec, np.lexsort((home.times, home.series))
        if target:
            inside = rows_within(home.labels.labels, "the series", spec.period, "data.period", spec.dates)
            lines = lines[np.isin(home.labels.codes[lines], inside)]
            is_answered = ~np.isnan(home.by_line(target)[lines])
            if lines.size and not is_answered.any():
                raise InputError(f"{self._path}: the response is empty at every time")
            if not is_answered.all():
                log.info(f"{np.sum(~is_answered):,} times are left out, since they have no response")
            lines = lines[is_answered]
        latest = lines if home is main else main.latest_lines(home.series[lines], home.times[lines])
        ends = rows[latest] + np.floor((home.times[lines] - main.times[latest]) / step + 1e-6).astype(int)
        is_whole = (latest != NO_LINE) & (ends - self._lags[-1] >= firsts[latest]) & (ends <= lasts[latest])
        if not is_whole.any():
            raise InputError(
                f"{self._path}: no time has the {self._lags[-1]} steps before it that data.matrix.lags needs"
            )
        if not is_whole.all():
            log.info(
                f"{np.sum(~is_whole):,} times are left out, since their windows reach outside the series"
            )
        if lost := sorted(set(home.series[lines]) - set(home.series[lines[is_whole]])):
            log.info(f"these series have no whole window, and are left out: {listing(lost)}")
        return lines[is_whole], ends[is_whole]

    def _taken(self, plan: Validation) -> list[str]:
        spec = self._spec
        roles = (
            spec.response.heading if spec.response else None,
            spec.weights,
            spec.offset,
            plan.not_a_covariate,
        )
        return list(filter(None, roles))

    def _matrix_columns(self, plan: Validation) -> dict[str, int]:
        table, part = self._main.keyed.table, self._part
        if self._like:
            return {name: table.index(name) for name in self._like.columns}
        covariates = [name for each in self._spec.vector or () for name in each.columns or ()]
        taken = [
            *self._main.keyed.keys,
            *map(table.find, (*self._taken(plan), *covariates, *(part.time or ()))),
        ]
        return table.select(part.columns, part.exclude, taken)

    def _own_entries(self, columns: dict[str, int], home: TimedTable, target: Scalar | None) -> list[int]:
        """The response's own column at lag 0 is the response itself."""
        if not target or self._lags[0] or home.keyed.table.path != self._main.keyed.table.path:
            return []
        own = home.keyed.table.index(target.name)
        return [j for j, column in enumerate(columns.values()) if column == own]

    def _covariates(self, plan: Validation, columns: dict[str, int]) -> list[Scalar]:
        """The time column itself may be one, for a trend."""
        found, wanted = list[Scalar](), among(self._like.variables if self._like else None)
        self._main.keyed.in_series.update(columns.values())
        for part in self._spec.vector or ():
            timed = self._open(part)
            table, keyed = timed.keyed.table, timed.keyed
            trend = [name for name in part.columns or () if table.find(name) == timed.time_column]
            selected = table.select(part.columns, part.exclude, ()).keys() - set(trend)
            categorical = [
                name for name in self._spec.categorical if plain_name(name) in map(plain_name, selected)
            ]
            own = part.model_copy(update={"exclude": [*part.exclude, *trend]})
            found += self._scalars(timed, vector=[own], categorical=categorical).covariates(self._taken(plan))
            for name in filter(wanted, trend):
                values = np.empty(timed.times.size)
                values[keyed.samples.codes] = timed.times
                found.append(Scalar(name, keyed, values))
        require_covariates(self._spec.categorical, [one.name for one in found])
        return found

    def _refuse_gaps(self, windows: Windows, names: Layout, samples: list[str]) -> None:
        for i, lag in enumerate(self._lags):
            for sample, j in np.argwhere(np.isnan(windows.series[windows.ends - lag]) & ~windows.absent[i])[
                :1
            ]:
                raise InputError(
                    f"{self._main.keyed.table.path}, column '{names.columns[j]}': there is no value at lag "
                    f"{lag} "
                    f"of {samples[sample]}. {SET_MISSING}"
                )

    def _by(
        self, plan: Validation, home: TimedTable, lines: Array, step: float
    ) -> tuple[list[str], Array | None]:
        """What the splits go by. For a split by time it counts steps, as ``validation.gap`` does."""
        column = home.keyed.table.index(plan.by) if plan.by else None
        if plan.split in (None, "time") and column in (None, home.time_column):
            return [], np.round((home.times[lines] - home.times[lines].min()) / step)
        if column is None:
            return [], None
        keys = ordered(home.keyed.table.keys(column))
        return keys.labels, keys.codes[lines].astype(float)


def _sample_names(timed: TimedTable, lines: Array) -> list[str]:
    parts = [timed.keyed.table.texts(column) for column in timed.keyed.keys]
    return [KEY_SEPARATOR.join(part.labels[part.codes[line]] for part in parts) for line in lines]
