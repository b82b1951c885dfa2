"""A study from a file of arrays."""

from collections import Counter
from pathlib import Path

import numpy as np

from ppdna_sweeps._config.data import Data
from ppdna_sweeps._errors import InputError, listing
from ppdna_sweeps._readers import labels
from ppdna_sweeps._readers.dataset import Array, Dataset, Layout, fold
from ppdna_sweeps._readers.variables import Variable, read_variables

_AXES = {"first": 0, "middle": 1, "last": -1}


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

    def get(self, name: str, key: str, text: bool = False) -> Variable:
        """A variable of real numbers, or of labels if ``text`` allows them."""
        found, stem = self.find(name), self.path.stem
        if found is None and self.path.suffix.lower() == ".rds" and stem in self.variables:
            # Its one object has no name, and was called after the file that the sweep was written for.
            found = self.find(f"{stem}.{name.rpartition('.')[2]}") or stem
        if found is None:
            raise self.error(f"there is no array '{name}'; name the right one with {key}")
        variable = self.variables[found]
        self.used.add(found)
        if variable.fault:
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
            raise InputError(f"{self.path}: {_place(found, np.isinf(values))} is infinite")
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
            raise InputError(f"{self.path}: {_place(name, absent)} is missing, and {key} needs every value")
        return Variable(values.ravel(), variable.names and (variable.names[int(np.argmax(values.shape))],))


def _place(name: str, mask: Array) -> str:
    return f"{name}[{', '.join(map(str, np.unravel_index(mask.argmax(), mask.shape)))}] (counting from 0)"


def read_arrays(path: Path, spec: Data, by: str | None, like: Layout | None, response: bool) -> Dataset:
    """X, Z and y, with the samples moved to the first axis."""
    file, target, y = ArrayFile(path), None, np.zeros(0)
    if spec.categorical or spec.period:
        raise InputError(f"{path}: data.categorical and data.period are for tables, not arrays")
    if response:
        target = file.vector(_response_name(spec), "data.response")
        y = target.values if target.values.dtype.kind == "U" else target.values.astype(float)
    n = y.size or None
    shapes = ((len(like.rows), len(like.columns)), (len(like.variables),)) if like else (None, None)
    known = like.axes if like else {}
    X, first_axis = _block(file, spec, "matrix", n, shapes[0], known.get("matrix"))
    Z, second_axis = _block(file, spec, "vector", n or (X and len(X.values)), shapes[1], known.get("vector"))
    axes = {key: axis for key, axis in (("matrix", first_axis), ("vector", second_axis)) if axis is not None}
    if not (first := X or Z):
        raise file.error("there is no array X or Z; name yours with data.matrix and data.vector")
    if like and path.suffix.lower() == ".npy" and path.stem not in file.used:
        raise InputError(
            f"{path} would not be read, since the arrays are named {listing(sorted(file.used))}. "
            "Put the new ones in a folder of their own, under those names"
        )
    n = len(first.values)
    _require_one_order(path, [X, Z, target])
    X, Z = X or Variable(np.zeros((n, 0, 0))), Z or Variable(np.zeros((n, 0)))
    layout = like or Layout(_names(X, 1, ""), _names(X, 2, ""), _names(Z, 1, "z"), axes=axes)
    if like:
        X = _aligned(path, _aligned(path, X, 1, like.rows, ""), 2, like.columns, "")
        Z = _aligned(path, Z, 1, like.variables, "z")
    named = spec.sample and (response or file.find(spec.sample))
    samples = _keys(file, str(spec.sample), n) if named else _names(first, 0, "")
    usual = None if by and file.find(by) == file.find("groups") else file.find("groups")
    label = spec.groups[0] if spec.groups and len(spec.groups) == 1 else usual
    order, ranks = _by(file, by, n, spec) if by else ([], None)
    return Dataset(
        X.values,
        Z.values,
        y,
        samples,
        layout,
        np.arange(float(X.values.shape[1])),
        ranks,
        file.vector(label, "data.groups", Z.values.shape[1]).values
        if label and not like and Z.values.size
        else None,
        order,
    )


def _response_name(spec: Data) -> str:
    return (spec.response and spec.response.column) or "y"


