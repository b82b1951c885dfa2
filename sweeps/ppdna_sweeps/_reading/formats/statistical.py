"""Stata and SPSS files as tables. The values that they declare to be missing are missing."""

import re
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ppdna_sweeps._reading.formats.raw import Raw
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.spelling.dates import NO_DAY, spell
from ppdna_sweeps._reading.tally import read_differently


def read_statistical(path: Path, worksheet: str | None, wanted: Sequence[str]) -> Raw:
    """The file's columns, and their value labels. It has one table, and no header to search for."""
    import pyreadstat

    read = pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sav
    _, about = read(str(path), metadataonly=True)
    check_size(str(path), about.number_rows or 0, about.number_columns or 0)
    frame, about = read(str(path))
    for name, form in about.original_variable_types.items():
        is_duration = re.match("[DM]?TIME", form or "")
        if is_duration or (re.match("%-?t[dcC]", form or "") and frame[name].dtype.kind in "fi"):
            counts = read(str(path), usecols=[name], disable_datetime_conversion=True)[0][name]
            if not is_duration:  # pyreadstat knows only some of the ways in which Stata shows a date
                read_differently(3, "a Stata date with a format of its own is a date")
                frame[name] = pd.Timestamp("1960") + pd.to_timedelta(
                    counts, "D" if "td" in str(form) else "ms"
                )
            elif counts.min() < 0:
                frame[name] = counts
            elif counts.max() >= 86400:
                read_differently(3, "an SPSS duration keeps its whole days")
                frame[name] = [
                    None if pd.isna(each) else spell(NO_DAY + timedelta(seconds=each)) for each in counts
                ]
    table = pa.Table.from_pandas(frame, preserve_index=False)
    value_labels = {
        table.column_names.index(name): dict(labels) for name, labels in about.variable_value_labels.items()
    }
    return Raw(table.column_names, table.columns, lambda row: row + 1, value_labels=value_labels)
