"""Named arrays as a table: an R data frame, or any list, struct, group or file of vectors of one length."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ppdna._samples import Array, plain_name
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._reading.formats.raw import Raw, names_found
from ppdna_sweeps._reading.formats.variable import Variable


def frames_in(variables: dict[str, Variable]) -> dict[str, dict[str, Variable]]:
    """Each set of variables that could be a table, by its name. The loose variables have the name ""."""
    frames: dict[str, dict[str, Variable]] = {}
    for name, variable in variables.items():
        has_columns = variable.is_vector or variable.values.ndim == 2
        if has_columns and variable.values.dtype.kind in "biufUSM" and not (variable.fault or variable.frame):
            title = name.removeprefix(f"{variable.parent}.")
            frames.setdefault(variable.parent, {})[title] = variable
    return {name: members for name, members in frames.items() if any(v.is_vector for v in members.values())}


def read_frame(path: Path, variables: dict[str, Variable], name: str | None, wanted: Sequence[str]) -> Raw:
    """The data frame called ``name``, or else the one that has the most ``wanted`` names."""
    members = _chosen(path, frames_in(variables), name, wanted)
    vectors = {title: member for title, member in members.items() if member.is_vector}
    asked = [member for title, member in vectors.items() if names_found([title], wanted)]
    lengths = Counter(member.values.size for member in asked or vectors.values())
    length = max(lengths, key=lambda size: (lengths[size], size))

    header: list[str] = []
    columns, curves, levels = [], {}, {}
    for title, member in members.items():
        values = member.values if member.moments is None else member.moments
        if member.is_vector and values.size == length:
            levels[len(header)] = member.levels
            header.append(title)
            columns.append(_column(values.ravel()))
        elif values.ndim == 2 and len(values) == length:
            curves[title] = range(len(header), len(header) + values.shape[1])
            header += curve_headings(title, member)
            columns += [_column(column) for column in values.T]
    return Raw(header, columns, lambda row: row + 1, curves=curves, levels=levels)


def curve_headings(title: str, curves: Variable) -> list[str]:
    """``title_1``, ``title_2`` and so on, or the same with the names that the matrix gives its columns."""
    return [f"{title}_{name.removeprefix(f'{title}_')}" for name in curves.labels(1)]


def _chosen(
    path: Path, frames: dict[str, dict[str, Variable]], name: str | None, wanted: Sequence[str]
) -> dict[str, Variable]:
    if not frames:
        raise InputError(f"{path} holds no data frame, and no vectors that could be a table's columns")
    # The one object of an .rds file has no name of its own.
    if name is not None and (len(frames) > 1 or path.suffix.lower() != ".rds"):
        for title, members in frames.items():
            if plain_name(title) == plain_name(name.replace("$", ".")):
                return members
        raise InputError(f"{path} has no data frame '{name}'. {suggestion(name, filter(None, frames))}")
    hits = {title: names_found(list(members), wanted) for title, members in frames.items()}
    best = [title for title in frames if hits[title] == max(hits.values())]
    if len(best) > 1:
        choices = ", ".join(filter(None, best))
        raise InputError(f"{path}: which data frame holds the data? Set data.sheet to one of: {choices}")
    return frames[best[0]]


def _column(values: Array) -> pa.ChunkedArray:
    if values.dtype.kind == "M":
        texts = np.char.replace(np.datetime_as_string(values, "auto"), "T", " ")
        values = np.where(np.isnat(values), "", texts)
    elif values.dtype.kind == "S":
        values = values.astype(str)
    native = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    return pa.chunked_array([pa.array(native, from_pandas=True)])  # so NaN becomes an empty cell
