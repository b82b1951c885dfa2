"""Windows of long series: each time is a sample, whose matrix has the rows that lead up to it."""

from typing import Any

import numpy as np

from ppdna._samples import KEY_SEPARATOR, Array, Samples, plain_name
from ppdna_sweeps._config.data import MatrixPart, Response, VectorPart
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.cleaning.gaps import SET_MISSING
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts import clock
from ppdna_sweeps._reading.layouts.categories import require_covariates
from ppdna_sweeps._reading.layouts.columns import covariate_matrix, with_covariates
from ppdna_sweeps._reading.layouts.keyed import among, ordered
from ppdna_sweeps._reading.layouts.opened import OpenTables
from ppdna_sweeps._reading.layouts.period import Period
from ppdna_sweeps._reading.layouts.scalars import Scalar, Scalars
from ppdna_sweeps._reading.layouts.timed import NO_LINE, TimedTable
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.tally import look_for_codes, read_differently
from ppdna_sweeps._reading.windows import Windows


class WindowReader:
    """Reads the series that a query names. For predictions, every time with a whole window is a sample."""

    def __init__(self, query: Query) -> None:
        part = query.spec.windows
        assert part and part.lags
        self._query, self._part, self._lags = query, part, np.arange(part.lags[0], part.lags[1] + 1)
        self._path, self._spec, self._like = query.path, query.spec, query.like
        fitted_step, fitted_unit = query.like.step if query.like and query.like.step else (None, None)
        self._tables: dict[object, TimedTable] = {}
        self._main = self._open(part, fitted_unit)
        self._step = fitted_step or clock.usual_step(self._main.gaps)

    def _open(self, part: MatrixPart | VectorPart | Response, unit: str | None) -> TimedTable:
        """A part's table. Another than the matrix's may call its time column by the name in ``rows``."""
        paths = [part.path] if isinstance(part.path, str) else part.path
        time = [part.rows] if part.rows else self._part.time or []
        key, is_main = (tuple(paths or ()), part.sheet or self._spec.sheet), not self._tables
        if key not in self._tables:
            sample = [*(self._spec.sample or ()), "-".join(time)]
            files = OpenTables(self._query.with_spec(sample=sample, matrix=None), time)
            keyed, *others = files.open(paths, part.sheet, ())
            if others:
                raise InputError("with 'lags', each part of the data must be one table")
            if self._like and is_main:
                files.require_new()
            self._tables[key] = TimedTable(files, keyed, unit, is_main)
        return self._tables[key]

    def read(self) -> Reading:
        """The samples, in the order of their series and times."""
        query, spec, main = self._query, self._spec, self._main
        response = spec.response if query.response else None
        if query.response and not response:
            raise InputError(f"{self._path}: windows of a series need data.response")
        rows, firsts, lasts = self._rows_of_lines()
        # The table whose lines are the samples.
        home = self._open(response, main.unit) if response else main
        target = Scalars(home.files).response(response) if response else None
        lines, ends = self._samples(home, target, rows, firsts, lasts)
        columns = self._matrix_columns()
        series = np.full((rows.max() + 1, len(columns)), np.nan)
        for j, (name, column) in enumerate(columns.items()):
            series[rows, j] = main.keyed.table.numbers(column)
            look_for_codes(name, series[:, j])
        keys, covariates = _sample_names(home, lines), self._covariates(columns)
        weights = self._column(home, spec.weights, "data.weights") if spec.weights and response else None
        offset = self._column(home, spec.offset, "data.offset") if spec.offset else None
        names = self._like or Layout(
            list(map(str, self._lags)),
            list(columns),
            step=(self._step, main.unit),
            absent=self._own_entries(columns, home, target),
            validity={
                one.name: self._validity(one, home) for one in (*covariates, target, weights, offset) if one
            },
        )
        names = self._like or with_covariates(names, covariates)
        windows: Any = Windows(series, ends, self._lags, names.is_absent)
        if spec.missing == "error":
            self._refuse_gaps(windows, names, keys)

        def values_of(scalar: Scalar) -> Array:
            timed = self._table_of(scalar)
            found = lines if timed is home else self._lines_that_hold(scalar, home, lines)
            return np.append(timed.by_line(scalar), np.nan)[found]

        def describe_gap(covariate: Scalar, name: str, key: str) -> str:
            return f"{covariate.keyed.table.path}, column '{name}': there is no value at {key}"

        samples = Samples(
            X=windows,
            Z=covariate_matrix(query, covariates, names, keys, values_of, describe_gap),
            y=target.labelled(values_of(target)) if target else np.full(lines.size, np.nan),
            sample_weight=values_of(weights) if weights else None,
            offset=values_of(offset) if offset else None,
            keys=np.array(keys, object),
            names=names,
        )
        order, by = self._by(home, lines)
        overlap = bool((np.diff(np.sort(ends)) < self._lags.size).any())
        return Reading(
            samples, home.keyed.table.size, by, order, overlap, target.value_labels if target else {}
        )

    def _column(self, home: TimedTable, name: str, key: str) -> Scalar:
        """The column that ``key`` names, from the response's table or else from the matrix's."""
        timed = self._main if home.keyed.table.find(name) is None else home
        return Scalars(timed.files).column(name, key)

    def _table_of(self, scalar: Scalar) -> TimedTable:
        return next(timed for timed in self._tables.values() if timed.keyed is scalar.keyed)

    def _validity(self, scalar: Scalar, home: TimedTable) -> tuple[float, float]:
        """When the lines of a scalar hold. New samples may be too few to tell, and follow the study."""
        if self._like:
            return self._like.validity.get(scalar.name) or self._table_of(scalar).validity(self._step)
        return self._table_of(scalar).validity(home.period or self._step)

    def _lines_that_hold(self, scalar: Scalar, home: TimedTable, lines: Array) -> Array:
        """For each sample, the line of another table that gives its value."""
        timed, (delay, lifetime) = self._table_of(scalar), self._validity(scalar, home)
        series, times = home.series[lines], home.times[lines]
        found = timed.latest_lines(series, times, delay, lifetime)
        if not np.array_equal(found, timed.latest_lines(series, times)):
            read_differently(
                4, "a covariate comes from a period that has ended, and is not carried on for ever"
            )
        if delay and not self._like:
            log.info(
                f"'{scalar.name}' is for longer periods than the samples, so each takes the last that has "
                "ended"
            )
        return found

    def _rows_of_lines(self) -> tuple[Array, Array, Array]:
        """Each line's row among the steps of all the series, and the first and the last row of its series."""
        main, step, start = self._main, self._step, 0
        rows, firsts, lasts = (np.empty(main.times.size, int) for _ in range(3))
        for own in np.split(main.order, np.flatnonzero(~main.continues) + 1):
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
        if not self._like:
            absent = f"; absent times: {start - rows.size:,}" if start > rows.size else ""
            log.info(f"a lag is {clock.step_in_words(step, main.unit)}{absent}")
        elif rows.size > 2 and np.diff(rows[main.order])[main.continues].min(initial=start) > 1:
            log.info("no two times of the new series are one of the study's steps apart")
        return rows, firsts, lasts

    def _samples(
        self, home: TimedTable, target: Scalar | None, rows: Array, firsts: Array, lasts: Array
    ) -> tuple[Array, Array]:
        """The lines of the response's table that are samples, and the row at which each one's window ends."""
        main, step, lines = self._main, self._step, home.order
        if target:
            inside = Period.of(self._spec).positions(home.labels.labels, "the series")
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

    def _matrix_columns(self) -> dict[str, int]:
        table, part = self._main.keyed.table, self._part
        if self._like:
            return {name: table.index(name) for name in self._like.columns}
        covariates = [name for each in self._spec.vector or () for name in each.columns or ()]
        taken = map(table.find, (*self._query.reserved, *covariates, *(part.time or ())))
        return table.select(part.columns, part.exclude, [*self._main.keyed.keys, *taken])

    def _own_entries(self, columns: dict[str, int], home: TimedTable, target: Scalar | None) -> list[int]:
        """The response's own column at lag 0 is the response itself."""
        if not target or self._lags[0] or home.keyed.table.path != self._main.keyed.table.path:
            return []
        own = home.keyed.table.index(target.name)
        return [j for j, column in enumerate(columns.values()) if column == own]

    def _covariates(self, columns: dict[str, int]) -> list[Scalar]:
        """The time column itself may be one, for a trend."""
        found, wanted = list[Scalar](), among(self._like.variables if self._like else None)
        self._main.keyed.in_series.update(columns.values())
        for part in self._spec.vector or ():
            timed = self._open(part, self._main.unit)
            table, keyed = timed.keyed.table, timed.keyed
            trend = [name for name in part.columns or () if table.find(name) == timed.time_column]
            selected = table.select(part.columns, part.exclude, ()).keys() - set(trend)
            categorical = [
                name for name in self._spec.categorical if plain_name(name) in map(plain_name, selected)
            ]
            own = part.model_copy(update={"exclude": [*part.exclude, *trend]})
            spec = timed.files.query.with_spec(vector=[own], categorical=categorical).spec
            found += Scalars(timed.files, spec).covariates(self._query.reserved)
            for name in filter(wanted, trend):
                values = np.empty(timed.times.size)
                values[keyed.samples.codes] = timed.times
                found.append(Scalar(name, keyed, values))
        require_covariates(self._spec.categorical, [one.name for one in found])
        return found

    def _refuse_gaps(self, windows: Windows, names: Layout, keys: list[str]) -> None:
        for lag, is_absent in zip(self._lags, windows.absent, strict=True):
            gaps = np.isnan(windows.series[windows.ends - lag]) & ~is_absent
            for sample, j in np.argwhere(gaps)[:1]:
                raise InputError(
                    f"{self._main.keyed.table.path}, column '{names.columns[j]}': there is no value at lag "
                    f"{lag} of {keys[sample]}. {SET_MISSING}"
                )

    def _by(self, home: TimedTable, lines: Array) -> tuple[list[str], Array | None]:
        """What the splits go by. For a split by time it counts steps, as ``validation.gap`` does."""
        plan = self._query.plan
        column = home.keyed.table.index(plan.by) if plan.by else None
        if plan.split in (None, "time") and column in (None, home.time_column):
            return [], np.round((home.times[lines] - home.times[lines].min()) / self._step)
        if column is None:
            return [], None
        keys = ordered(home.keyed.table.keys(column))
        return keys.labels, keys.codes[lines].astype(float)


def _sample_names(timed: TimedTable, lines: Array) -> list[str]:
    parts = [timed.keyed.table.texts(column) for column in timed.keyed.keys]
    return [KEY_SEPARATOR.join(part.labels[part.codes[line]] for part in parts) for line in lines]
