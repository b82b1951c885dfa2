"""NumPy's .npy and .npz files. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ppdna_sweeps._reading.formats.variable import Found, Variable, unreadable
from ppdna_sweeps._reading.limits import check_memory, check_size


def read_npy(path: Path) -> Found:
    """The .npy files in a folder. One such file stands for all that are beside it."""
    for file in sorted((path if path.is_dir() else path.parent).glob("*.npy")):
        if not file.name.startswith("."):  # such as the ._ copies of macOS
            yield from read_one_npy(file)


def read_one_npy(path: Path) -> Found:
    """The array in this .npy file alone."""
    yield path.stem, _npy_stream(str(path), partial(path.open, "rb"))


def read_npz(path: Path) -> Found:
    """The arrays in an archive."""
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                yield name[:-4], _npy_stream(f"{path}: {name[:-4]}", partial(archive.open, name))


def _npy_stream(name: str, opener: Callable[[], Any]) -> Variable:
    with opener() as file:
        major = np.lib.format.read_magic(file)[0]
        header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
    if dtype.hasobject:
        return unreadable("holds pickled Python objects, which are never loaded; save numbers or text")
    check_size(name, *shape)
    check_memory(name, math.prod(shape) * dtype.itemsize)
    with opener() as file:
        return Variable(np.lib.format.read_array(file, allow_pickle=False))
