"""What every format of tables gives."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import pyarrow as pa

from ppdna._samples import plain_name


class Raw(NamedTuple):
    """A file's header and columns, and the line of the file that a row is on."""

    header: list[str]
    columns: list[pa.ChunkedArray]
    line: Callable[[int], int]
    delimiter: str = ""
    #: For some columns, the words that their codes stand for.
    value_labels: Mapping[int, dict[Any, str]] = MappingProxyType({})
    #: The columns that came from each matrix in a data frame, by the matrix's name.
    curves: Mapping[str, range] = MappingProxyType({})
    #: The levels of each column that is an ordered factor.
    levels: Mapping[int, Sequence[str]] = MappingProxyType({})
    #: The columns that were a data frame's index.
    index_columns: Sequence[int] = ()


class Lines(NamedTuple):
    """All the lines of a small file or worksheet that are not empty, whether or not it has a header."""

    rows: list[list[str]]
    #: The line of the file that each row is on.
    lines: list[int]
    delimiter: str = ""


def names_found(header: Sequence[str], wanted: Sequence[str]) -> int:
    """How many of the ``wanted`` names a header has, in any of their spellings."""
    present = {plain_name(cell) for cell in header}
    return sum(any(plain_name(option) in present for option in (name, *name.split("|"))) for name in wanted)


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> tuple[int, int]:
    """The header's position, and how many wanted names it has. Titles and blank lines precede it."""
    filled = [sum(map(bool, map(str.strip, row))) for row in rows]
    hits = [names_found(row, wanted) for row in rows[:30]] if wanted else []
    wide = [i for i, count in enumerate(filled) if count > 0.6 * max(filled)]
    if any(hits):
        best = max(range(len(hits)), key=lambda i: (hits[i], i in wide, -i))
        return best, hits[best]
    return (wide[0] if wide else 0), 0
