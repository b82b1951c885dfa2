"""A simulation's true coefficients, from a file."""

from pathlib import Path

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._machine.text import encoding_of
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.catalogue import ARRAY_FORMATS
from ppdna_sweeps._reading.formats.delimited import read_numbers


def read_truth(path: Path, variable: str | None, axes: int) -> Array:
    """B (two axes) or γ (one) from a file of arrays, or from text that holds numbers alone."""
    if path.suffix.lower() in ARRAY_FORMATS:
        file = ArrayFile.read(path)
        usual = (file.find(name) for name in ("B" if axes == 2 else "gamma", path.stem))
        only = next(iter(file.variables)) if len(file.variables) == 1 else None
        values = file.get(variable or next(filter(None, usual), only) or "B", "'variable'").values
        values = values.astype(float, copy=False)
    else:
        values = np.array(read_numbers(path, encoding_of(path)))
    if axes == 1 and values.size == max(values.shape, default=0):
        values = values.ravel()
    if values.ndim != axes or not values.size or not np.isfinite(values).all():
        kind = "matrix" if axes == 2 else "vector"
        raise InputError(f"{path} must hold a {kind} of finite numbers; it has shape {values.shape}")
    return values
