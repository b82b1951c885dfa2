"""R's .rda and .rds files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ppdna._samples import Array
from ppdna_sweeps._reading.formats.compressed import check_compressed_data
from ppdna_sweeps._reading.formats.memory import series_values
from ppdna_sweeps._reading.formats.variable import Found, Variable, data_frame, inside, unreadable
from ppdna_sweeps._reading.limits import MAX_BYTES
from ppdna_sweeps._reading.tally import read_differently


@dataclass
class _Frame:
    """A data frame whose columns are all vectors."""

    columns: dict[str, Variable]
    row_names: list[str] | None


def read_r(path: Path) -> Found:
    """The arrays in a file. An element of a list or a column of a data frame is ``outer.inner``."""
    import rdata

    check_compressed_data(path, MAX_BYTES)
    parsed = rdata.parser.parse_file(path, extension=".rds" if path.suffix.lower() == ".rds" else ".rda")
    _unname_dimensions(parsed.object)
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _frame,
        "ts": lambda values, _: values,
        "Date": lambda days, _: _dated(days, seconds_each=86400),
        "POSIXct": _local_times,
        "integer64": _long_integers,
    }
    contents = rdata.conversion.convert(parsed, constructor_dict=constructors)
    yield from _members(contents if isinstance(contents, Mapping) else {path.stem: contents})


def _unname_dimensions(root: Any) -> None:
    """Drop ``names(dim(x))`` and ``names(dimnames(x))``, on which rdata fails."""
    waiting, seen = [root], set()
    while waiting:
        item = waiting.pop()
        if not hasattr(item, "tag") or id(item) in seen:
            continue
        seen.add(id(item))
        if item.tag:
            symbol = (item.tag.referenced_object or item.tag).value
            if getattr(symbol, "value", None) in (b"dim", b"dimnames"):
                item.value[0].attributes = None
        waiting.append(item.attributes)
        if isinstance(item.value, list | tuple):
            waiting.extend(item.value)


def _frame(columns: Any, attributes: Any) -> Any:
    """A data frame. One that has a matrix or a list as a column stays a named list."""
    if not isinstance(columns, Mapping):
        return columns
    variables = dict(_members(columns))
    if any(one.values.ndim != 1 or one.fault or one.parent for one in variables.values()):
        return columns
    names = np.asarray(attributes["row.names"])
    is_numbered = names.dtype.kind in "iuf"
    return _Frame(variables, None if is_numbered else [str(name) for name in names])


def _dated(counts: Any, seconds_each: int) -> Variable:
    """R counts days or seconds from 1970."""
    variable = _array(counts)
    seconds = np.round(variable.values.astype(float) * seconds_each)
    return variable._replace(moments=seconds.astype("datetime64[s]"))


def _local_times(counts: Any, attributes: Any) -> Variable:
    """The moments as the clocks of their time zone showed them."""
    variable, zone = _dated(counts, seconds_each=1), str(np.ravel(attributes.get("tzone", [""]))[0])
    if zone in ("", "UTC", "GMT"):
        return variable
    read_differently(3, "R's times are taken in their own zone")
    try:
        local = pd.DatetimeIndex(variable.moments, tz="UTC").tz_convert(zone).tz_localize(None)
    except (KeyError, ValueError):
        return unreadable(f"has the unknown time zone '{zone}'; save it in UTC")
    return variable._replace(moments=local.to_numpy("datetime64[s]"))


def _long_integers(doubles: Any, _: Any) -> Variable:
    """The package bit64 keeps an integer in the bits of a double."""
    read_differently(3, "R's integer64 is read as an integer")
    values = np.ascontiguousarray(doubles, float).view(np.int64)
    is_missing = values == np.iinfo(np.int64).min
    return Variable(np.where(is_missing, np.nan, values) if is_missing.any() else values)


def _members(contents: Mapping[Any, Any]) -> Found:
    for key, value in contents.items():
        name = str(key)
        if isinstance(value, SimpleNamespace):  # an S4 object, such as a Tensor, stands for its data
            value = getattr(value, "data", vars(value))
        if isinstance(value, _Frame):
            yield from data_frame(name, value.columns, value.row_names)
        elif isinstance(value, Mapping):
            yield from inside(name, _members(value))
        elif isinstance(value, list):
            yield name, unreadable("is a list with no names; make it one array with simplify2array()")
        else:
            yield name, _array(value)


def _array(value: Any) -> Variable:
    if isinstance(value, Variable):
        return value
    if hasattr(value, "coords"):
        names = [[str(v) for v in value.coords[d].values] if d in value.coords else None for d in value.dims]
        return Variable(_quiet(value), tuple(names))
    if isinstance(value, np.ma.MaskedArray):
        return Variable(np.ma.filled(value.astype(float), np.nan))
    is_text_with_gaps = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    if isinstance(value, pd.Categorical) or is_text_with_gaps:
        levels = (
            tuple(map(str, value.categories)) if isinstance(value, pd.Categorical) and value.ordered else ()
        )
        return Variable(series_values(pd.Series(value)), levels=levels)
    return Variable(_quiet(value))


def _quiet(value: Any) -> Array:
    """R's NA has the bits of a signalling NaN, of which NumPy would warn in every calculation."""
    values = np.asarray(value)
    if values.dtype.kind == "f" and (is_missing := np.isnan(values)).any():
        return np.where(is_missing, np.nan, values)
    return values
