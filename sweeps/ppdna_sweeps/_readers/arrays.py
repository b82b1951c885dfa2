"""A study from a file of arrays."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ppdna_sweeps._config.data import Data, Part
from ppdna_sweeps._errors import InputError, listing
from ppdna_sweeps._readers.dataset import Array, Dataset, Layout
from ppdna_sweeps._readers.variables import Variable, read_variables

_AXES = {"first": 0, "middle": 1, "last": -1}


class ArrayFile:
    """The variables of one file, found by name."""

    def __init__(self, path: Path) -> None:
        self.path, self.variables = path, read_variables(path)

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

    def get(self, name: str, key: str, text: bool = False) -> Variable:
        """A variable of real numbers, or of text if that is allowed."""
        if (found := self.find(name)) is None:
            raise self.error(f"there is no array '{name}'; name the right one with {key}")
        variable = self.variables[found]
        if variable.fault:
            raise InputError(f"{self.path}: '{found}' {variable.fault}")
        if text and variable.values.dtype.kind in "US":
            return variable._replace(values=np.char.strip(variable.values.astype(str)))
        if variable.values.dtype.kind not in "biuf":
            raise InputError(f"{self.path}: '{found}' must be real numbers, but is {variable.values.dtype}")
        values = variable.values.astype(float, copy=False)
        if np.isinf(values).any():
            raise InputError(f"{self.path}: {_place(found, np.isinf(values))} is infinite")
        return variable._replace(values=values)

    def vector(self, name: str, key: str, size: int | None = None) -> Array:
        """A variable with one value for each sample or covariate."""
        values = self.get(name, key, text=True).values
        if values.size != max(values.shape, default=0) or values.size != (size or values.size or -1):
            wanted = f"a vector of {size} values" if size else "a vector"
            raise self.error(
                f"'{name}' must be {wanted}, but has shape {values.shape}; name the right array with {key}"
            )
        return values.ravel()


def _place(name: str, mask: Array) -> str:
    return f"{name}[{', '.join(map(str, np.unravel_index(mask.argmax(), mask.shape)))}] (counting from 0)"


def read_arrays(path: Path, spec: Data, by: str | None, like: Layout | None, response: bool) -> Dataset:
    """X, Z and y, with the samples moved to the first axis."""
    file, y = ArrayFile(path), np.zeros(0)
    if spec.categorical or spec.period:
        raise InputError(f"{path}: data.categorical and data.period are for tables, not arrays")
    if response:
        name = (spec.response and spec.response.column) or "y"
        y = file.vector(name, "data.response")
        absent = y == "" if y.dtype.kind == "U" else np.isnan(y)
        if absent.any():
            raise InputError(f"{path}: the response {_place(name, absent)} is missing")
    n = y.size or None
    shapes = ((len(like.rows), len(like.columns)), (len(like.variables),)) if like else (None, None)
    X = _block(file, spec, spec.matrix, "matrix", n, shapes[0])
    Z = _block(file, spec, spec.vector, "vector", n or (X and len(X.values)), shapes[1])
    if not (first := X or Z):
        raise file.error("there is no array X or Z; name yours with data.matrix and data.vector")
    n = len(first.values)
    X, Z = X or Variable(np.zeros((n, 0, 0))), Z or Variable(np.zeros((n, 0)))
    layout = Layout(_names(X, 1, ""), _names(X, 2, ""), _names(Z, 1, "z"))
    if like and set(layout.variables) == set(like.variables):
        Z = Variable(Z.values[:, [layout.variables.index(name) for name in like.variables]])
    named = spec.sample and (response or file.find(spec.sample))
    samples = file.vector(str(spec.sample), "data.sample", n) if named else _names(first, 0, "")
    label = spec.groups[0] if spec.groups and len(spec.groups) == 1 else file.find("groups")
    return Dataset(
        X.values,
        Z.values,
        y,
        [f"{s:.15g}" if isinstance(s, float) else str(s) for s in samples],
        layout,
        np.arange(float(X.values.shape[1])),
        file.vector(by, "validation.by", n) if by else None,
        file.vector(label, "data.groups", Z.values.shape[1])
        if label and not like and Z.values.size
        else None,
    )


def _names(variable: Variable, axis: int, prefix: str) -> list[str]:
    given = variable.names[axis] if variable.names else None
    unique = given and len(set(given)) == len(given)
    return given if given and unique else [f"{prefix}{i + 1}" for i in range(variable.values.shape[axis])]


def _block(
    file: ArrayFile,
    spec: Data,
    parts: Sequence[Part] | None,
    key: str,
    n: int | None,
    shape: tuple[int, ...] | None,
) -> Variable | None:
    name, axes = ("X", 3) if key == "matrix" else ("Z", 2)
    if parts == [] or (shape and not all(shape)) or (parts is None and not shape and not file.find(name)):
        return None
    if parts:
        if len(parts) > 1 or len(parts[0].columns or ()) != 1:
            raise file.error(f"data.{key} must be the name of one array")
        name = (parts[0].columns or [name])[0]
    values, names, _ = file.get(name, f"data.{key}")
    if not values.size and not shape:
        return None
    if values.shape == shape or (axes == 2 and values.ndim == 1):  # one sample, or one covariate
        values, names = values[None] if values.shape == shape else values[:, None], ()
    if values.ndim != axes:
        raise file.error(
            f"'{name}' must have {axes} axes, but has shape {values.shape}; "
            f"name the right array with data.{key}"
        )
    fits = [
        axis
        for axis in range(axes)
        if n in (None, values.shape[axis]) and shape in (None, values.shape[:axis] + values.shape[axis + 1 :])
    ]
    told = spec.sample_axis and _AXES[spec.sample_axis] % axes
    if told in fits or (told is not None and axes == 3):
        fits = [axis for axis in fits if axis == told]
    if not fits:
        wanted = (f"{n} samples" if n else "samples") + (f" of shape {shape}" if shape else "")
        raise file.error(
            f"'{name}' has shape {values.shape}, but must hold {wanted} along "
            f"its {spec.sample_axis or 'sample'} axis"
        )
    if len(fits) > 1 and values.shape[fits[0]] > 1:
        raise InputError(
            f"{file.path}: '{name}' has shape {values.shape}. Which axis holds the samples? "
            "Set data.sample_axis to first or last"
        )
    if spec.missing == "error" and np.isnan(values).any():
        raise InputError(
            f"{file.path}: {_place(name, np.isnan(values))} is missing, with {np.isnan(values).sum() - 1} "
            "more. Set data.missing to zero, mean or interpolate"
        )
    order = [fits[0], *(axis for axis in range(axes) if axis != fits[0])]
    return Variable(
        np.ascontiguousarray(values.transpose(order)), tuple(names[i] for i in order) if names else ()
    )
