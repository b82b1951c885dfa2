"""A program's data frame as a table."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ppdna_sweeps._reading.formats.raw import Raw


def frame_cells(frame: pd.DataFrame) -> Raw:
    """The frame's columns as text, after its index if that has a name.

    A study's names are spelled as its file had them. So a date, a category or a key of any type must be read
    from what pandas would write for it, and is then matched as a file's cell is.
    """
    levels = range(frame.index.nlevels) if any(frame.index.names) else ()
    columns = [frame.index.get_level_values(level).to_series() for level in levels]
    columns += [column for _, column in frame.items()]
    header = ["" if column.name is None else str(column.name) for column in columns]
    cells = [np.where(column.isna(), "", column.astype(str).to_numpy(object)) for column in columns]
    return Raw(header, [pa.chunked_array([texts], pa.string()) for texts in cells], lambda row: row + 2)
