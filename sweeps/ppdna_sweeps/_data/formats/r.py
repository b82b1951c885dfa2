"""R's .rda and .rds files."""

from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ppdna_sweeps._data.formats.variable import Found, Variable, unreadable


def read_r(path: Path) -> Found:
    """The arrays in a file. An element of a list or a column of a data frame is ``outer.inner``."""
    import rdata

    usual = rdata.conversion.DEFAULT_CLASS_MAP

    def frame(columns: Any, attributes: Any) -> Any:
        plain = isinstance(columns, Mapping) and all(
            getattr(column, "ndim", 0) == 1 for column in columns.values()
        )
        return usual["data.frame"](columns, attributes) if plain else columns

    parsed = rdata.parser.parse_file(path, extension=".rds" if path.suffix.lower() == ".rds" else ".rda")
    _unname_dimensions(parsed.object)
    contents = rdata.conversion.convert(
        parsed, constructor_dict={**usual, "data.frame": frame, "ts": lambda values, _: values}
    )
    for name, value in (contents if isinstance(contents, Mapping) else {path.stem: contents}).items():
        yield from _r_value(str(name), value)


def _unname_dimensions(root: Any) -> None:
    """Drop ``names(dimnames(x))``, which rdata can convert only if all are given and differ."""
    waiting, seen = [root], set()
    while waiting:
        if hasattr(item := waiting.pop(), "tag") and id(item) not in seen:
            seen.add(id(item))
            symbol = item.tag and (item.tag.referenced_object or item.tag).value
            if getattr(symbol, "value", None) == b"dimnames":
                item.value[0].attributes = None
            waiting += [item.attributes, *(item.value if isinstance(item.value, list | tuple) else ())]


def _row_names(table: Any) -> list[str] | None:
    """R numbers the rows that were given no names."""
    return None if table.index.dtype.kind in "iu" else [str(name) for name in table.index]


def _frame(table: Any) -> Variable:
    from pandas.api.types import is_numeric_dtype

    words = tuple(str(name) for name, kind in table.dtypes.items() if not is_numeric_dtype(kind))
    values = table.assign(**dict.fromkeys(words, 0)).to_numpy(float, na_value=np.nan)
    names = _row_names(table), [str(name) for name in table.columns]
    return Variable(values, names, "is a data frame with text or factors" if words else None, True, words)


def _r_value(name: str, value: Any) -> Found:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        yield name, _frame(value)
        value = {column: value[column] for column in value.columns}
    if isinstance(value, SimpleNamespace):  # an S4 object, such as a Tensor, stands for its data
        value = getattr(value, "data", vars(value))
    if isinstance(value, Mapping):
        for part, item in value.items():
            yield from _r_value(f"{name}.{part}", item)
    elif isinstance(value, list):
        yield name, unreadable("is a list with no names; make it one array with simplify2array()")
    elif hasattr(value, "coords"):
        names = [[str(v) for v in value.coords[d].values] if d in value.coords else None for d in value.dims]
        yield name, Variable(np.asarray(value), tuple(names))
    elif isinstance(value, pd.Series | pd.Categorical):
        series = pd.Series(value)
        numeric = pd.api.types.is_numeric_dtype(series.dtype)
        values = (
            series.to_numpy(float, na_value=np.nan)
            if numeric
            else series.astype(object).fillna("").to_numpy(str)
        )
        yield name, Variable(values, (_row_names(series),))
    elif isinstance(value, np.ma.MaskedArray):
        yield name, Variable(np.ma.filled(value.astype(float), np.nan))
    else:
        yield name, Variable(np.asarray(value))
