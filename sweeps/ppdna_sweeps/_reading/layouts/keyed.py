"""A table whose lines belong to samples."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ppdna._samples import KEY_SEPARATOR, Array, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.formats.column_values import Coded
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.tally import read_differently


def ordered(column: Coded) -> Coded:
    """The same column with its labels distinct and sorted."""
    names, ranks = labels.ranked(column.labels)
    return Coded(names, ranks[column.codes])


def combined(columns: Sequence[Coded]) -> Coded:
    """Several columns of labels as one."""
    if len(columns) == 1:
        return columns[0]
    first, second = combined(columns[:-1]), columns[-1]
    width = len(second.labels)
    pairs, codes = np.unique(first.codes.astype(np.int64) * width + second.codes, return_inverse=True)
    names = [
        first.labels[pair // width] + KEY_SEPARATOR + second.labels[pair % width] for pair in pairs.tolist()
    ]
    return Coded(names, codes)


def in_listed_order(rows: list[str], spec: Data) -> list[str]:
    """These rows in the order in which ``data.matrix.bins`` lists them; none if it lists no names."""
    listed = [plain_name(name) for part in spec.matrix or () for name in part.named_rows]
    if listed and (others := [row for row in rows if plain_name(row) not in listed]):
        raise InputError(f"data.matrix.bins lists the rows by name, but lacks {listing(others, 5)}")
    return sorted(rows, key=lambda row: listed.index(plain_name(row))) if listed else []


class KeyedTable:
    """A table whose lines belong to samples. With ``like``, only the columns of those names are wanted."""

    def __init__(self, table: Table, spec: Data, like: Layout | None) -> None:
        self.table, self.spec, self.like = table, spec, like
        #: The columns that name the samples.
        self.keys = [table.index(name) for name in spec.sample or ()]
        self._times: dict[int, Coded] = {}
        self._rows: dict[int, Coded] = {}
        #: The columns that have been read as part of the matrix.
        self.in_series: set[int] = set()
        self._as_written: set[int] = set()
        #: The order of the matrix rows, if that is declared and is not the order of their labels.
        self.row_order: list[str] = []

    @cached_property
    def samples(self) -> Coded:
        """Each line's sample. With no key, each line is a sample."""
        if not self.keys:
            return Coded([str(i + 1) for i in self.table.records], np.arange(self.table.size))
        return ordered(combined([self._key_part(part) for part in range(len(self.keys))]))

    def _key_part(self, part: int) -> Coded:
        # New samples are not split, so the day and month of their keys need not be told apart.
        key = self.table.keys(self.keys[part], in_any_order=bool(self.like))
        if part not in self._as_written:
            return key
        written = dict(zip(key.labels, self.table.texts(self.keys[part]).labels, strict=True))
        return Coded([written[label] for label in key.labels], key.codes)

    def has_codes(self, part: int) -> bool:
        """Whether one column of the key is compared as it is written, not as numbers or dates."""
        names = set(self._key_part(part).labels)
        values = {labels.ordinal(name) for name in names}
        return None in values or len(values) < len(names)

    def use_spellings(self, part: int) -> None:
        """From now on, spell one column of the key as the file does. The samples keep their order."""
        codes = self.samples.codes
        self._as_written.add(part)
        spelled = combined([self._key_part(one) for one in range(len(self.keys))])
        self.samples = Coded(_one_label_each(codes, spelled), codes)

    def spellings(self) -> dict[str, str]:
        """Each sample's key as the file writes it."""
        if not self.keys:
            return {}
        written = combined([self.table.texts(column) for column in self.keys])
        return dict(zip(self.samples.labels, _one_label_each(self.samples.codes, written), strict=True))

    def where(self, sample: str, row: str | None = None) -> str:
        """The file, and the first line of this sample and row if there is one."""
        lines = np.array([label == sample for label in self.samples.labels])[self.samples.codes]
        for rows in self._rows.values() if row else ():
            lines &= np.array([label == row for label in rows.labels])[rows.codes]
        return f"{self.table.path}" + (
            f", line {self.table.line(int(lines.argmax()))}" if lines.any() else ""
        )

    def require_keys(self) -> None:
        """Refuse a table with several lines for each sample that does not say whose they are."""
        if not self.keys:
            raise InputError("a long table needs data.sample: the column that names the samples")

    def times(self, column: int) -> Coded:
        """Each line's label in a column that orders a sample's lines."""
        if column not in self._times:
            self._times[column] = ordered(self.table.keys(column))
            self._refuse_strays(column, self._times[column])
            self._follow_levels(column)
        return self._times[column]

    def _follow_levels(self, column: int) -> None:
        """An ordered factor has its own order, and so have the rows that the sweep file lists."""
        found, codes = self._times[column]
        declared = in_listed_order(found, self.spec) or [
            level for level in self.table.levels(column) if level in found
        ]
        if len(declared) == len(found):
            if declared != found:
                read_differently(3, "an ordered factor keeps its order")
            self._times[column] = Coded(declared, np.array([declared.index(label) for label in found])[codes])
            self.row_order = declared

    def require_order(self, rows: list[str], what: str) -> None:
        """Refuse ``what``, which needs the order of these rows, if that is not known."""
        if not (set(rows) <= set(self.row_order) or labels.have_an_order(rows)):
            raise InputError(
                f"{self.table.path}: {what} goes by the order of the rows, and {labels.unknown_order(rows)}"
            )

    def rows(self, column: int) -> Coded:
        """Each line's matrix row. No two lines may have the same sample and row."""
        if column not in self._rows:
            rows = self._rows[column] = self.times(column)
            check_size(f"{self.table.path}: a matrix column", len(self.samples.labels), len(rows.labels))
            self.refuse_repeats(rows)
        return self._rows[column]

    def _refuse_strays(self, column: int, rows: Coded) -> None:
        """One mistyped label would make all the others be ordered as text."""
        if (stray := labels.stray(rows.labels)) is not None:
            message = f"'{rows.labels[stray]}' is not a number or date like the other rows"
            raise self.table.error(int((rows.codes == stray).argmax()), column, message)

    def refuse_repeats(self, rows: Coded | None = None, advice: str | None = None) -> None:
        """Name the keys that are on more than one line. The usual ``advice`` is for a table of samples."""
        width = len(rows.labels) if rows else 1
        places = self.samples.codes.astype(np.int64) * width + (rows.codes if rows else 0)
        if not _has_repeats(places):
            return
        values, counts = np.unique(places, return_counts=True)
        repeated = values[counts > 1]
        names = (
            self.samples.labels[p // width] + (f" at {rows.labels[p % width]}" if rows else "")
            for p in repeated[:10_000]
        )
        first, second = (self.table.line(row) for row in np.flatnonzero(places == repeated[0])[:2])
        if rows:
            advice = (
                "If another column tells these lines apart, add it to data.sample; or, for a line for "
                "each entry, set data.matrix.across and data.matrix.values."
            )
        advice = advice or "If the table has a line for each matrix row, set data.matrix.rows."
        raise InputError(
            f"{self.table.path}, lines {first} and {second}: duplicate keys: {listing(names, 5)}. {advice}"
        )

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


def _one_label_each(codes: Array, column: Coded) -> list[str]:
    """For each code, the label that ``column`` has on its last line."""
    chosen = np.empty(codes.max() + 1, int)
    chosen[codes] = column.codes
    return [column.labels[code] for code in chosen]


def _has_repeats(places: Array) -> bool:
    """Whether any of these positions occurs twice."""
    size = int(places.max()) + 1
    if size > 16 * places.size:  # few are taken, so a sort needs less memory than a mark for each
        return bool(np.unique(places).size < places.size)
    seen = np.zeros(size, bool)
    seen[places] = True
    return bool(np.count_nonzero(seen) < places.size)


def among(known: list[str] | None) -> Callable[[str], bool]:
    """A test for the columns that a model was fitted to; all pass if there is no model yet."""
    names = {plain_name(name) for name in known or ()}
    return lambda name: known is None or plain_name(name) in names


def one_for_each(codes: Array, values: Array) -> tuple[Array, Array]:
    """A value for each code, and which lines have another. NaN does not count."""
    out, given = np.full(codes.max() + 1, np.nan), ~np.isnan(values)
    out[codes[given]] = values[given]
    return out, given & (out[codes] != values)
