"""The long layout: a line for each sample and matrix row."""

from collections.abc import Iterator, Sequence

import numpy as np

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._config.data import MatrixPart
from ppdna_sweeps._data.layouts.keyed import KeyedTable, among
from ppdna_sweeps._data.layouts.series import Series


def read_long(keyed: KeyedTable, part: MatrixPart, taken: Sequence[int | None]) -> Iterator[Series]:
    """The matrix columns that ``part`` names. ``*`` matches no column that is ``taken``."""
    if not keyed.keys:
        raise InputError("a long table needs data.sample: the column that names the samples")
    rows = keyed.table.index(str(part.rows))
    wanted = among(keyed.like.columns if keyed.like else None)
    for name, column in keyed.table.select(part.columns, part.exclude, [*taken, rows]).items():
        if wanted(name):
            yield long_series(keyed, name, column, rows)


def long_series(keyed: KeyedTable, name: str, column: int, rows_column: int) -> Series:
    """One column of a table with a line for each sample and row."""
    rows = keyed.rows(rows_column)
    values = np.full((len(keyed.samples.labels), len(rows.labels)), np.nan)
    values[keyed.samples.codes, rows.codes] = keyed.table.numbers(column)
    keyed.suspects.look(name, values)
    return Series(name, keyed, rows.labels, [column] * len(rows.labels), values)
