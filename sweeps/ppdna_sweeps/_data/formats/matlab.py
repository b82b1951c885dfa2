"""MATLAB's .mat files, of versions 4 to 7.3."""

from pathlib import Path
from typing import Any

import numpy as np

from ppdna_sweeps._data.dataset import check_size
from ppdna_sweeps._data.formats.variable import Found, Variable, unreadable


def read_mat(path: Path) -> Found:
    """The arrays in a file. A field of a struct is ``outer.inner``."""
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
    return unreadable("is a cell or struct array; make it one numeric array, as with cat(3, c{:})")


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
        return unreadable(f"is a MATLAB {kind}, or is stored in another file; save a plain array")
    check_size(item.name, *item.shape)
    values = np.asarray(item[()]).T  # MATLAB writes the axes in reverse
    return Variable(np.array(["".join(map(chr, row)) for row in values]) if kind == "char" else values)
