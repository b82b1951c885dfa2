"""The wide layouts: a line for each sample, with the matrix rows in the headings."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ppdna._samples import plain_name
from ppdna_sweeps._config.data import MatrixPart
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.catalogue import bare_name
from ppdna_sweeps._reading.formats.column_values import Coded
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.layouts.keyed import KeyedTable, among, in_listed_order
from ppdna_sweeps._reading.layouts.period import Period
from ppdna_sweeps._reading.layouts.series import Series
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.tally import look_for_codes


def read_wide(keyed: KeyedTable, part: MatrixPart, taken: Sequence[int | None]) -> Iterator[Series]:
    """The matrix columns that ``part`` names. ``*`` matches no column that is ``taken``."""
    for series in _all_rows(keyed, part, taken):
        yield series.within(Period.of(keyed.spec))


def _all_rows(keyed: KeyedTable, part: MatrixPart, taken: Sequence[int | None]) -> Iterator[Series]:
    if not part.pattern and not part.columns:
        yield wide_series(keyed, _own_name(keyed, part), dated_columns(keyed, part.exclude))
        return
    pattern = part.pattern or "{column}_{row}"
    wanted = among(keyed.like.columns if keyed.like else None)
    families = _families(keyed.table, pattern, part, taken)
    if not families:
        raise _no_column_like(keyed.table, pattern)
    for name, columns in families.items():
        if not columns:
            raise _no_column_like(keyed.table, pattern.replace("{column}", name))
        if wanted(name):
            yield wide_series(keyed, name, columns)


def _families(
    table: Table, pattern: str, part: MatrixPart, taken: Sequence[int | None]
) -> dict[str, dict[int, str]]:
    """For each matrix column, the table's columns that fit ``pattern`` and the row that each stands for."""
    longest_first = sorted(part.columns or (), key=len, reverse=True)
    options = "|".join(re.escape(plain_name(name)) for name in longest_first)
    form = re.escape(plain_name(pattern)).replace(r"\{row\}", "(?P<row>.+)")
    form = form.replace(r"\{column\}", f"(?P<column>{options or '.+'})")
    as_written = {plain_name(name): name for name in part.columns or ()}
    families: dict[str, dict[int, str]] = {name: {} for name in as_written.values()}
    for heading, column in table.select(None, part.exclude, taken).items():
        if match := re.fullmatch(form, plain_name(heading)):
            name = as_written.get(match["column"], match["column"])
            families.setdefault(name, {})[column] = match["row"]
    return families


def _no_column_like(table: Table, pattern: str) -> InputError:
    return InputError(
        f"{table.path} has no column like '{pattern}'. "
        "Set data.matrix.pattern, or data.matrix.rows for a long table"
    )


def wide_series(keyed: KeyedTable, name: str, columns: dict[int, str]) -> Series:
    """Some columns of a table with a line for each sample, and the row that each stands for."""
    keyed.refuse_repeats()
    if (stray := labels.stray(list(columns.values()))) is not None:
        raise InputError(
            f"{keyed.table.path}, header: '{keyed.table.names[list(columns)[stray]]}' is not numbered or "
            f"dated like the other columns of {name}. Leave it out with data.matrix.exclude"
        )
    decimal, place = keyed.table.decimal(()) or "point", f"{keyed.table.path}, header"
    spelled = labels.canonical(list(columns.values()), decimal, keyed.spec.dates, place)
    rows = Coded(*labels.ranked(spelled))
    if listed := in_listed_order(rows.labels, keyed.spec):
        rows, keyed.row_order = Coded(listed, np.array(list(map(listed.index, spelled)))), listed
    if len(rows.labels) < len(spelled):
        twice = rows.labels[np.bincount(rows.codes).argmax()]
        raise InputError(f"{keyed.table.path}, header: two columns stand for {name} at {twice}")
    values = np.empty((keyed.table.size, len(spelled)))
    for column, row in zip(columns, rows.codes, strict=True):
        values[keyed.samples.codes, row] = keyed.table.numbers(column)
    keyed.in_series.update(columns)
    look_for_codes(name, values)
    return Series(name, keyed, rows.labels, np.array(list(columns))[rows.codes.argsort()].tolist(), values)


def dated_columns(keyed: KeyedTable, exclude: Sequence[str] = ()) -> dict[int, str]:
    """The columns whose headings are numbers or dates."""
    names = keyed.table.names
    allowed = keyed.table.select(None, exclude, keyed.keys).values() if exclude else range(len(names))
    found = {i: names[i] for i in allowed if labels.is_ordinal(names[i])}
    for i in allowed:
        if i not in found and i not in keyed.keys and names[i] and i - 1 in found and i + 1 in found:
            raise InputError(
                f"{keyed.table.path}, header: '{names[i]}' is not a number or date like its neighbours"
            )
    if not found:
        raise InputError(
            f"{keyed.table.path}: no heading is a number or a date. Set 'rows' for a long table, "
            "or name the columns"
        )
    return found


def _own_name(keyed: KeyedTable, part: MatrixPart) -> str:
    """What to call the matrix column that a whole table holds."""
    stem = bare_name(keyed.table.path)
    if part.path:
        worksheets_differ = len({other.sheet for other in keyed.spec.matrix or ()}) > 1
        return f"{stem} {part.sheet}" if part.sheet and worksheets_differ else stem
    # New data comes under any name.
    return keyed.like.columns[0] if keyed.like and len(keyed.like.columns) == 1 else part.sheet or stem
