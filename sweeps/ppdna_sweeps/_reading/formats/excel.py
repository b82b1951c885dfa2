"""Excel and OpenDocument workbooks as tables."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

from ppdna._samples import plain_name
from ppdna_sweeps._messages.errors import InputError, listing, suggestion
from ppdna_sweeps._reading.formats.compressed import check_compressed_data
from ppdna_sweeps._reading.formats.raw import Lines, Raw, find_header
from ppdna_sweeps._reading.limits import MAX_BYTES
from ppdna_sweeps._reading.spelling.dates import NO_DAY, spell
from ppdna_sweeps._reading.spelling.numbers import any_number

WORKBOOK_FORMATS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


class Workbook:
    """The worksheets of one file, each read when it is asked for."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook

        check_compressed_data(path, MAX_BYTES)
        self._path, self._book = path, CalamineWorkbook.from_path(path)
        self.names: list[str] = self._book.sheet_names

    def called(self, worksheet: str | None) -> list[str]:
        """The worksheets of this name in any spelling, or all of them for None."""
        if worksheet is None:
            return self.names
        names = [name for name in self.names if plain_name(name) == plain_name(worksheet)]
        if not names:
            advice = suggestion(worksheet, self.names)
            if "*" in worksheet:
                advice = f"For a sheet for each sample, write matrix: {{sheets: '{worksheet}'}}"
            raise InputError(f"{self._path} has no sheet '{worksheet}'. {advice}")
        return names

    def rows(self, worksheet: str) -> list[list[Any]]:
        """A worksheet's values, from its first row and column."""
        return self._book.get_sheet_by_name(worksheet).to_python(skip_empty_area=False)

    def cells(self, worksheet: str) -> Lines:
        """A worksheet that holds one matrix, with or without a header."""
        rows = [[_exact_cell(value) for value in row] for row in self.rows(worksheet)]
        return Lines(rows, list(range(1, len(rows) + 1)))


def read_excel(path: Path, worksheet: str | None, wanted: Sequence[str]) -> Raw:
    """The named worksheet, or else the one whose header has the most ``wanted`` names."""
    book = Workbook(path)
    contents = {name: book.rows(name) for name in book.called(worksheet)}
    positions, hits = {}, {}
    for name, rows in contents.items():
        if rows:
            positions[name], hits[name] = find_header([list(map(_cell, row)) for row in rows[:200]], wanted)
    if not hits:
        raise InputError(f"{path} is empty" if worksheet is None else f"{path}: sheet '{worksheet}' is empty")
    most = max(hits.values())
    best = [name for name in hits if hits[name] == most]
    if len(best) > 1:
        raise InputError(
            f"{path}: which sheet holds the data? Set data.sheet to one of: {listing(contents, 24)}. "
            "For a sheet for each sample, set data.matrix.sheets"
        )
    position = positions[best[0]]
    header, *body = contents[best[0]][position:]
    columns = [_column([row[i] for row in body]) for i in range(len(header))]
    return Raw([_cell(name) for name in header], columns, lambda row: position + row + 2)


def _is_fraction(value: Any) -> bool:
    return type(value) is float and not value.is_integer()


def _exact_cell(value: Any) -> str:
    return _without_mark(value) if _is_fraction(value) else _cell(value)


def _column(cells: list[Any]) -> pa.ChunkedArray:
    texts = {_cell(cell) for cell in cells if type(cell) is not float}
    if any(map(_is_fraction, cells)):
        if texts <= {""}:
            return pa.chunked_array([[None if cell == "" else cell for cell in cells]], pa.float64())
        if all(any_number(text) is not None for text in texts):
            cells = [_exact_cell(cell) for cell in cells]
    return pa.chunked_array([[_cell(cell) for cell in cells]], pa.string())


def _without_mark(value: float) -> str:
    """1.234 as ``1234e-3``, which is the same whatever decimal mark the text beside it has."""
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    minus = "-" if sign else ""
    return f"{minus}{''.join(map(str, digits))}e{exponent}"


def _cell(value: Any) -> str:
    if isinstance(value, timedelta) and value >= timedelta():
        return spell(NO_DAY + value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
