"""MATLAB's .mat files, of versions 4 to 7.3."""

from pathlib import Path
from typing import Any

import numpy as np

from ppdna_sweeps._reading.formats.hdf5 import members, stored_values
from ppdna_sweeps._reading.formats.variable import Found, Variable, inside, main_member, unreadable
from ppdna_sweeps._reading.limits import check_size


def read_mat(path: Path) -> Found:
    """The arrays in a file. A field of a struct is ``outer.inner``."""
    import h5py
    import scipy.io

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            yield from _group(file)
        return
    _check_sizes(path)
    for name, value in scipy.io.loadmat(path).items():
        if not name.startswith("__"):
            yield from _value(name, value, f"{path}: {name}")


def _check_sizes(path: Path) -> None:
    """The variables may be compressed, but their shapes can be read without unpacking them."""
    import scipy.io

    try:
        listed = scipy.io.whosmat(path)
    except TypeError:  # SciPy cannot list a file with an opaque object in it, though it can load the rest
        return
    for name, shape, _ in listed:
        check_size(f"{path}: {name}", *shape)


def _value(name: str, value: Any, place: str) -> Found:
    """A variable of a file before version 7.3. ``place`` is its file and whole name."""
    is_object = hasattr(value, "classname")
    check_size(place, *np.shape(value))
    value = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    if value.dtype.names and value.size == 1:
        fields: dict[str, Variable] = {}
        for field in value.dtype.names:
            fields.update(_value(field, value[field].item(), f"{place}.{field}"))
        yield from _struct(name, fields, is_object)
    elif value.dtype.names:
        yield name, _cells([])
    elif value.dtype == object:
        yield name, _cells(list(value.ravel()))
    else:
        yield name, Variable(value)


def _struct(name: str, fields: dict[str, Variable], is_object: bool) -> Found:
    """An object, such as a DataSet of chemometrics, stands for the field that holds its numbers."""
    main = main_member(fields)
    if is_object and main:
        yield name, fields[main]
    yield from inside(name, iter(fields.items()))


def _cells(items: list[Any]) -> Variable:
    """A cell array of words is a vector of labels."""
    if items and all(np.size(item) == 1 and np.asarray(item).dtype.kind == "U" for item in items):
        return Variable(np.array([np.asarray(item).item() for item in items]))
    return unreadable("is a cell or struct array; make it one numeric array, as with cat(3, c{:})")


def _group(group: Any) -> Found:
    """The variables of a file of version 7.3, or the fields of a struct in one."""
    import h5py

    for name, item in members(group):
        if "MATLAB_sparse" in item.attrs:
            yield name, _sparse(item)
        elif isinstance(item, h5py.Group):
            yield from _struct(name, dict(_group(item)), _class_of(item, "struct") != "struct")
        elif item.dtype == object:
            yield name, _cells([_dataset(item.file[ref]).values for ref in item[()].ravel()])
        else:
            yield name, _dataset(item)


def _class_of(item: Any, usual: str) -> str:
    kind = item.attrs.get("MATLAB_class", usual)
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _sparse(item: Any) -> Variable:
    import scipy.sparse

    shape = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
    check_size(f"{item.file.filename}: {item.name}", *shape)
    parts: list[Any] = [item[key][()] if key in item else [] for key in ("data", "ir", "jc")]
    return Variable(scipy.sparse.csc_array(tuple(parts), shape).toarray())


def _dataset(item: Any) -> Variable:
    if item.attrs.get("MATLAB_empty") or not hasattr(item, "dtype"):  # a struct in a cell has no dtype
        return Variable(np.zeros((0, 0)))
    kind = _class_of(item, "double")
    values = None if "MATLAB_object_decode" in item.attrs else stored_values(item)
    if values is None:
        return unreadable(f"is a MATLAB {kind}, or is stored in another file; save a plain array")
    values = values.T  # MATLAB writes the axes in reverse
    if kind == "char":
        return Variable(np.array(["".join(map(chr, row)) for row in values]))
    return Variable(values)
