"""Parquet files as tables."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ppdna_sweeps._data.dataset import check_size
from ppdna_sweeps._data.formats.raw import Raw


def read_parquet(path: Path, worksheet: str | None, wanted: Sequence[str]) -> Raw:
    """The file's columns. It has one table, and no header to search for."""
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(path)
    check_size(str(path), about.num_rows, about.num_columns)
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
