"""A network as a table with a line for each sample, and a column for each pair of nodes."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ppdna._samples import plain_name
from ppdna_sweeps._config.data import MatrixPart
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.layouts.keyed import KeyedTable
from ppdna_sweeps._reading.layouts.series import Series
from ppdna_sweeps._reading.limits import check_size
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.tally import look_for_codes


def read_pairs(keyed: KeyedTable, part: MatrixPart, taken: Sequence[int | None]) -> Iterator[Series]:
    """A matrix column for each node. Each value stands where its heading says, and is mirrored later."""
    keyed.refuse_repeats()
    table, pattern = keyed.table, str(part.pattern)
    form = re.escape(pattern).replace(r"\{row\}", "(?P<row>.+?)").replace(r"\{column\}", "(?P<column>.+?)")
    spellings = {plain_name(name): name for name in keyed.like.rows} if keyed.like else {}
    columns: dict[tuple[str, ...], int] = {}
    for heading, column in table.select(None, part.exclude, taken).items():
        match = re.fullmatch(form, heading, re.IGNORECASE)
        if match and (not keyed.like or set(map(plain_name, match.groups())) <= spellings.keys()):
            pair = tuple(
                spellings.setdefault(plain_name(match[end]), match[end]) for end in ("row", "column")
            )
            if columns.setdefault(pair, column) != column:
                raise InputError(f"{table.path}, header: two columns stand for the pair {' and '.join(pair)}")
    if not columns:
        raise InputError(f"{table.path} has no column like '{pattern}'")
    nodes = sorted(spellings.values(), key=labels.sort_key)
    for pair, column in columns.items() if not keyed.like and len(columns) > 3 else ():
        if all(sum(node in other for other in columns) == 1 for node in pair):
            raise InputError(
                f"{table.path}, header: '{table.names[column]}' is like '{pattern}', but shares no node with "
                "another column. Name it in data.vector, or leave it out with data.matrix.exclude"
            )
    check_size(f"{table.path}: the matrices", table.size, len(nodes), len(nodes))
    keyed.in_series.update(columns.values())
    for node in nodes:
        values = np.full((table.size, len(nodes)), np.nan)
        for i, other in enumerate(nodes):
            if (other, node) in columns:
                values[keyed.samples.codes, i] = table.numbers(columns[other, node])
        look_for_codes(node, values)
        yield Series(node, keyed, nodes, [columns.get((other, node), -1) for other in nodes], values)
