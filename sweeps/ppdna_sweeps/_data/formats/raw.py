"""What every format of tables gives."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.csv

from ppdna_sweeps._data.dataset import plain_name


class Raw(NamedTuple):
    """A file's header and columns, and the line of the file that a row is on."""

    header: list[str]
    columns: list[pa.ChunkedArray]
    line: Callable[[int], int]
    delimiter: str = ""


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> tuple[int, int]:
    """The header's position, and how many wanted names it has. Titles and blank lines precede it."""
    spellings = [{plain_name(option) for option in (name, *name.split("|"))} for name in wanted]
    filled = [sum(map(bool, map(str.strip, row))) for row in rows]
    names = [{plain_name(cell) for cell in row} for row in rows[:30]] if wanted else []
    hits = [sum(bool(options & row) for options in spellings) for row in names]
    wide = [i for i, count in enumerate(filled) if count > 0.6 * max(filled)]
    if any(hits):
        best = max(range(len(hits)), key=lambda i: (hits[i], i in wide, -i))
        return best, hits[best]
    return (wide[0] if wide else 0), 0
