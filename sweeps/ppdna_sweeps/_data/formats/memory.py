"""A program's own arrays and pandas objects as variables. They are never changed."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import check_size
from ppdna_sweeps._data.formats.variable import Found, Variable, data_frame, unreadable


def read_mapping(arrays: Mapping[str, Any]) -> Found:
    """Each value that is not None."""
    if not isinstance(arrays, Mapping) or not all(isinstance(name, str) for name in arrays):
        raise InputError(
            "data must map names to arrays, as in {'X': X, 'Z': Z, 'y': y}, "
            f"but is a {type(arrays).__name__} that does not"
        )
    for name, value in arrays.items():
        if isinstance(value, pd.DataFrame):
            yield from _frame(name, value)
        elif isinstance(value, pd.Series):
            yield name, Variable(series_values(value), (_row_names(value),))
        elif value is not None:
            yield name, _array(name, value)


def categorical_names(arrays: Mapping[str, Any]) -> list[str]:
    """The series, and the columns of data frames, that have pandas' categorical type."""
    kinds = {name: getattr(value, "dtype", None) for name, value in arrays.items()}
    for value in arrays.values():
        if isinstance(value, pd.DataFrame):
            kinds.update({str(title): kind for title, kind in value.dtypes.items()})
    return [name for name, kind in kinds.items() if isinstance(kind, pd.CategoricalDtype)]


def _frame(name: str, frame: Any) -> Found:
    titles = pd.Index([str(title) for title in frame.columns])
    if frame.columns.equals(pd.RangeIndex(len(titles))):  # pandas numbers the columns that have no names
        yield name, _array(name, frame.to_numpy())._replace(names=(_row_names(frame), None))
        return
    if titles.has_duplicates:
        raise InputError(f"data['{name}'] has several columns called {listing(titles[titles.duplicated()])}")
    columns = {title: Variable(series_values(frame.iloc[:, j])) for j, title in enumerate(titles)}
    yield from data_frame(name, columns, _row_names(frame))


def _row_names(table: Any) -> list[str] | None:
    """Whole numbers in an index are positions, not names."""
    return None if table.index.dtype.kind in "iu" else [str(name) for name in table.index]


def series_values(series: Any) -> Array:
    """A pandas column as numbers with NaN for gaps, as dates, or as text with "" for gaps."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return _read_only(series.to_numpy())
    return _from_objects(series.to_numpy(object))


def _from_objects(objects: Array) -> Array:
    absent = pd.isna(objects)
    present = objects[~absent]
    if not absent.any() and all(type(item) is int and abs(item) < 2**63 for item in present):
        return objects.astype(np.int64)  # long keys do not fit in a float
    if all(isinstance(item, numbers.Real | np.bool_) for item in present):
        return np.where(absent, np.nan, objects).astype(float)
    return np.where(absent, "", objects).astype(str)


def _array(name: str, value: Any) -> Variable:
    if hasattr(value, "toarray"):  # a sparse matrix
        check_size(f"data['{name}']", *value.shape)
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), np.array(None), value.data)
    try:
        values = np.asarray(value)
    except (TypeError, ValueError):
        return unreadable("is not one array: its items differ in shape")
    if values.dtype == object:
        if not values.ndim or any(np.ndim(item) for item in values.flat):
            return unreadable(f"is a {type(value).__name__}, and not one array of numbers or text")
        values = _from_objects(values)
    return Variable(_read_only(values))


def _read_only(values: Array) -> Array:
    """A view that cannot be written to, so whatever would change the values has to copy them."""
    view = values.view()
    view.flags.writeable = False
    return view
