"""The covariates and the response of tables: one value for each sample."""

from dataclasses import dataclass, field

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Data, Response, VectorPart
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.layouts.categories import categories, require_covariates
from ppdna_sweeps._reading.layouts.keyed import KeyedTable, among, one_for_each
from ppdna_sweeps._reading.layouts.long import long_series
from ppdna_sweeps._reading.layouts.opened import OpenTables
from ppdna_sweeps._reading.layouts.period import Period
from ppdna_sweeps._reading.layouts.series import Series, aggregate
from ppdna_sweeps._reading.layouts.visits import visit_numbers
from ppdna_sweeps._reading.layouts.wide import dated_columns, wide_series
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.spelling.labels import class_texts
from ppdna_sweeps._reading.spelling.numbers import MISSING, any_number
from ppdna_sweeps._reading.tally import look_for_codes


@dataclass
class Scalar:
    """One value for each of a table's samples: a number, or a position in ``levels``."""

    name: str
    keyed: KeyedTable
    values: Array
    levels: list[str] = field(default_factory=list)
    #: The table's columns that it comes from, each with its row if it is an aggregate of rows.
    cells: list[tuple[int, str | None]] = field(default_factory=list)

    def labelled(self, values: Array) -> Array:
        """The values with each level in place of its position, if there are levels."""
        return np.array(self.levels)[values.astype(int)] if self.levels else values

    @property
    def value_labels(self) -> dict[str, str]:
        """The words that a Stata or SPSS file gives to the two values of a response."""
        values = np.unique(self.values[~np.isnan(self.values)])
        if self.levels or values.size != 2 or len(self.cells) != 1:
            return {}
        codes = class_texts(values)
        words = self.keyed.table.in_words(self.cells[0][0], codes)
        return {} if words == codes else dict(zip(codes, words, strict=True))


