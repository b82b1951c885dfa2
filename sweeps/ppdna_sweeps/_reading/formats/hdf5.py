"""HDF5 files. Links to other files are not followed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._reading.formats.variable import Found, Variable, data_frame, inside, unreadable
from ppdna_sweeps._reading.limits import check_memory, check_size
from ppdna_sweeps._reading.tally import read_differently

_MOST_LINKS = 8


def read_hdf5(path: Path) -> Found:
    """The datasets in a file. One inside a group is ``group.name``, and one of records is a data frame."""
    import h5py

    with h5py.File(path, "r") as file:
        yield from _group(file, ())


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """What a group holds, or links to within the file."""
    for name in group:
        if not name.startswith("#") and (item := _followed(group, name, _MOST_LINKS)) is not None:
            yield name, item


def _followed(group: Any, path: str, links: int) -> Any:
    """What is at a path; None if a step of it leads nowhere, or to another file."""
    import h5py

    item = group.file if path.startswith("/") else group
    for step in (step for step in path.split("/") if step not in ("", ".")):
        link = item.get(step, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and links:
            item = _followed(item, link.path, links - 1)
        else:
            item = item[step] if isinstance(link, h5py.HardLink) else None
    return item


def stored_values(dataset: Any) -> Array | None:
    """A dataset's values, unless they are in another file."""
    if dataset.external or dataset.is_virtual:
        return None
    check_size(f"{dataset.file.filename}: {dataset.name}", *dataset.shape, *dataset.dtype.shape)
    check_memory(f"{dataset.file.filename}: {dataset.name}", dataset.nbytes)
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
        yield name, _variable(_unpacked(values, dataset.attrs))


def _unpacked(values: Array, attributes: Any) -> Array:
    """Numbers as the CF conventions of netCDF define them."""
    codes = [np.ravel(attributes[key]) for key in ("_FillValue", "missing_value") if key in attributes]
    is_missing = np.isin(values, np.concatenate(codes)) if codes and values.dtype.kind in "iuf" else np.False_
    is_packed = "scale_factor" in attributes or "add_offset" in attributes
    if not (is_packed or is_missing.any()):
        return values
    read_differently(3, "an array's scale_factor and _FillValue are applied")
    if np.ravel(attributes.get("_Unsigned", ""))[0] in ("true", b"true") and values.dtype.kind == "i":
        values = values.astype(f"u{values.itemsize}")
    if is_packed:
        scale, shift = (
            float(np.ravel(attributes.get(*pair))[0]) for pair in (("scale_factor", 1), ("add_offset", 0))
        )
        values = values.astype(float) * scale + shift
    return np.where(is_missing, np.nan, values)


def _variable(values: Array) -> Variable:
    if values.dtype.kind not in "SO":
        return Variable(values)
    if not all(isinstance(item, bytes) for item in values.flat):
        return unreadable("holds references, or arrays of differing lengths; save one plain array")
    texts = [item.decode("utf-8", "replace") for item in values.flat]
    return Variable(np.array(texts, str).reshape(values.shape))
