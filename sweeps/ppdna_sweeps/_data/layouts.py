"""The long and wide layouts of a table, each turned into values by sample and matrix row."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._config.data import Data, MatrixPart
from ppdna_sweeps._data import labels
from ppdna_sweeps._data.dataset import Names, check_size, plain_name
from ppdna_sweeps._data.dates import last_moment
from ppdna_sweeps._data.table import Coded, Table


def ordered(column: Coded) -> Coded:
    """The same column with its labels distinct and sorted."""
    names, ranks = labels.ranked(column.labels)
    return Coded(names, ranks[column.codes])


@dataclass
class Series:
    """One matrix column: ``values[sample, row]``, with NaN for an absent line or empty cell."""

    name: str
    sheet: "Sheet"
    rows: list[str]
    #: For each row, the table's column that it was read from.
    columns: list[int]
    values: Array

    def within(self, period: tuple[str, str] | None, key: str, dates: str | None) -> "Series":
        """The rows from the first of the period to its last. ``key`` is its name in the sweep file."""
        if not period:
            return self
        try:
            first, last = (labels.sort_key(end)[:2] for end in labels.canonical(period, "point", dates))
        except labels.Ambiguous as error:
            raise InputError(f"{key}: {error}") from None
        if isinstance(last[1], datetime):
            last = last[0], last_moment(period[1], last[1])
        inside = [i for i, row in enumerate(self.rows) if first <= labels.sort_key(row)[:2] <= last]
        if not inside:
            raise InputError(
                f"{key} holds none of the rows of {self.name}, "
                f"which run from {self.rows[0]} to {self.rows[-1]}"
            )
        rows, columns = [self.rows[i] for i in inside], [self.columns[i] for i in inside]
        return Series(self.name, self.sheet, rows, columns, self.values[:, inside])


class Sheet:
    """A table whose lines belong to samples. With ``like``, only that layout's columns are wanted."""

    def __init__(self, table: Table, spec: Data, like: Names | None = None) -> None:
        self.table, self._spec, self._like = table, spec, like
        self.key = table.index(spec.sample) if spec.sample else None
        self._rows: dict[int, Coded] = {}
        #: The columns that have been read as part of a wide layout.
        self.in_series: set[int] = set()

    @cached_property
    def samples(self) -> Coded:
        """Each line's sample. With no key, each line is a sample."""
        if self.key is None:
            return Coded([str(i + 1) for i in self.table.records], np.arange(self.table.size))
        # New samples are not split, so the day and month of their keys need not be told apart.
        return ordered(self.table.keys(self.key, in_any_order=bool(self._like)))

    def has_codes(self) -> bool:
        """Whether the keys are compared as they are written, not as numbers or dates."""
        values = {labels.ordinal(label) for label in self.samples.labels}
        return None in values or len(values) < len(self.samples.labels)

    def use_spellings(self) -> None:
        """From now on, call each sample as the file does."""
        written = self.spellings()
        self.samples = Coded([written[label] for label in self.samples.labels], self.samples.codes)

    def spellings(self) -> dict[str, str]:
        """Each sample's key as the file writes it."""
        if self.key is None:
            return {}
        texts, codes = self.table.texts(self.key)
        written = np.empty(len(self.samples.labels), int)
        written[self.samples.codes] = codes
        return {label: texts[code] for label, code in zip(self.samples.labels, written, strict=True)}

    def where(self, sample: str, row: str | None = None) -> str:
        """The file, and the first line of this sample and row if there is one."""
        lines = np.array([label == sample for label in self.samples.labels])[self.samples.codes]
        for rows in self._rows.values() if row else ():
            lines &= np.array([label == row for label in rows.labels])[rows.codes]
        return f"{self.table.path}" + (
            f", line {self.table.line(int(lines.argmax()))}" if lines.any() else ""
        )

    def rows(self, column: int) -> Coded:
        """Each line's matrix row. No two lines may have the same sample and row."""
        if column not in self._rows:
            rows = self._rows[column] = ordered(self.table.keys(column))
            self._refuse_strays(column, rows)
            check_size(f"{self.table.path}: a matrix column", len(self.samples.labels), len(rows.labels))
            self.refuse_repeats(rows)
        return self._rows[column]

    def _refuse_strays(self, column: int, rows: Coded) -> None:
        """One mistyped label would make all the others be ordered as text."""
        if (stray := labels.stray(rows.labels)) is not None:
            message = f"'{rows.labels[stray]}' is not a number or date like the other rows"
            raise self.table.error(int((rows.codes == stray).argmax()), column, message)

    def refuse_repeats(self, rows: Coded | None = None) -> None:
        """Name the keys that are on more than one line."""
        width = len(rows.labels) if rows else 1
        places = self.samples.codes.astype(np.int64) * width + (rows.codes if rows else 0)
        seen = np.zeros(len(self.samples.labels) * width, bool)
        seen[places] = True
        if np.count_nonzero(seen) == places.size:
            return
        values, counts = np.unique(places, return_counts=True)
        repeated = values[counts > 1]
        names = (
            self.samples.labels[p // width] + (f" at {rows.labels[p % width]}" if rows else "")
            for p in repeated[:10_000]
        )
        first, second = (self.table.line(row) for row in np.flatnonzero(places == repeated[0])[:2])
        hint = "" if rows else " If the table has a line for each matrix row, set data.matrix.rows."
        raise InputError(
            f"{self.table.path}, lines {first} and {second}: duplicate keys: {listing(names, 5)}.{hint}"
        )

    def long(self, name: str, column: int, rows_column: int) -> Series:
        """One column of a table with a line for each sample and row."""
        rows = self.rows(rows_column)
        values = np.full((len(self.samples.labels), len(rows.labels)), np.nan)
        values[self.samples.codes, rows.codes] = self.table.numbers(column)
        return Series(name, self, rows.labels, [column] * len(rows.labels), values)

    def wide(self, name: str, columns: dict[int, str]) -> Series:
        """Some columns of a table with a line for each sample, and the row that each stands for."""
        self.refuse_repeats()
        if (stray := labels.stray(list(columns.values()))) is not None:
            raise InputError(
                f"{self.table.path}, header: '{self.table.names[list(columns)[stray]]}' is not numbered or "
                f"dated like the other columns of {name}. Leave it out with data.matrix.exclude"
            )
        try:
            spelled = labels.canonical(
                list(columns.values()), self.table.decimal(()) or "point", self._spec.dates
            )
        except labels.Ambiguous as error:
            raise InputError(f"{self.table.path}, header: {error}") from None
        rows = Coded(*labels.ranked(spelled))
        if len(rows.labels) < len(spelled):
            twice = rows.labels[np.bincount(rows.codes).argmax()]
            raise InputError(f"{self.table.path}, header: two columns stand for {name} at {twice}")
        values = np.empty((self.table.size, len(spelled)))
        for column, row in zip(columns, rows.codes, strict=True):
            values[self.samples.codes, row] = self.table.numbers(column)
        self.in_series.update(columns)
        return Series(name, self, rows.labels, np.array(list(columns))[rows.codes.argsort()].tolist(), values)

    def dated_columns(self, exclude: Sequence[str] = ()) -> dict[int, str]:
        """The columns whose headings are numbers or dates."""
        names = self.table.names
        allowed = self.table.select(None, exclude, [self.key]).values() if exclude else range(len(names))
        found = {i: names[i] for i in allowed if labels.is_ordinal(names[i])}
        for i in allowed:
            if i not in found and i != self.key and names[i] and i - 1 in found and i + 1 in found:
                raise InputError(
                    f"{self.table.path}, header: '{names[i]}' is not a number or date like its neighbours"
                )
        if not found:
            raise InputError(
                f"{self.table.path}: no heading is a number or a date. Set 'rows' for a long table, "
                "or name the columns"
            )
        return found

    def matrix(self, part: MatrixPart, taken: Sequence[str]) -> Iterator[Series]:
        """The matrix columns that a part of ``data.matrix`` takes from this table."""
        table = self.table
        used = [self.key, *map(table.find, taken)]
        wanted = among(self._like.columns if self._like else None)
        if part.rows:
            if self.key is None:
                raise InputError("a long table needs data.sample: the column that names the samples")
            rows = table.index(part.rows)
            for name, column in table.select(part.columns, part.exclude, [*used, rows]).items():
                if wanted(name):
                    yield self.long(name, column, rows)
        elif part.pattern or part.columns:
            pattern = part.pattern or "{column}_{row}"
            options = "|".join(
                re.escape(plain_name(name)) for name in sorted(part.columns or (), key=len, reverse=True)
            )
            form = re.escape(plain_name(pattern)).replace(r"\{row\}", "(?P<row>.+)")
            form = form.replace(r"\{column\}", f"(?P<column>{options or '.+'})")
            names = {plain_name(name): name for name in part.columns or ()}
            found: dict[str, dict[int, str]] = {name: {} for name in names.values()}
            for name, column in table.select(None, part.exclude, used).items():
                if match := re.fullmatch(form, plain_name(name)):
                    found.setdefault(names.get(match["column"], match["column"]), {})[column] = match["row"]
            for name, columns in (found or {"{column}": {}}).items():
                if not columns:
                    raise InputError(
                        f"{table.path} has no column like '{pattern.replace('{column}', name)}'. "
                        "Set data.matrix.pattern, or data.matrix.rows for a long table"
                    )
                if wanted(name):
                    yield self.wide(name, columns)
        else:
            yield self.wide(self._own_name(part), self.dated_columns(part.exclude))

    def _own_name(self, part: MatrixPart) -> str:
        """What to call the matrix column that a whole table holds."""
        stem = self.table.path.stem
        if part.path:
            sheets_differ = len({other.sheet for other in self._spec.matrix or ()}) > 1
            return f"{stem} {part.sheet}" if part.sheet and sheets_differ else stem
        # New data comes under any name.
        return self._like.columns[0] if self._like and len(self._like.columns) == 1 else part.sheet or stem

    def constant(self, column: int, values: Array, hint: str) -> Array:
        """Each sample's one value in a column. Lines that leave it empty do not count."""
        codes = self.samples.codes
        out, differs = one_for_each(codes, values)
        if differs.any():
            row = int(differs.argmax())
            other = self.table.line(int(((codes == codes[row]) & (values == out[codes[row]])).argmax()))
            message = f"sample {self.samples.labels[codes[row]]} has another value on line {other}. {hint}"
            raise self.table.error(row, column, message)
        return out


def among(known: list[str] | None) -> Callable[[str], bool]:
    """A test for the columns that a model was fitted to; all pass if there is no model yet."""
    names = {plain_name(name) for name in known or ()}
    return lambda name: known is None or plain_name(name) in names


def one_for_each(codes: Array, values: Array) -> tuple[Array, Array]:
    """A value for each code, and which lines have another. NaN does not count."""
    out, given = np.full(codes.max() + 1, np.nan), ~np.isnan(values)
    out[codes[given]] = values[given]
    return out, given & (out[codes] != values)


def aggregate(values: Array, how: str) -> Array:
    """Each sample's sum, mean, largest or last value, of those that it has."""
    given = ~np.isnan(values)
    counts = given.sum(axis=1)
    if how == "max":
        result = np.where(given, values, -np.inf).max(axis=1)
    elif how == "last":
        result = values[np.arange(len(values)), values.shape[1] - 1 - given[:, ::-1].argmax(axis=1)]
    else:
        result = np.nansum(values, axis=1) / (np.maximum(counts, 1) if how == "mean" else 1)
    return np.where(counts > 0, result, np.nan)