class Scalars:
    """Reads scalars from ``files``, by the ``data`` section of their query unless another is given."""

    def __init__(self, files: OpenTables, spec: Data | None = None) -> None:
        spec = spec or files.query.spec
        self._files, self._spec, self._like = files, spec, files.query.like
        self._rows = next((part.rows for part in spec.matrix or () if part.rows), None)
        self._categorical = {plain_name(name) for name in spec.categorical}

    def _category(self, name: str, keyed: KeyedTable, column: int) -> Scalar:
        table = keyed.table
        texts, codes = table.texts(column)
        fitted = self._like.levels.get(name, ()) if self._like else ()
        levels, places = categories(texts, table.decimal(texts) or "point", self._spec, fitted)
        values = keyed.constant(column, places[codes], "A category must not vary")
        return Scalar(name, keyed, values, table.in_words(column, levels))

    def _number(self, name: str, keyed: KeyedTable, column: int, part: VectorPart | Response) -> Scalar:
        table, how, rows = keyed.table, part.aggregate, part.rows
        if not how:
            hint = "Remove the duplicate, or set 'aggregate' to sum, mean, max or last"
            values = keyed.constant(column, table.numbers(column), hint)
            look_for_codes(name, values)
            return Scalar(name, keyed, values, cells=[(column, None)])
        order_column = table.index(rows) if rows else table.find(self._rows) if self._rows else None
        if order_column is None:
            return self._over_lines(name, keyed, column, part)
        return self._over_visits(name, keyed, column, order_column, part)

    def _over_lines(self, name: str, keyed: KeyedTable, column: int, part: VectorPart | Response) -> Scalar:
        """An aggregate of lines that have no order."""
        table, how = keyed.table, str(part.aggregate)
        if how == "last" or (isinstance(part, Response) and part.period):
            what = "'aggregate: last'" if how == "last" else "a period"
            raise InputError(f"{table.path}: {what} for '{name}' needs 'rows': the column to order by")
        if self._spec.period and isinstance(part, VectorPart):
            log.info(f"data.period does not limit '{name}' in {table.path.name}, unless you give its 'rows'")
        numbers, codes = table.numbers(column), keyed.samples.codes
        look_for_codes(name, numbers)
        lines = np.lexsort((numbers, codes))
        ranks = np.arange(codes.size) - np.searchsorted(codes[lines], codes[lines])
        spread = np.full((len(keyed.samples.labels), ranks.max() + 1), np.nan)
        spread[codes[lines], ranks] = numbers[lines]
        return Scalar(name, keyed, aggregate(spread, np.bincount(codes, np.isnan(numbers))[:, None] > 0, how))

    def _over_visits(
        self, name: str, keyed: KeyedTable, column: int, order_column: int, part: VectorPart | Response
    ) -> Scalar:
        """An aggregate over times, which may differ between samples, or each have several lines."""
        period, how = Period.of(self._spec, part), str(part.aggregate)
        times, samples = keyed.times(order_column), keyed.samples.codes
        if period.ends or how == "last":
            keyed.require_order(times.labels, period.key if period.ends else f"'aggregate: last' of '{name}'")
        if not any(one.is_binned or one.across for one in self._spec.matrix or ()):
            series = long_series(keyed, name, column, order_column)
            has_line: Array = np.zeros(series.values.shape, bool)
            has_line[samples, times.codes] = True
            return self._aggregated(series, part, has_line)
        inside = np.isin(times.codes, period.positions(times.labels, name))
        numbers = np.where(inside, keyed.table.numbers(column), np.nan)
        look_for_codes(name, numbers)
        visits = visit_numbers(samples, times.codes)
        spread = np.full((len(keyed.samples.labels), visits.max() + 1), np.nan)
        values, differs = one_for_each(samples.astype(np.int64) * spread.shape[1] + visits, numbers)
        if differs.any():
            message = (
                "another line of the same sample and time has another value, so neither can be aggregated"
            )
            raise keyed.table.error(int(differs.argmax()), column, message)
        spread.flat[: values.size] = values
        has_line = np.zeros(spread.shape, bool)
        has_line[samples[inside], visits[inside]] = True
        cells: list[tuple[int, str | None]] = [] if period.ends or self._spec.period else [(column, None)]
        return Scalar(name, keyed, aggregate(spread, has_line & np.isnan(spread), how), cells=cells)

    def _aggregated(
        self, whole: Series, part: VectorPart | Response, has_line: Array | None = None
    ) -> Scalar:
        """``has_line`` tells an empty cell from an absent line. In a wide table, every gap is a cell."""
        series = whole.within(Period.of(self._spec, part))
        is_empty = np.isnan(series.values)
        if has_line is not None:
            is_empty &= has_line[:, np.isin(whole.rows, series.rows)]
        values = aggregate(series.values, is_empty, str(part.aggregate))
        return Scalar(
            series.name, series.keyed, values, cells=list(zip(series.columns, series.rows, strict=True))
        )

    def covariates(self, taken: list[str]) -> list[Scalar]:
        """``*`` matches no name that is ``taken``, and no column that has been read as a series."""
        found, wanted = [], among(self._like.variables if self._like else None)
        for part in self._spec.vector or ():
            for keyed in self._files.open(part.path, part.sheet, part.columns or ()):
                used = [*keyed.keys, *(keyed.table.find(n) for n in (*taken, part.rows, self._rows) if n)]
                columns = keyed.table.select(part.columns, part.exclude, [*used, *keyed.in_series])
                for name in filter(wanted, columns):
                    if plain_name(name) in self._categorical:
                        found.append(self._category(name, keyed, columns[name]))
                    else:
                        found.append(self._number(name, keyed, columns[name], part))
        require_covariates(self._spec.categorical, [one.name for one in found])
        return found

    def column(self, name: str, key: str) -> Scalar:
        """A number for each sample, from whichever table has the column that ``key`` names."""
        keyed = self._files.holding(name)
        column = keyed.table.index(name)
        values = keyed.constant(column, keyed.table.numbers(column), f"{key} must not vary within a sample")
        look_for_codes(name, values)
        return Scalar(name, keyed, values)

    def response(self, part: Response) -> Scalar:
        """Numbers, or labels."""
        name = part.heading
        keyed, *others = self._files.open(part.path, part.sheet, [part.variable or name])
        if others or not (name or part.aggregate):
            raise InputError("data.response needs one file, and a column or an aggregate")
        if not name:
            return self._aggregated(wide_series(keyed, "the response", dated_columns(keyed)), part)
        column = keyed.table.index(name)
        if not part.aggregate and self._is_words(keyed.table.texts(column).labels):
            return self._category(name, keyed, column)
        return self._number(name, keyed, column, part)

    def _is_words(self, texts: list[str]) -> bool:
        codes = MissingCodes(self._spec.missing_values)
        given = [text for text in texts if text.lower() not in MISSING and not codes.has(text)]
        return bool(given) and all(text.isalpha() or any_number(text) is None for text in given)