def _keys(file: ArrayFile, name: str, n: int) -> list[str]:
    values = file.vector(name, "data.sample", n).values
    keys = [str(key).removesuffix(".0" * (values.dtype.kind == "f")) for key in values.tolist()]
    if repeated := [key for key, count in Counter(keys).items() if count > 1]:
        raise InputError(
            f"{file.path}: '{name}' has duplicate keys: {listing(repeated, 5)}. "
            "To keep samples together, name it in validation.by instead, with split: grouped"
        )
    return keys


def _by(file: ArrayFile, name: str, n: int, spec: Data) -> tuple[list[str], Array]:
    """Text is put in order as a table's labels are."""
    values = file.vector(name, "validation.by", n).values
    if values.dtype.kind != "U":
        return [], values
    texts, codes = np.unique(values, return_inverse=True)
    try:
        spelled = labels.canonical(texts.tolist(), spec.decimal or "point", spec.dates)
    except labels.Ambiguous as error:
        raise InputError(f"{file.path}: '{name}': {error}") from None
    names, ranks = labels.ranked(labels.kept_apart(texts.tolist(), spelled))
    return names, ranks[codes]


def _names(variable: Variable, axis: int, prefix: str) -> list[str]:
    given = variable.names[axis] if variable.names else None
    unique = given and len(set(given)) == len(given)
    return given if given and unique else [f"{prefix}{i + 1}" for i in range(variable.values.shape[axis])]


def _require_one_order(path: Path, variables: list[Variable | None]) -> None:
    named = [v.names[0] for v in variables if v and v.names and v.names[0]]
    if any(names != named[0] and sorted(names) == sorted(named[0]) for names in named):
        raise InputError(f"{path}: the arrays name the same samples in different orders. Sort them alike")


def _aligned(path: Path, variable: Variable, axis: int, wanted: list[str], prefix: str) -> Variable:
    """An axis in the order that the model was fitted to, if both it and the model have names."""
    unnamed, given = _names(Variable(variable.values), axis, prefix), _names(variable, axis, prefix)
    if wanted == given or (unnamed in (wanted, given) and set(wanted) != set(given)):
        return variable
    place = {fold(name): i for i, name in enumerate(given)}
    if absent := [name for name in wanted if name not in given and fold(name) not in place]:
        raise InputError(f"{path} lacks names that the model was fitted to: {listing(absent)}")
    order = [given.index(name) if name in given else place[fold(name)] for name in wanted]
    return variable._replace(values=variable.values.take(order, axis))


def _covariates_alone(variable: Variable, spec: Data) -> Variable:
    """A data frame without the columns that are the response or the samples' key."""
    roles = (_response_name(spec), spec.sample)
    taken = {fold(name.replace("$", ".").rpartition(".")[2]) for name in roles if name}
    if not variable.frame or not (names := variable.names[1]):
        return variable
    kept = [i for i, name in enumerate(names) if fold(name) not in taken]
    return Variable(variable.values[:, kept], (variable.names[0], [names[i] for i in kept]))


def _block(
    file: ArrayFile,
    spec: Data,
    key: str,
    n: int | None,
    shape: tuple[int, ...] | None,
    told: int | None,
) -> tuple[Variable | None, int | None]:
    """The array with its samples first, and the axis that held them. ``told`` is the fitted data's."""
    name, axes, parts = ("X", 3, spec.matrix) if key == "matrix" else ("Z", 2, spec.vector)
    if parts == [] or (shape and not all(shape)) or (parts is None and not shape and not file.find(name)):
        return None, None
    if parts:
        if len(parts) > 1 or len(parts[0].columns or ()) != 1:
            raise file.error(f"data.{key} must be the name of one array")
        name = (parts[0].columns or [name])[0]
    values, names, *_ = _covariates_alone(file.get(name, f"data.{key}"), spec)
    if not values.size and not shape:
        return None, None
    if told is None and spec.sample_axis:
        told = _AXES[spec.sample_axis] % axes
    if values.shape == shape:  # one sample
        values, names, told = values[None], names and (None, *names), 0
    elif axes == 2 and values.ndim == 1:  # one covariate
        values, names = values[:, None], names and (*names, None)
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
    if told in fits or (spec.sample_axis and axes == 3):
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
    values = np.ascontiguousarray(values.transpose(order))
    return Variable(values, tuple(names[i] for i in order) if names else ()), fits[0]
