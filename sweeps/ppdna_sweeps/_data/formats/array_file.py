"""A file of arrays, whose variables are found by name and checked."""

from pathlib import Path

import numpy as np

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._data.formats.catalogue import read_variables
from ppdna_sweeps._data.formats.variable import Variable


class ArrayFile:
    """The variables of one file, found by name."""

    def __init__(self, path: Path) -> None:
        self.path, self.variables = path, read_variables(path)
        self.used: set[str] = set()

    def error(self, message: str) -> InputError:
        """An error that also lists what the file holds."""
        held = (
            f"{name} {'(unreadable)' if v.fault else v.values.shape}" for name, v in self.variables.items()
        )
        return InputError(f"{self.path}: {message}. It holds: {listing(held) or 'nothing'}")

    def find(self, name: str) -> str | None:
        """The variable that ``name`` means, whatever its case or the struct that it is in."""
        name = name.removesuffix(".npy").replace("$", ".")
        for spell in (str, str.lower):
            found = [v for v in self.variables if spell(v) == spell(name)]
            found = found or [v for v in self.variables if spell(v).endswith(spell(f".{name}"))]
            if len(found) > 1:
                raise self.error(f"'{name}' could be {' or '.join(found)}; give the whole name")
            if found:
                return found[0]
        return None

    def resolve(self, name: str) -> str | None:
        """As ``find``, for a name that may have been written for another file of the same kind."""
        found, stem = self.find(name), self.path.stem
        if found is None and self.path.suffix.lower() == ".rds" and stem in self.variables:
            # Its one object has no name, and was called after the file that the sweep was written for.
            return self.find(f"{stem}.{name.rpartition('.')[2]}") or stem
        return found

    def column_name(self, name: str) -> str:
        """``name`` without the data frame that it starts with, if any."""
        dotted = name.replace("$", ".")
        frames = [v for v, held in self.variables.items() if held.frame and dotted.startswith(f"{v}.")]
        return name[len(max(frames, key=len)) + 1 :] if frames else name

    def get(self, name: str, key: str, text: bool = False) -> Variable:
        """A variable of real numbers, or of labels if ``text`` allows them."""
        if (found := self.resolve(name)) is None:
            raise self.error(f"there is no array '{name}'; name the right one with {key}")
        variable = self.variables[found]
        self.used.add(found)
        if variable.fault and not (variable.words and key == "data.vector"):  # they may be left out yet
            raise InputError(f"{self.path}: '{found}' {variable.fault}")
        if text and variable.values.dtype.kind == "M":
            moments = variable.values
            return variable._replace(values=np.where(np.isnat(moments), "", moments.astype(str)))
        if text and variable.values.dtype.kind in "US":
            return variable._replace(values=np.char.strip(variable.values.astype(str)))
        if variable.values.dtype.kind not in "biuf":
            raise InputError(f"{self.path}: '{found}' must be real numbers, but is {variable.values.dtype}")
        if text and variable.values.dtype.kind in "iu":  # long keys do not fit in a float
            return variable
        values = variable.values.astype(float, copy=False)
        if np.isinf(values).any():
            raise InputError(f"{self.path}: {position(found, np.isinf(values))} is infinite")
        return variable._replace(values=values)

    def vector(self, name: str, key: str, size: int | None = None) -> Variable:
        """A variable with one value for each sample or covariate."""
        variable = self.get(name, key, text=True)
        values = variable.values
        if values.size != max(values.shape, default=0) or values.size != (size or values.size or -1):
            wanted = f"a vector of {size} values" if size else "a vector"
            raise self.error(
                f"'{name}' must be {wanted}, but has shape {values.shape}; name the right array with {key}"
            )
        absent = (values == "" if values.dtype.kind == "U" else np.isnan(values)).ravel()
        if absent.any():
            raise InputError(f"{self.path}: {position(name, absent)} is missing, and {key} needs every value")
        return Variable(values.ravel(), variable.names and (variable.names[int(np.argmax(values.shape))],))


def position(name: str, mask: Array) -> str:
    """The first entry that is true in ``mask``, for a message."""
    return f"{name}[{', '.join(map(str, np.unravel_index(mask.argmax(), mask.shape)))}] (counting from 0)"
