"""A column of cells as text or as numbers."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ppdna._samples import Array
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.spelling.numbers import decimal_marks, parse_number

SPACES = " \t\r\n\u00a0\u200b\ufeff"
_USUAL_GAPS, _NO_TEXT = pa.array(("", "NA")), pa.scalar(None, pa.string())


class Coded(NamedTuple):
    """A column as its distinct labels, and for each line the position of its own."""

    labels: list[str]
    codes: Array

    def first_line(self, code: int) -> int:
        """The first line that has the label at this position."""
        return int((self.codes == code).argmax())


class BadCell(Exception):
    """The cell at ``row`` cannot be read as a number. It may not be ``a_number`` by any convention."""

    def __init__(self, row: int, message: str, a_number: bool) -> None:
        super().__init__(message)
        self.row, self.a_number = row, a_number


def is_text(column: pa.ChunkedArray) -> bool:
    """Whether the file holds the column as text, rather than as numbers or dates."""
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def trimmed_texts(column: pa.ChunkedArray) -> Coded:
    """A column's text, without the spaces around it."""
    text = pc.utf8_trim(pc.fill_null(column.cast(pa.string()), ""), SPACES)
    distinct = pc.unique(text)
    return Coded(distinct.to_pylist(), pc.index_in(text, distinct).to_numpy())


class NumberReader:
    """Reads the numbers of one file. ``examples`` gives some of its cells, to show its decimal mark."""

    def __init__(self, spec: Data, delimiter: str, examples: Callable[[], Iterable[str]]) -> None:
        self._given, self._examples = spec.decimal, examples
        self._usual = "comma" if delimiter == ";" else "point"
        self._missing = MissingCodes(spec.missing_values)

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(self._examples())

    def decimal(self, texts: Sequence[str]) -> str | None:
        """The decimal mark: as set, as these texts or the file prove, or None if unknown."""
        if self._given:
            return self._given
        own = decimal_marks(texts)
        marks = own if len(own) == 1 else self._marks
        return next(iter(marks)) if len(marks) == 1 else None

    def read(self, column: pa.ChunkedArray) -> Array:
        """A column's values, with NaN for what is missing."""
        try:
            values = self._quickly(column)
        except pa.ArrowException:
            values = None
        if values is None or np.isinf(values).any():
            values = self._carefully(trimmed_texts(column))
        return self._missing.blanked(values)

    def _quickly(self, column: pa.ChunkedArray) -> Array | None:
        """The values as Arrow reads them, or None if it might read them wrongly."""
        if pa.types.is_temporal(column.type):
            return None
        if is_text(column):
            if not self._given and self._usual == "comma" and not self._marks:
                return None
            if self._given == "comma" or (not self._given and "comma" in self._marks):
                is_sure = self._given or (self._usual == "comma" and self._marks == {"comma"})
                if not is_sure or pc.any(pc.match_substring(column, ".")).as_py():
                    return None
                column = pc.replace_substring(column, ",", ".")
            column = pc.if_else(pc.is_in(column, _USUAL_GAPS), _NO_TEXT, column)
        values: Array = column.cast(pa.float64(), safe=False).to_numpy()
        return values

    def _carefully(self, column: Coded) -> Array:
        decimal = self.decimal(column.labels)
        # Other columns alone may not turn this kind of file's usual decimal mark into a thousands mark.
        is_sure = self._given or decimal == self._usual or len(decimal_marks(column.labels)) == 1
        decimal = decimal or self._usual
        thousands = "." if decimal == "comma" else ","
        parsed = []
        for code, text in enumerate(column.labels):
            if self._missing.has_word(text):
                parsed.append(np.nan)
                continue
            value = parse_number(text, decimal)
            if value is None:
                raise BadCell(column.first_line(code), f"'{text:.40}' is not a finite number", a_number=False)
            if not is_sure and thousands in text and text != ".":
                doubt = f"'{text}' has a decimal mark or a thousands mark. Set data.decimal to point or comma"
                raise BadCell(column.first_line(code), doubt, a_number=True)
            parsed.append(value)
        return np.array(parsed)[column.codes]
