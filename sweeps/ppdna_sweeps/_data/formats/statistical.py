"""Stata and SPSS files as tables. The values that they declare to be missing are missing."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from ppdna_sweeps._data.dataset import check_size
from ppdna_sweeps._data.formats.raw import Raw


def read_statistical(path: Path, worksheet: str | None, wanted: Sequence[str]) -> Raw:
    """The file's columns, and their value labels. It has one table, and no header to search for."""
    import pyreadstat

    read = pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sav
    _, about = read(str(path), metadataonly=True)
    check_size(str(path), about.number_rows or 0, about.number_columns or 0)
    frame, about = read(str(path))
    table = pa.Table.from_pandas(frame, preserve_index=False)
    value_labels = {
        table.column_names.index(name): dict(labels) for name, labels in about.variable_value_labels.items()
    }
    return Raw(table.column_names, table.columns, lambda row: row + 1, value_labels=value_labels)
