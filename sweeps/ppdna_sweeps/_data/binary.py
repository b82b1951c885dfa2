"""Parquet files and spreadsheets as columns."""

import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ppdna_sweeps._common.errors import InputError, suggestion
from ppdna_sweeps._data.dataset import plain_name
from ppdna_sweeps._data.dates import NO_DAY, spell
from ppdna_sweeps._data.delimited import Raw, find_header
from ppdna_sweeps._data.numbers import parse_number


def _parquet(path: Path, sheet: str | None, wanted: Sequence[str]) -> Raw:
    import pyarrow.parquet

    table = pyarrow.parquet.read_table(path)
    # pandas stores an index that counts as a note, and one that is left by a filter as a column.
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict):
            counts = np.arange(index["start"], index["stop"], index["step"])
            if index["name"] not in (None, *table.column_names) and counts.size == len(table):
                table = table.add_column(0, str(index["name"]), [counts])
        elif re.fullmatch(r"__index_level_\d+__", index) and pa.types.is_integer(table[index].type):
            table = table.drop_columns(index)
    columns = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in table.columns]
    return Raw(table.column_names, columns, lambda row: row + 1)


def _excel(path: Path, sheet: str | None, wanted: Sequence[str]) -> Raw:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_path(path)
    names = [name for name in book.sheet_names if sheet is None or plain_name(name) == plain_name(sheet)]
    if not names:
        raise InputError(f"{path} has no sheet '{sheet}'. {suggestion(str(sheet), book.sheet_names)}")
    sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    found = {
        name: find_header([[_cell(v) for v in row] for row in rows[:200]], wanted)
        for name, rows in sheets.items()
        if rows
    }
    best = [name for name, (_, hits) in found.items() if hits == max(h for _, h in found.values())]
    if len(best) != 1:
        raise InputError(f"{path}: which sheet holds the data? Set data.sheet to one of: {', '.join(names)}")
    position = found[best[0]][0]
    header, *body = sheets[best[0]][position:]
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


BINARY_FORMATS: dict[str, Callable[[Path, str | None, Sequence[str]], Raw]] = {
    ".parquet": _parquet,
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), _excel),
}
