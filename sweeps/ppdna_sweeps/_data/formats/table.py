"""A table from any format, with errors that give the file, line and column."""

import contextlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ppdna_sweeps._common.errors import InputError, suggestion
from ppdna_sweeps._common.text import encoding_of, require_file
from ppdna_sweeps._common.types import Array, Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.dataset import is_excluded, is_like, plain_name
from ppdna_sweeps._data.formats.catalogue import BINARY_TABLE_FORMATS
from ppdna_sweeps._data.formats.delimited import read_delimited
from ppdna_sweeps._data.spelling import labels
from ppdna_sweeps._data.spelling.numbers import MISSING, decimal_marks, parse_number

_USUAL_GAPS, _NO_TEXT = pa.array(("", "NA")), pa.scalar(None, pa.string())
_SPACES = " \t\r\n\u00a0\u200b\ufeff"


class Coded(NamedTuple):
    """A column as its distinct labels, and for each line the position of its own."""

    labels: list[str]
    codes: Array


class Table:
    """The lines of one file that are not blank. ``wanted`` names help to find the header."""

    def __init__(
        self, path: Path, worksheet: str | None, wanted: Sequence[str], spec: Data, notify: Notify
    ) -> None:
        self.path, self._spec, self._notify = path, spec, notify
        if reader := BINARY_TABLE_FORMATS.get(path.suffix.lower()):
            require_file(path)
            try:
                self._raw = reader(path, worksheet, wanted)
            except InputError:
                raise
            except Exception as error:  # each library has its own errors for a damaged file
                raise InputError(f"{path} is damaged, or is not a {path.suffix} file: {error}") from None
        else:
            self._raw = read_delimited(path, encoding_of(path, notify, spec.encoding), wanted)
        self.names = [name.strip(_SPACES) for name in self._raw.header]
        self._plain_names = [plain_name(name) for name in self.names]
        self._kept = self._filled_lines()
        self.size = len(self._raw.columns[0]) if self._kept is None else self._kept.size
        if not self.size:
            raise InputError(f"{path} has a header, but no data")

    def _filled_lines(self) -> Array | None:
        blank = np.ones(len(self._raw.columns[0]), bool)
        for column in self._raw.columns:
            if blank.any():
                empty = pc.equal(pc.utf8_trim(column, _SPACES), "") if _is_text(column) else column.is_null()
                blank &= pc.fill_null(empty, True).to_numpy()
        return np.flatnonzero(~blank) if blank.any() else None

    @property
    def records(self) -> Iterable[int]:
        """Each row's position among the file's records, of which some may have only empty cells."""
        return range(self.size) if self._kept is None else self._kept

    def line(self, row: int) -> int:
        """The line of the file that a row is on."""
        return self._raw.line(int(row if self._kept is None else self._kept[row]))

    def error(self, row: int, column: int, message: str) -> InputError:
        """An error about one cell."""
        return InputError(f"{self.path}, line {self.line(row)}, column '{self.names[column]}': {message}")

    def find(self, name: str) -> int | None:
        """The column called ``name``, or by one of its spellings separated by ``|``."""
        for option in (name, *name.split("|")):
            found = [i for i, other in enumerate(self._plain_names) if other == plain_name(option)]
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
            if "*" not in name or self.find(name) is not None:
                chosen[name] = self.index(name)
                continue
            matches = [i for i, own in enumerate(self.names) if own and i not in taken and is_like(own, name)]
            chosen.update({self.names[i]: self.index(self.names[i]) for i in matches})
            if not matches:
                raise InputError(f"{self.path} has no column like '{name}'. {suggestion(name, self.names)}")
        dropped: set[int] = set()
        for name in exclude:
            matches = [i for i, own in enumerate(self.names) if is_excluded(own, name)]
            if not matches and "*" not in name:
                self._notify(f"{self.path} has no column '{name}' to exclude. {suggestion(name, self.names)}")
            dropped.update(matches)
        return {name: i for name, i in chosen.items() if i not in dropped}

    def _column(self, column: int) -> pa.ChunkedArray:
        values = self._raw.columns[column]
        return values if self._kept is None else values.take(self._kept)

    def texts(self, column: int) -> Coded:
        """A column's text, trimmed."""
        try:
            text = pc.utf8_trim(pc.fill_null(self._column(column).cast(pa.string()), ""), _SPACES)
        except pa.ArrowException:
            raise InputError(
                f"{self.path}: column '{self.names[column]}' is neither numbers nor text"
            ) from None
        distinct = pc.unique(text)
        return Coded(distinct.to_pylist(), pc.index_in(text, distinct).to_numpy())

    @cached_property
    def _marks(self) -> set[str]:
        columns = [column for column in self._raw.columns if _is_text(column)]
        lines = max(20_000 // max(len(columns), 1), 20)
        return decimal_marks({text or "" for column in columns for text in column[:lines].to_pylist()})

    def decimal(self, texts: Sequence[str]) -> str | None:
        """The decimal mark: as set, as these texts or the table prove, or None if unknown."""
        if self._spec.decimal:
            return self._spec.decimal
        own = decimal_marks(texts)
        marks = own if len(own) == 1 else self._marks
        return next(iter(marks)) if len(marks) == 1 else None

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN for what is missing."""
        values = self._column(column)
        typed = not _is_text(values)
        if typed or (self._spec.decimal or ("comma" if "comma" in self._marks else "point")) == "point":
            with contextlib.suppress(pa.ArrowException):
                if not typed:
                    values = pc.if_else(pc.is_in(values, _USUAL_GAPS), _NO_TEXT, values)
                quick = values.cast(pa.float64(), safe=False).to_numpy()
                doubtful = self._raw.delimiter == ";" and not self._marks and not self._spec.decimal
                if not (np.isinf(quick).any() or doubtful or pa.types.is_temporal(values.type)):
                    return quick
        texts, codes = self.texts(column)
        decimal, parsed = self.decimal(texts), []
        usual = "comma" if self._raw.delimiter == ";" else "point"
        # Other columns alone may not turn this kind of file's usual decimal mark into a thousands mark.
        sure = self._spec.decimal or decimal == usual or len(decimal_marks(texts)) == 1
        for code, text in enumerate(texts):
            value = parse_number(text, decimal or usual)
            if value is None:
                hint = "Correct it, or list a covariate that holds categories under data.categorical"
                raise self.error(
                    int((codes == code).argmax()), column, f"'{text:.40}' is not a finite number. {hint}"
                )
            if not sure and ("." if (decimal or usual) == "comma" else ",") in text and text != ".":
                message = (
                    f"'{text}' has a decimal mark or a thousands mark. Set data.decimal to point or comma"
                )
                raise self.error(int((codes == code).argmax()), column, message)
            parsed.append(value)
        return np.array(parsed)[codes]

    def keys(self, column: int, in_any_order: bool = False) -> Coded:
        """A column of labels that none may lack, in their canonical spelling."""
        texts, codes = self.texts(column)
        absent = [t for t in texts if not t or (t.lower() in MISSING and len(texts) > 1)]
        present = [t for t in texts if t not in absent]
        # NA is a country's code among words, and a gap among numbers or dates.
        if "" in absent or (absent and all(labels.ordinal(t) is not None for t in present)):
            row = int((codes == texts.index(absent[0])).argmax())
            raise self.error(row, column, "the label is missing. Fill it in, or remove the line")
        try:
            spelled = labels.canonical(texts, self.decimal(texts) or "point", self._spec.dates)
        except labels.Ambiguous as error:
            if in_any_order:
                return Coded(texts, codes)
            raise self.error(
                int((codes == texts.index(error.args[0])).argmax()), column, str(error)
            ) from None
        return Coded(labels.kept_apart(texts, spelled), codes)


def _is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))
