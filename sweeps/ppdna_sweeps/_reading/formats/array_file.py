"""A file of arrays, whose variables are found by name and checked."""

from pathlib import Path

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.formats.catalogue import read_variables
from ppdna_sweeps._reading.formats.variable import Variable, main_member


class ArrayFile:
    """The variables of one file, or of a mapping that stands for one. ``place`` starts every message."""

    def __init__(self, place: str, variables: dict[str, Variable], unnamed: str | None = None) -> None:
        self.place, self.variables = place, variables
        #: The one object of an .rds file, which has no name but the file's.
        self._unnamed = unnamed
        #: The variables that have been asked for.
        self.used: set[str] = set()

    @classmethod
    def read(cls, path: Path) -> "ArrayFile":
        """The variables at ``path``."""
        variables = read_variables(path)
        is_unnamed = path.suffix.lower() == ".rds" and path.stem in variables
        return cls(str(path), variables, path.stem if is_unnamed else None)

    def error(self, message: str) -> InputError:
        """An error that also lists what the file holds."""
        held = (
            f"{name} {'(unreadable)' if v.fault and not v.frame else v.values.shape}"
            for name, v in self.variables.items()
        )
        return InputError(f"{self.place}: {message}. It holds: {listing(held) or 'nothing'}")

    def find(self, name: str) -> str | None:
        """The variable that ``name`` means, whatever its case or the struct that it is in."""
        if name in self.variables:
            return name
        name = name.removesuffix(".npy").replace("$", ".").strip("/").replace("/", ".")
        for spell in (str, str.lower):
            found = [v for v in self.variables if spell(v) == spell(name)]
            found = found or [v for v in self.variables if spell(v).endswith(spell(f".{name}"))]
            if len(found) > 1:
                raise self.error(f"'{name}' could be {' or '.join(found)}; give the whole name")
            if found:
                return found[0]
        return None

    def resolve(self, name: str) -> str | None:
        """As ``find``, for a name that the user gave. A struct stands for the field with its numbers."""
        if found := self.find(name):
            return found
        if self._unnamed:  # the sweep may have been written for a file of another name
            inner = name.replace("$", ".").rpartition(".")[2]
            return self.find(f"{self._unnamed}.{inner}") or self._unnamed
        fields = {
            v.removeprefix(f"{name}."): held for v, held in self.variables.items() if held.parent == name
        }
        main = main_member(fields)
        return f"{name}.{main}" if main else None

    def column_name(self, name: str) -> str:
        """``name`` without the data frame that it starts with, if any."""
        dotted = name.replace("$", ".")
        frames = [v for v, held in self.variables.items() if held.frame and dotted.startswith(f"{v}.")]
        return name[len(max(frames, key=len)) + 1 :] if frames else name

    def get(self, name: str, key: str, text: bool = False) -> Variable:
        """A variable of real numbers, or of labels if ``text`` allows them. ``key`` is what named it."""
        if (found := self.resolve(name)) is None:
            raise self.error(f"there is no array '{name}'; name the right one with {key}")
        variable = self.variables[found]
        values = variable.values
        self.used.add(found)
        # The text in a data frame of covariates may yet be left out, or be listed as categories.
        if variable.fault and not (variable.words and key == "data.vector"):
            raise InputError(f"{self.place}: '{found}' {variable.fault}")
        if text and values.dtype.kind == "M":
            return variable._replace(values=np.where(np.isnat(values), "", values.astype(str)))
        if text and values.dtype.kind in "US":
            return variable._replace(values=np.char.strip(values.astype(str)))
        if values.dtype.kind not in "biuf":
            kind = "text" if values.dtype.kind in "US" else values.dtype
            raise InputError(f"{self.place}: '{found}' must be real numbers, but is {kind}")
        return self._finite(found, variable)

    def _finite(self, name: str, variable: Variable) -> Variable:
        if has_infinity(variable.values):
            raise InputError(f"{self.place}: {position(name, np.isinf(variable.values))} is infinite")
        return variable

    def vector(self, name: str, key: str, size: int | None = None, needed: Array | bool = True) -> Variable:
        """A variable of numbers or labels, with one value for each sample or covariate.

        It may have gaps only where ``needed`` is false.
        """
        variable = self.get(name, key, text=True)
        values = variable.values
        if not variable.is_vector or not values.size or size not in (None, values.size):
            wanted = f"a vector of {size} values" if size else "a vector"
            raise self.error(
                f"'{name}' must be {wanted}, but has shape {values.shape}; name the right array with {key}"
            )
        absent = (values == "" if values.dtype.kind == "U" else np.isnan(values)).ravel() & needed
        if absent.any():
            raise InputError(
                f"{self.place}: {position(name, absent)} is missing, and {key} needs every value"
            )
        return Variable(values.ravel(), (variable.names_along(int(np.argmax(values.shape))),))


def has_infinity(values: Array) -> bool:
    """Whether any value is infinite, found without a mask as large as the array."""
    if values.dtype.kind != "f" or not values.size:
        return False
    return bool(np.isinf(np.fmin.reduce(values, axis=None)) or np.isinf(np.fmax.reduce(values, axis=None)))


def position(name: str, mask: Array) -> str:
    """The first entry that is true in ``mask``, for a message."""
    return f"{name}[{', '.join(map(str, np.unravel_index(mask.argmax(), mask.shape)))}] (counting from 0)"
