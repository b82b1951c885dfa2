"""The variables in NumPy, MATLAB and R files. Nothing is unpickled."""

import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.text import require_file
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import check_size


class Variable(NamedTuple):
    """An array, with names along each axis if the file has them; or why it cannot be read."""

    values: Array
    names: tuple[list[str] | None, ...] = ()
    fault: str | None = None
    #: Whether it is an R data frame, whose columns may have different roles.
    frame: bool = False
    #: A data frame's columns that are not numbers. They are the fault, and zeros stand in for them.
    words: tuple[str, ...] = ()


Found = Iterator[tuple[str, Variable]]


def read_variables(path: Path) -> dict[str, Variable]:
    """Every array by name; a field of a struct or list is ``outer.inner``.

    A folder stands for the ``.npy`` files in it, and so does one of those files.
    """
    if not path.is_dir():
        require_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(FORMATS[".npy" if path.is_dir() else path.suffix.lower()](path))
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path} is damaged, or is not a {path.suffix} file: {error}") from None


def _unreadable(why: str) -> Variable:
    return Variable(np.zeros(0), fault=why)


def _npy_stream(name: str, opener: Callable[[], Any]) -> Variable:
    with opener() as file:
        major = np.lib.format.read_magic(file)[0]
        header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
    if dtype.hasobject:
        return _unreadable("holds pickled Python objects, which are never loaded; save numbers or text")
    check_size(name, *shape)
    with opener() as file:
        return Variable(np.lib.format.read_array(file, allow_pickle=False))


def _npy(path: Path) -> Found:
    for file in sorted((path if path.is_dir() else path.parent).glob("*.npy")):
        yield file.stem, _npy_stream(str(file), partial(file.open, "rb"))


def _npz(path: Path) -> Found:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                yield name[:-4], _npy_stream(f"{path}: {name[:-4]}", partial(archive.open, name))


def _mat(path: Path) -> Found:
    import h5py
    import scipy.io

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            yield from _hdf5(file, "")
        return
    for name, value in scipy.io.loadmat(path).items():
        if not name.startswith("__"):
            yield from _matlab(name, value)


def _matlab(name: str, value: Any) -> Found:
    check_size(name, *np.shape(value))  # in these versions, only a sparse array can be past the limit
    value = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    if value.dtype.names and value.size == 1:
        for part in value.dtype.names:
            yield from _matlab(f"{name}.{part}", value[part].item())
    elif value.dtype.names or value.dtype == object:
        yield name, _cells([] if value.dtype.names else list(value.ravel()))
    else:
        yield name, Variable(value)


def _cells(items: list[Any]) -> Variable:
    """A cell array of words is a vector of labels."""
    if items and all(np.size(item) == 1 and np.asarray(item).dtype.kind == "U" for item in items):
        return Variable(np.array([np.asarray(item).item() for item in items]))
    return _unreadable("is a cell or struct array; make it one numeric array, as with cat(3, c{:})")


def _hdf5(group: Any, prefix: str) -> Found:
    import h5py
    import scipy.sparse

    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
            check_size(prefix + name, *shape)
            parts: list[Any] = [item[key][()] if key in item else [] for key in ("data", "ir", "jc")]
            yield prefix + name, Variable(scipy.sparse.csc_array(tuple(parts), shape).toarray())
        elif isinstance(item, h5py.Group):
            yield from _hdf5(item, f"{prefix}{name}.")
        elif item.dtype == object:
            yield (prefix + name, _cells([_dataset(item.file[ref]).values for ref in item[()].ravel()]))
        else:
            yield prefix + name, _dataset(item)


def _dataset(item: Any) -> Variable:
    if item.attrs.get("MATLAB_empty") or not hasattr(item, "dtype"):  # a struct in a cell has none
        return Variable(np.zeros((0, 0)))
    kind = item.attrs.get("MATLAB_class", b"double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_object_decode" in item.attrs or item.external or item.is_virtual:
        return _unreadable(f"is a MATLAB {kind}, or is stored in another file; save a plain array")
    check_size(item.name, *item.shape)
    values = np.asarray(item[()]).T  # MATLAB writes the axes in reverse
    return Variable(np.array(["".join(map(chr, row)) for row in values]) if kind == "char" else values)


def _r(path: Path) -> Found:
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
        yield name, _unreadable("is a list with no names; make it one array with simplify2array()")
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


FORMATS: dict[str, Callable[[Path], Found]] = {
    ".npz": _npz,
    ".npy": _npy,
    ".mat": _mat,
    ".rda": _r,
    ".rdata": _r,
    ".rds": _r,
}
