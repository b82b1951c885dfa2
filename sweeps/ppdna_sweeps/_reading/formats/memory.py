"""A program's own arrays and pandas objects as variables. They are never changed."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ppdna._samples import Array, in_one_order, is_xarray, labels_along, with_axes_named
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.formats.variable import Found, Variable, data_frame, unreadable
from ppdna_sweeps._reading.limits import check_size

#: Under this key, ``read`` says how the samples must be split.
DEPENDENCE = "dependence"
#: The entries that may hold the names along each axis of an array.
_AXES = {"X": ("samples", "rows", "columns"), "Z": ("samples", "covariates"), "y": ("samples",)}


def as_mapping(data: Any, axis_names: Mapping[str, list[str]] | None = None) -> dict[str, Any]:
    """A program's arrays by name, with their samples first and in one order.

    ``data`` may also be an xarray, whose further coordinates are arrays too. ``axis_names`` are a model's.
    """
    if hasattr(data, "coords"):
        coordinates = {
            str(name): each for name, each in data.coords.items() if name not in data.dims and each.ndim
        }
        data = (
            {str(name): data[name] for name in data.data_vars} if hasattr(data, "data_vars") else {"X": data}
        ) | coordinates
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise InputError(
            f'data must be a dictionary like {{"X": X, "Z": Z, "y": y}}, not a {type(data).__name__}'
        )
    names = name_keys(data)
    arrays = {
        name: with_axes_named(value, (axis_names or {}).get(name))
        for name, value in data.items()
        if name not in names
    }
    try:
        return {
            **data,
            **in_one_order(
                arrays, data["samples"] if "samples" in names else None, keep_first=axis_names is not None
            ),
        }
    except ValueError as error:
        raise InputError(f"data: {error}") from None


def name_keys(arrays: Mapping[str, Any]) -> set[str]:
    """The entries that hold names, as ``read`` gives them. Numbers under these keys are plain arrays."""
    keys = {key for axes in _AXES.values() for key in axes if isinstance(arrays.get(key), list)}
    keys = {key for key in keys if all(isinstance(name, str) for name in arrays[key])}
    return keys | {key for key in ("levels", DEPENDENCE) if isinstance(arrays.get(key), dict)}


def _with_names(name: str, variable: Variable, given: dict[str, list[str]]) -> Variable:
    if variable.values.ndim != len(_AXES[name]):
        return variable
    for key, size in zip(_AXES[name], variable.values.shape, strict=True):
        if len(given.get(key, range(size))) != size:
            raise InputError(
                f"data['{key}'] has {len(given[key])} names, but data['{name}'] has shape "
                f"{variable.values.shape}"
            )
    return variable._replace(names=tuple(given.get(key) for key in _AXES[name]))


def _labelled(name: str, array: Any) -> Variable:
    names = tuple(labels_along(array, axis) for axis in range(array.ndim))
    return _array(name, array.to_numpy())._replace(names=names)


def read_mapping(arrays: Mapping[str, Any]) -> Found:
    """Each value that is not None."""
    of_names = name_keys(arrays)
    given = {key: [str(name) for name in arrays[key]] for key in of_names - {"levels", DEPENDENCE}}
    for name, value in arrays.items():
        if name in of_names:
            continue
        if is_xarray(value):
            yield name, _labelled(name, value)
        elif (
            given and name in _AXES and value is not None and not isinstance(value, pd.DataFrame | pd.Series)
        ):
            yield name, _with_names(name, _array(name, value), given)
        elif isinstance(value, pd.DataFrame):
            yield from _frame(name, value)
        elif isinstance(value, pd.Series):
            yield name, Variable(series_values(value), (labels_along(value, 0),))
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
    if labels_along(frame, 1) is None:
        yield name, _labelled(name, frame)
        return
    if titles.has_duplicates:
        raise InputError(f"data['{name}'] has several columns called {listing(titles[titles.duplicated()])}")
    columns = {title: Variable(series_values(frame.iloc[:, j])) for j, title in enumerate(titles)}
    yield from data_frame(name, columns, labels_along(frame, 0))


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
