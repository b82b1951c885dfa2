"""Excel and OpenDocument workbooks as tables."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

from ppdna_sweeps._common.errors import InputError, suggestion
from ppdna_sweeps._data.dataset import plain_name
from ppdna_sweeps._data.formats.raw import Raw, find_header
from ppdna_sweeps._data.spelling.dates import NO_DAY, spell
from ppdna_sweeps._data.spelling.numbers import parse_number


def read_excel(path: Path, worksheet: str | None, wanted: Sequence[str]) -> Raw:
    """The named worksheet, or else the one whose header has the most ``wanted`` names."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_path(path)
    names = [
        name for name in book.sheet_names if worksheet is None or plain_name(name) == plain_name(worksheet)
    ]
    if not names:
        raise InputError(f"{path} has no sheet '{worksheet}'. {suggestion(str(worksheet), book.sheet_names)}")
    worksheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    found = {
        name: find_header([[_cell(v) for v in row] for row in rows[:200]], wanted)
        for name, rows in worksheets.items()
        if rows
    }
    best = [name for name, (_, hits) in found.items() if hits == max(h for _, h in found.values())]
    if len(best) != 1:
        raise InputError(f"{path}: which sheet holds the data? Set data.sheet to one of: {', '.join(names)}")
    position = found[best[0]][0]
    header, *body = worksheets[best[0]][position:]
    columns = [_column([row[i] for row in body]) for i in range(len(header))]
    return Raw([_cell(name) for name in header], columns, lambda row: position + row + 2)


def _column(cells: list[Any]) -> pa.ChunkedArray:
    texts = {_cell(cell) for cell in cells if type(cell) is not float}
    if any(type(cell) is float and cell % 1 for cell in cells):
        if texts <= {""}:
            return pa.chunked_array([[None if cell == "" else cell for cell in cells]], pa.float64())
        if all(any(parse_number(text, mark) is not None for mark in ("point", "comma")) for text in texts):
            cells = [_without_mark(cell) if type(cell) is float and cell % 1 else cell for cell in cells]
    return pa.chunked_array([[_cell(cell) for cell in cells]], pa.string())


def _without_mark(value: float) -> str:
    """1.234 as ``1234e-3``, which is the same whatever decimal mark the text beside it has."""
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _cell(value: Any) -> str:
    if isinstance(value, timedelta) and value >= timedelta():
        return spell(NO_DAY + value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
