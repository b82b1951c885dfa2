"""New samples as one table, with a column for each of a model's features."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ppdna._samples import Array, plain_name
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._results.predictor import Predictor, numbers


def _entry_names(predictor: Predictor) -> list[str]:
    """Those of the matrix, row by row."""
    names, spec = predictor.names, predictor.spec
    pattern = next((part.pattern for part in spec.matrix or () if part.pattern), "{column}_{row}")
    return [
        pattern.replace("{row}", row).replace("{column}", column)
        for row in names.rows
        for column in names.columns
    ]


def _offset_names(predictor: Predictor) -> list[str]:
    return [predictor.spec.offset] if predictor.spec.offset else []


def _typical(names: Layout, block: str, means: Array, knots: Array | None) -> Array:
    """The means of X or Z as they are before any splines and transforms."""
    widths = names.widths(block)
    values = means[..., np.cumsum(widths) - 1]
    if knots is not None:
        values = np.where(widths > 1, knots[np.arange(widths.size), (widths + 1) // 2], values)
    for _, how, columns in (each for each in names.transforms if each[0] == block):
        values[..., columns] = (np.expm1 if how == "log1p" else np.exp)(values[..., columns])
    return values


def example(predictor: Predictor) -> pd.DataFrame:
    """A made-up sample with the study's means and commonest categories, under the study's names."""
    names, model = predictor.names, predictor.model
    assert model.fill_X is not None and model.fill_Z is not None
    X, Z = (
        _typical(names, "matrix", model.fill_X, model.knots_X),
        _typical(names, "vector", model.fill_Z, model.knots_Z),
    )
    line: dict[str, Any] = dict(zip(_entry_names(predictor), X.ravel(), strict=True))
    owners = np.array(names.owners)
    for name in names.variables:
        means = Z[owners == name]
        line[name] = names.levels[name][means.argmax()] if name in names.levels else means[0]
    return pd.DataFrame([line | dict.fromkeys(_offset_names(predictor), 0.0)])


def predict(table: Any, predictor: Predictor) -> pd.DataFrame:
    """From a table whose lines have the matrix row by row, the covariates, and any offset.

    A data frame that has any of the study's own names is matched by name.
    """
    B, entries, offset = np.zeros(predictor.shapes["X"]), _entry_names(predictor), _offset_names(predictor)
    if isinstance(table, pd.DataFrame):
        if predictor.names.levels and set(table.columns) >= {*entries, *predictor.names.variables, *offset}:
            given = {"Z": table[predictor.names.variables].reset_index(drop=True)}
            if B.size:
                given["X"] = numbers("the matrix", table[entries]).reshape(len(table), *B.shape)
            return predictor.predict_memory(
                given | {"offset": table[offset[0]].to_numpy() if offset else None}
            )
        ordered = _in_model_order(table, predictor)
        if ordered is None:
            return predictor.predict_table(table)
        table = ordered
    if np.ndim(table) == 3:
        return predictor.predict_memory({"X": table})
    flat = numbers(
        "the input", np.ma.filled(table.astype(float), np.nan) if np.ma.isMaskedArray(table) else table
    )
    features = B.size + len(predictor.names.owners)
    if flat.shape[1:] != (width := features + len(offset),):
        raise InputError(f"each sample needs {width} values, but the input has shape {flat.shape}")
    X, Z = flat[:, : B.size].reshape(len(flat), *B.shape), flat[:, B.size : features]
    return predictor.predict_memory({"X": X, "Z": Z, "offset": flat[:, -1] if offset else None})


def _in_model_order(frame: pd.DataFrame, predictor: Predictor) -> pd.DataFrame | None:
    """The frame's features in that order; None if it has the study's names, but not one for each feature."""
    wanted = list(
        map(plain_name, (*_entry_names(predictor), *predictor.names.covariates, *_offset_names(predictor)))
    )
    given = {plain_name(str(title)): title for title in frame.columns}
    if len(set(wanted)) == len(wanted) and given.keys() >= set(wanted):
        return frame[[given[name] for name in wanted]]
    names = predictor.names
    own = {plain_name(name) for name in (*wanted, *names.variables, *names.columns) if not name.isdecimal()}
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
