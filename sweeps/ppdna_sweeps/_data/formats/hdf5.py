"""HDF5 files. Links to other files are not followed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.dataset import check_size
from ppdna_sweeps._data.formats.variable import Found, Variable, data_frame, inside, unreadable


def read_hdf5(path: Path) -> Found:
    """The datasets in a file. One inside a group is ``group.name``, and one of records is a data frame."""
    import h5py

    with h5py.File(path, "r") as file:
        yield from _group(file, ())


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """What a group holds itself, rather than links to."""
    import h5py

    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


def stored_values(dataset: Any) -> Array | None:
    """A dataset's values, unless they are in another file."""
    if dataset.external or dataset.is_virtual:
        return None
    check_size(f"{dataset.file.filename}: {dataset.name}", *dataset.shape, *dataset.dtype.shape)
    return np.asarray(dataset[()])


def _group(group: Any, ancestors: tuple[Any, ...]) -> Found:
    import h5py

    for name, item in members(group):
        if isinstance(item, h5py.Group) and item not in (group, *ancestors):
            yield from inside(name, _group(item, (group, *ancestors)))
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            yield from _dataset(name, item)


def _dataset(name: str, dataset: Any) -> Found:
    values = stored_values(dataset)
    if values is None:
        yield name, unreadable("is stored in another file; save it in this one")
    elif values.dtype.names:
        fields = {field: _variable(values[field]) for field in values.dtype.names}
        if all(field.values.ndim == 1 and not field.fault for field in fields.values()):
            yield from data_frame(name, fields, None)
        else:
            yield from inside(name, iter(fields.items()))
    else:
        yield name, _variable(values)


def _variable(values: Array) -> Variable:
    if values.dtype.kind not in "SO":
        return Variable(values)
    if not all(isinstance(item, bytes) for item in values.flat):
        return unreadable("holds references, or arrays of differing lengths; save one plain array")
    texts = [item.decode("utf-8", "replace") for item in values.flat]
    return Variable(np.array(texts, str).reshape(values.shape))
