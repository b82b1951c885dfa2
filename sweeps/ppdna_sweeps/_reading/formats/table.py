"""A table from any format, with errors that give the file, line and column."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError, listing, suggestion
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.formats.catalogue import read_raw
from ppdna_sweeps._reading.formats.column_values import (
    SPACES,
    BadCell,
    Coded,
    NumberReader,
    is_text,
    trimmed_texts,
)
from ppdna_sweeps._reading.formats.raw import Raw
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.numbers import MISSING
from ppdna_sweeps._reading.spelling.patterns import is_like, is_meant_by
from ppdna_sweeps._reading.spelling.time_parts import joined_time, roles_of


class Table:
    """The lines of one file that are not blank."""

    def __init__(self, path: Path, raw: Raw, spec: Data) -> None:
        self.path, self._raw, self._spec = path, raw, spec
        self.names = [name.strip(SPACES) for name in self._raw.header]
        self._plain_names = [plain_name(name) for name in self.names]
        self._kept = self._filled_lines()
        self.size = len(self._raw.columns[0]) if self._kept is None else self._kept.size
        if not self.size:
            raise InputError(f"{path} has a header, but no data")
        self._numbers = NumberReader(spec, self._raw.delimiter, self._first_cells)
        #: The columns that came from each matrix in a data frame, by the matrix's plain name.
        self.curves = {plain_name(name): columns for name, columns in self._raw.curves.items()}

    @classmethod
    def read(cls, path: Path, worksheet: str | None, wanted: Sequence[str], spec: Data) -> "Table":
        """The table in a file. The ``wanted`` names help to find it, and its header."""
        return cls(path, read_raw(path, worksheet, wanted, spec.encoding), spec)

    def _filled_lines(self) -> Array | None:
        blank = np.ones(len(self._raw.columns[0]), bool)
        for column in self._raw.columns:
            if blank.any():
                empty = pc.equal(pc.utf8_trim(column, SPACES), "") if is_text(column) else column.is_null()
                blank &= pc.fill_null(empty, True).to_numpy()
        return np.flatnonzero(~blank) if blank.any() else None

    def _first_cells(self) -> set[str]:
        columns = [column for column in self._raw.columns if is_text(column)]
        lines = max(20_000 // max(len(columns), 1), 20)
        return {text or "" for column in columns for text in column[:lines].to_pylist()}

    @property
    def records(self) -> Iterable[int]:
        """Each row's position among the file's records, of which some may have only empty cells."""
        return range(self.size) if self._kept is None else self._kept

    def _record(self, row: int) -> int:
        return int(row if self._kept is None else self._kept[row])

    def line(self, row: int) -> int:
        """The line of the file that a row is on."""
        return self._raw.line(self._record(row))

    def _cells(self, row: int) -> list[str]:
        """The cells of one row that are not empty."""
        values = [column[self._record(row)].as_py() for column in self._raw.columns]
        texts = [str(value).strip(SPACES) for value in values if value is not None]
        return [text for text in texts if text]

    def error(self, row: int, column: int, message: str) -> InputError:
        """An error about one cell."""
        if row == 0 and self.starts_with_units():
            message += ". This line looks like a row of units under the header: remove it"
        elif row == self.size - 1 and self.ends_with_totals():
            message += ". This line looks like a row of totals: remove it"
        return InputError(f"{self.path}, line {self.line(row)}, column '{self.names[column]}': {message}")

    def starts_with_units(self) -> bool:
        """Whether the first line has words and no number, though the next has numbers."""
        if self.size < 2 or any(map(labels.is_ordinal, self._cells(0))):
            return False
        has_words = any(text.lower() not in MISSING for text in self._cells(0))
        return has_words and sum(map(labels.is_ordinal, self._cells(1))) > 1

    def ends_with_totals(self) -> bool:
        """Whether the last line has a word like "Total" among its first cells."""
        return any(map(self._ends_with_total, range(min(len(self.names), 10))))

    def _ends_with_total(self, index: int) -> bool:
        """Whether a column ends with a word like "Total" that no other line has."""
        column = self._raw.columns[index]
        last = column[self._record(self.size - 1)]
        if (
            self.size < 3
            or not is_text(column)
            or not labels.TOTAL.fullmatch((last.as_py() or "").strip(SPACES))
        ):
            return False
        return bool(pc.sum(pc.equal(column, last)).as_py() == 1)

    def refuse_totals(self, columns: Sequence[int]) -> None:
        """Refuse a last line that one of these columns calls a total, since it would become a sample."""
        for column in filter(self._ends_with_total, columns):
            raise self.error(self.size - 1, column, "this is not the name of a sample")

    def find(self, name: str) -> int | None:
        """The column called ``name``, or by one of its spellings separated by ``|``."""
        for option in (name, *name.split("|")):
            plain = plain_name(option)
            found = [i for i, other in enumerate(self._plain_names) if other == plain]
            exact = [i for i in found if self.names[i] == option]
            if len(found) > 1 and len(exact) != 1:
                raise InputError(
                    f"{self.path}: columns {found[0] + 1} and {found[1] + 1} are both called '{option}'"
                )
            if found:
                return (exact or found)[0]
        return None

    def index(self, name: str) -> int:
        """Like ``find``, for a column that must be there."""
        if (found := self.find(name)) is None:
            raise InputError(
                f"{self.path} has no column '{name}'. {suggestion(name, filter(None, self.names))}"
            )
        return found

    def select(
        self, names: Sequence[str] | None, exclude: Sequence[str], taken: Sequence[int | None]
    ) -> dict[str, int]:
        """Columns by name. ``*`` matches any text, but no column that is ``taken``."""
        chosen = {}
        for name in names or ["*"]:
            if plain_name(name) in self.curves:
                chosen.update({self.names[i]: i for i in self.curves[plain_name(name)]})
            elif "*" not in name or self.find(name) is not None:
                chosen[name] = self.index(name)
            else:
                chosen.update(self._matching(name, taken))
        dropped: set[int] = set()
        for name in exclude:
            matches = [i for i, own in enumerate(self.names) if is_meant_by(own, name)]
            matches += self.curves.get(plain_name(name), ())
            if not matches and "*" not in name:
                log.info(f"{self.path} has no column '{name}' to exclude. {suggestion(name, self.names)}")
            dropped.update(matches)
        return {name: i for name, i in chosen.items() if i not in dropped}

    def _matching(self, pattern: str, taken: Sequence[int | None]) -> dict[str, int]:
        matches = [
            own for i, own in enumerate(self.names) if own and i not in taken and is_like(own, pattern)
        ]
        if not matches:
            raise InputError(f"{self.path} has no column like '{pattern}'. {suggestion(pattern, self.names)}")
        return {name: self.index(name) for name in matches}

    def _column(self, column: int) -> pa.ChunkedArray:
        values = self._raw.columns[column]
        return values if self._kept is None else values.take(self._kept)

    def _unreadable(self, column: int) -> InputError:
        return InputError(f"{self.path}: column '{self.names[column]}' is neither numbers nor text")

    def texts(self, column: int) -> Coded:
        """A column's text, trimmed."""
        try:
            return trimmed_texts(self._column(column))
        except pa.ArrowException:
            raise self._unreadable(column) from None

    def in_words(self, column: int, codes: list[str]) -> list[str]:
        """The value labels that a Stata or SPSS file gives to these codes, unless two would be the same."""
        given: dict[Any, str] = self._raw.value_labels.get(column, {})
        words = [given.get(code) or given.get(labels.as_number(code)) or code for code in codes]
        return words if len(set(map(plain_name, words))) == len(codes) else codes

    def levels(self, column: int) -> Sequence[str]:
        """The levels of an ordered factor, in their order; none for any other column."""
        return self._raw.levels.get(column, ())

    def decimal(self, texts: Sequence[str]) -> str | None:
        """The decimal mark: as set, as these texts or the table prove, or None if unknown."""
        return self._numbers.decimal(texts)

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN for what is missing."""
        try:
            return self._numbers.read(self._column(column))
        except pa.ArrowException:
            raise self._unreadable(column) from None
        except BadCell as bad:
            message = str(bad)
            if not bad.a_number:
                message += (
                    ". Correct it, list it under data.missing_values, or list a covariate that holds "
                    "categories under data.categorical"
                )
            raise self.error(bad.row, column, message) from None

    def keys(self, column: int, in_any_order: bool = False) -> Coded:
        """A column of labels that none may lack, in their canonical spelling."""
        written = self.texts(column)
        texts = written.labels
        absent = [t for t in texts if not t or (t.lower() in MISSING and len(texts) > 1)]
        present = [t for t in texts if t not in absent]
        # NA is a country's code among words, and a gap among numbers or dates.
        if "" in absent or (absent and all(labels.ordinal(t) is not None for t in present)):
            raise self._missing_label(written, texts.index("" if "" in absent else absent[0]), column)
        try:
            spelled = labels.canonical_codes(texts, self.decimal(texts) or "point", self._spec.dates)
        except labels.Ambiguous as error:
            if in_any_order:
                return written
            raise self.error(written.first_line(texts.index(error.label)), column, str(error)) from None
        return Coded(spelled, written.codes)

    def with_time_from(self, names: Sequence[str], title: str) -> "Table":
        """The same table with a further column, which joins the parts of a time."""
        columns, roles = [self.index(name) for name in names], roles_of(names)
        keys = [self.keys(column) for column in columns]
        times = [""] * len(self._raw.columns[0])
        for row, record in enumerate(self.records):
            parts = [key.labels[key.codes[row]] for key in keys]
            try:
                times[record] = joined_time(dict(zip(roles, parts, strict=True)))
            except (ValueError, KeyError, OverflowError):
                raise self.error(row, columns[0], f"{listing(parts)} is no {listing(roles)}") from None
        raw = self._raw._replace(
            header=[*self._raw.header, title], columns=[*self._raw.columns, pa.chunked_array([times])]
        )
        return Table(self.path, raw, self._spec)

    def _missing_label(self, written: Coded, code: int, column: int) -> InputError:
        row = written.first_line(code)
        if row == self.size - 1 and not self.ends_with_totals():
            advice = "If this last line is a row of totals or a note, remove it; otherwise fill the label in"
        else:
            advice = "Fill it in, or remove the line"
        return self.error(row, column, f"the label is missing. {advice}")
