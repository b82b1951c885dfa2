"""Symmetric matrices, such as networks. They may come whole, or as one triangle."""

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.limits import in_chunks
from ppdna_sweeps._reading.query import Reading
from ppdna_sweeps._reading.tally import read_differently

_ROUNDING = 1e-6  # of a matrix's largest entry
_FEWEST_NODES = 3  # with fewer, an empty triangle is one entry, and proves nothing


def with_symmetry(place: str, reading: Reading, is_declared: bool | None) -> Reading:
    """The study with whole symmetric matrices, if it has such or is said to."""
    X = reading.samples.X
    if is_declared is False or not X.size or not isinstance(X, np.ndarray):
        return reading
    found = _on_one_list_of_nodes(X, reading.names.rows, reading.names.columns, bool(is_declared))
    if found is None:
        if is_declared:
            raise InputError(
                f"{place}: the matrices are {X.shape[1]} × {X.shape[2]}, so they are not symmetric"
            )
        return reading
    square, nodes = found
    if not is_declared:
        if not _looks_symmetric(square):
            return reading
        read_differently(3, "symmetric matrices are recognised")
        log.info(
            "the matrices are symmetric, so B is too. To fit them as they stand, set data.matrix.symmetric: "
            "false"
        )
    reading = reading.with_samples(X=square).with_names(rows=nodes, columns=nodes, symmetric=True)
    return with_whole_matrices(place, reading)


def _on_one_list_of_nodes(
    X: Array, rows: list[str], columns: list[str], is_declared: bool
) -> tuple[Array, list[str]] | None:
    """Rows and columns may name the nodes in different orders, and a list of edges lacks one node in each."""
    nodes = {plain_name(name): name for name in (*columns, *rows)}
    if rows == columns or not {*map(plain_name, rows)} & {*map(plain_name, columns)}:
        numbers = [str(i + 1) for i in range(len(rows))]
        return (X, columns if rows == numbers else rows) if len(rows) == len(columns) else None
    is_numbered = all(map(str.isdecimal, nodes)) and len(rows) != len(columns)
    if not is_declared and (is_numbered or len(nodes) > min(len(rows), len(columns)) + 1):
        return None
    order = list(dict.fromkeys(map(plain_name, (*rows, *columns))))
    square = np.full((len(X), len(order), len(order)), np.nan)
    down, across = ([order.index(plain_name(name)) for name in names] for names in (rows, columns))
    square[:, np.array(down)[:, None], across] = X
    return square, [nodes[key] for key in order]


def _empty_triangle(X: Array) -> Array | None:
    """The triangle that is zero or missing in every sample while the other is not, as a mask."""
    is_empty = np.ones(X.shape[1:], bool)
    for chunk in in_chunks(X):
        is_empty &= (np.nan_to_num(chunk) == 0).all(axis=0)
        if not is_empty.any():
            return None
    below = np.tri(len(is_empty), k=-1, dtype=bool)
    sides = [side for side in (below, below.T) if is_empty[side].all() and not is_empty[side.T].all()]
    return sides[0] if sides else None


def _disagreements(chunk: Array) -> Array:
    largest = np.fmax.reduce(np.abs(chunk), axis=(1, 2), keepdims=True)
    return np.asarray(np.abs(chunk - chunk.transpose(0, 2, 1)) > _ROUNDING * largest)


def _looks_symmetric(X: Array) -> bool:
    if X.shape[1] < _FEWEST_NODES:
        return False
    if not any(_disagreements(chunk).any() for chunk in in_chunks(X)):
        return bool(np.nan_to_num(X[:100, ~np.eye(X.shape[1], dtype=bool)]).any())
    return _empty_triangle(X) is not None


def with_whole_matrices(place: str, reading: Reading) -> Reading:
    """Both triangles, from whichever has each value. Matrices that are not symmetric are refused."""
    X, nodes = reading.samples.X, reading.names.rows
    if all(np.array_equal(chunk, chunk.transpose(0, 2, 1), equal_nan=True) for chunk in in_chunks(X)):
        return reading
    X, first = X.copy(), 0
    if (empty := _empty_triangle(X)) is not None:
        X[:, empty] = np.nan
    for chunk in in_chunks(X):
        for sample, row, column in np.argwhere(_disagreements(chunk))[:1]:
            raise InputError(
                f"{place}: sample {reading.keys[first + sample]} is not symmetric: it has "
                f"{chunk[sample, row, column]:g} "
                f"at {nodes[row]}, {nodes[column]}, and {chunk[sample, column, row]:g} the other way round"
            )
        chunk[...] = np.fmax(chunk, chunk.transpose(0, 2, 1))
        first += len(chunk)
    return reading.with_samples(X=X)
