"""Parquet files as tables."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ppdna_sweeps._reading.formats.raw import Raw
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.tally import read_differently


def read_parquet(path: Path, worksheet: str | None, wanted: Sequence[str]) -> Raw:
    """The file's columns. It has one table, and no header to search for."""
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(path)
    check_size(str(path), about.num_rows, about.num_columns)
    table = pyarrow.parquet.read_table(path)
    # pandas stores an index that counts as a note, and one that is left by a filter as a column.
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", ())
    for index in indexes:
        if isinstance(index, dict):
            counts = np.arange(index["start"], index["stop"], index["step"])
            if index["name"] not in (None, *table.column_names) and counts.size == len(table):
                table = table.add_column(0, str(index["name"]), [counts])
        elif re.fullmatch(r"__index_level_\d+__", index) and pa.types.is_integer(table[index].type):
            table = table.drop_columns(index)
    levels = {
        i: list(map(str, column.unify_dictionaries().chunk(0).dictionary.to_pylist()))
        for i, column in enumerate(table.columns)
        if pa.types.is_dictionary(column.type) and column.type.ordered and column.num_chunks
    }
    named = [index["name"] if isinstance(index, dict) else index for index in indexes]
    index_columns = [i for i, name in enumerate(table.column_names) if name in named]
    columns = list(map(_plain, table.columns))
    return Raw(table.column_names, columns, lambda row: row + 1, levels=levels, index_columns=index_columns)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A category as its value, and a duration in seconds."""
    kind = column.type
    if pa.types.is_duration(kind):
        read_differently(3, "a duration is in seconds")
        seconds = column.to_numpy() / np.timedelta64(1, "s")
        return pa.chunked_array([pa.array(seconds, from_pandas=True)])
    return column.cast(kind.value_type) if pa.types.is_dictionary(kind) else column
