"""The covariates and the response of tables: one value for each sample."""

from dataclasses import dataclass, field

import numpy as np

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Array, Notify
from ppdna_sweeps._config.data import Data, Response, VectorPart
from ppdna_sweeps._data.dataset import Names, plain_name
from ppdna_sweeps._data.layouts.categories import categories, require_covariates
from ppdna_sweeps._data.layouts.keyed import KeyedTable, among
from ppdna_sweeps._data.layouts.long import long_series
from ppdna_sweeps._data.layouts.opened import OpenTables
from ppdna_sweeps._data.layouts.series import Series, aggregate
from ppdna_sweeps._data.layouts.wide import dated_columns, wide_series
from ppdna_sweeps._data.spelling.numbers import MISSING, parse_number


@dataclass
class Scalar:
    """One value for each of a table's samples: a number, or a position in ``levels``."""

    name: str
    keyed: KeyedTable
    values: Array
    levels: list[str] = field(default_factory=list)
    #: The table's columns that it comes from, each with its row if it is an aggregate of rows.
    cells: list[tuple[int, str | None]] = field(default_factory=list)


class Scalars:
    """Reads them from ``files``. With ``like``, only the covariates of those names are wanted."""

    def __init__(self, files: OpenTables, spec: Data, like: Names | None, notify: Notify) -> None:
        self._files, self._spec, self._like, self._notify = files, spec, like, notify
        self._rows = next((part.rows for part in spec.matrix or () if part.rows), None)
        self._categorical = {plain_name(name) for name in spec.categorical}

    def _scalar(
        self, name: str, keyed: KeyedTable, column: int, part: VectorPart | Response, text: bool
    ) -> Scalar:
        table, how, rows = keyed.table, part.aggregate, part.rows
        hint = "Remove the duplicate, or set 'aggregate' to sum, mean, max or last"
        if text:
            texts, codes = table.texts(column)
            fitted = self._like.levels.get(name, ()) if self._like else ()
            names, places = categories(texts, table.decimal(texts) or "point", self._spec, fitted)
            values = places[codes]
            return Scalar(name, keyed, keyed.constant(column, values, "A category must not vary"), names)
        if not how:
            values = keyed.constant(column, table.numbers(column), hint)
            keyed.suspects.look(name, values)
            return Scalar(name, keyed, values, cells=[(column, None)])
        order_column = table.index(rows) if rows else table.find(self._rows) if self._rows else None
        if order_column is not None:
            return self._aggregated(long_series(keyed, name, column, order_column), part)
        if how == "last" or (isinstance(part, Response) and part.period):
            what = "'aggregate: last'" if how == "last" else "a period"
            raise InputError(f"{table.path}: {what} for '{name}' needs 'rows': the column to order by")
        if self._spec.period and isinstance(part, VectorPart):
            self._notify(
                f"data.period does not limit '{name}' in {table.path.name}, unless you give its 'rows'"
            )
        numbers, codes = table.numbers(column), keyed.samples.codes
        keyed.suspects.look(name, numbers)
        lines = np.lexsort((numbers, codes))
        ranks = np.arange(codes.size) - np.searchsorted(codes[lines], codes[lines])
        spread = np.full((len(keyed.samples.labels), ranks.max() + 1), np.nan)
        spread[codes[lines], ranks] = numbers[lines]
        return Scalar(name, keyed, aggregate(spread, how))

    def _aggregated(self, series: Series, part: VectorPart | Response) -> Scalar:
        period, key = (
            (part.period, "data.response.period")
            if isinstance(part, Response)
            else (self._spec.period, "data.period")
        )
        series = series.within(period, key, self._spec.dates)
        values = aggregate(series.values, str(part.aggregate))
        return Scalar(
            series.name, series.keyed, values, cells=list(zip(series.columns, series.rows, strict=True))
        )

    def covariates(self, taken: list[str]) -> list[Scalar]:
        """``*`` matches no name that is ``taken``, and no column that has been read as a series."""
        found, wanted = [], among(self._like.variables if self._like else None)
        for part in self._spec.vector or ():
            for keyed in self._files.open(part.path, part.sheet, part.columns or ()):
                used = [*keyed.keys, *(keyed.table.find(n) for n in (*taken, part.rows, self._rows) if n)]
                for name, column in keyed.table.select(
                    part.columns, part.exclude, [*used, *keyed.in_series]
                ).items():
                    if wanted(name):
                        found.append(
                            self._scalar(name, keyed, column, part, plain_name(name) in self._categorical)
                        )
        require_covariates(self._spec.categorical, [one.name for one in found])
        return found

    def column(self, name: str, key: str) -> Scalar:
        """A number for each sample, from whichever table has the column that ``key`` names."""
        keyed = self._files.holding(name)
        column = keyed.table.index(name)
        values = keyed.constant(column, keyed.table.numbers(column), f"{key} must not vary within a sample")
        keyed.suspects.look(name, values)
        return Scalar(name, keyed, values)

    def response(self, part: Response) -> Scalar:
        """Numbers, or two labels."""
        keyed, *others = self._files.open([part.path] if part.path else None, part.sheet, [part.column])
        if others or not (part.column or part.aggregate):
            raise InputError("data.response needs one file, and a column or an aggregate")
        if not part.column:
            return self._aggregated(wide_series(keyed, "the response", dated_columns(keyed)), part)
        column = keyed.table.index(part.column)
        texts = (
            []
            if part.aggregate
            else [t for t in keyed.table.texts(column).labels if t.lower() not in MISSING]
        )
        words = bool(texts) and all(
            t.isalpha() or parse_number(t, "point") is parse_number(t, "comma") is None for t in texts
        )
        return self._scalar(part.column, keyed, column, part, words)
