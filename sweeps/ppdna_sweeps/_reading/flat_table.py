"""New samples as one table, whose lines have the matrix row by row, the covariates, and any offset."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.cleaning.transforms import untransformed
from ppdna_sweeps._reading.layout import Layout


def example_table(X: Array, Z: Array, like: Layout, spec: Data) -> pd.DataFrame:
    """One sample as a flat table, from its values after any transforms. A category gets its largest level."""
    X, Z = untransformed("matrix", X, like), untransformed("vector", Z, like)
    line: dict[str, Any] = dict(zip(_entry_names(like, spec), X.ravel(), strict=True))
    owners = np.array(like.owners)
    for name in like.variables:
        values = Z[owners == name]
        line[name] = like.levels[name][values.argmax()] if name in like.levels else values[0]
    return pd.DataFrame([line | dict.fromkeys(_offset_names(spec), 0.0)])


def flat_arrays(table: Any, like: Layout, spec: Data) -> dict[str, Any] | None:
    """A flat table's X, Z and offset. A data frame that has any of the study's own names is matched by name.

    The result is None for a data frame that has some of those names, but not one for each feature.
    """
    shape = len(like.rows), len(like.columns)
    entries, offset = _entry_names(like, spec), _offset_names(spec)
    if isinstance(table, pd.DataFrame):
        if like.levels and set(table.columns) >= {*entries, *like.variables, *offset}:
            arrays = {"Z": table[like.variables].reset_index(drop=True)}
            if entries:
                arrays["X"] = _numbers("the matrix", table[entries]).reshape(len(table), *shape)
            return arrays | {"offset": table[offset[0]].to_numpy() if offset else None}
        table = _in_model_order(table, like, [*entries, *like.covariates, *offset])
        if table is None:
            return None
    if np.ndim(table) == 3:
        return {"X": table}
    flat = _numbers(
        "the input", np.ma.filled(table.astype(float), np.nan) if np.ma.isMaskedArray(table) else table
    )
    features = len(entries) + len(like.owners)
    if flat.shape[1:] != (width := features + len(offset),):
        raise InputError(f"each sample needs {width} values, but the input has shape {flat.shape}")
    X, Z = flat[:, : len(entries)].reshape(len(flat), *shape), flat[:, len(entries) : features]
    return {"X": X, "Z": Z, "offset": flat[:, -1] if offset else None}


def _entry_names(like: Layout, spec: Data) -> list[str]:
    """The headings of the matrix's entries, row by row."""
    pattern = next((part.pattern for part in spec.matrix or () if part.pattern), "{column}_{row}")
    return [
        pattern.replace("{row}", row).replace("{column}", column)
        for row in like.rows
        for column in like.columns
    ]


def _offset_names(spec: Data) -> list[str]:
    return [spec.offset] if spec.offset else []


def _numbers(name: str, values: Any) -> Array:
    """A copy of the caller's values as floats."""
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def _in_model_order(frame: pd.DataFrame, like: Layout, headings: list[str]) -> pd.DataFrame | None:
    """The frame's columns under these headings; None if it has the study's names, but not all of these."""
    wanted = list(map(plain_name, headings))
    given = {plain_name(str(title)): title for title in frame.columns}
    if len(set(wanted)) == len(wanted) and given.keys() >= set(wanted):
        return frame[[given[name] for name in wanted]]
    own = {plain_name(name) for name in (*wanted, *like.variables, *like.columns) if not name.isdecimal()}
    known = {place: title for place, title in enumerate(given) if {title, title.rpartition("_")[0]} & own}
    if known:
        is_in_order = len(given) == len(wanted) and all(wanted[place] == known[place] for place in known)
        return frame if is_in_order else None
    # Headings such as x0, x1, …, x10 are positions, whichever way a client has sorted them.
    numbered = [re.fullmatch(r"(\D*)(\d+)", str(title)) for title in frame.columns]
    positions = [int(match[2]) for match in numbered if match]
    if len(positions) == len(numbered) and len({match[1] for match in numbered if match}) == 1:
        return frame.iloc[:, sorted(range(len(positions)), key=positions.__getitem__)]
    return frame
