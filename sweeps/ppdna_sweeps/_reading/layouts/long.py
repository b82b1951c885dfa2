"""The long layout: a line for each sample and matrix row, or for each visit."""

from collections.abc import Iterator, Sequence

import numpy as np

from ppdna_sweeps._config.data import MatrixPart
from ppdna_sweeps._reading.layouts.keyed import KeyedTable, among
from ppdna_sweeps._reading.layouts.period import Period
from ppdna_sweeps._reading.layouts.series import Series
from ppdna_sweeps._reading.layouts.visits import cell_means, line_rows
from ppdna_sweeps._reading.tally import look_for_codes


def read_long(keyed: KeyedTable, part: MatrixPart, taken: Sequence[int | None]) -> Iterator[Series]:
    """The matrix columns that ``part`` names. ``*`` matches no column that is ``taken``."""
    keyed.require_keys()
    times = keyed.table.index(str(part.rows))
    wanted = among(keyed.like.columns if keyed.like else None)
    selected = keyed.table.select(part.columns, part.exclude, [*taken, times])
    columns = {name: column for name, column in selected.items() if wanted(name)}
    if part.is_binned:
        yield from _binned(keyed, part, columns, times)
        return
    for name, column in columns.items():
        yield long_series(keyed, name, column, times).within(Period.of(keyed.spec))


def _binned(keyed: KeyedTable, part: MatrixPart, columns: dict[str, int], times: int) -> Iterator[Series]:
    if part.is_numbered_in_order:
        keyed.refuse_repeats(keyed.times(times))
    rows = line_rows(keyed, part, times)
    for name, column in columns.items():
        numbers = keyed.table.numbers(column)
        look_for_codes(name, numbers)
        yield Series(name, keyed, rows.labels, [column] * len(rows.labels), cell_means(keyed, rows, numbers))


def long_series(keyed: KeyedTable, name: str, column: int, rows_column: int) -> Series:
    """One column of a table with a line for each sample and row."""
    rows = keyed.rows(rows_column)
    values = np.full((len(keyed.samples.labels), len(rows.labels)), np.nan)
    values[keyed.samples.codes, rows.codes] = keyed.table.numbers(column)
    look_for_codes(name, values)
    return Series(name, keyed, rows.labels, [column] * len(rows.labels), values)
