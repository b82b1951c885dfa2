"""A study from a file of arrays."""

import itertools
from collections import Counter
from pathlib import Path

import numpy as np

from ppdna_sweeps._common.errors import InputError, listing, suggestion
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.validation import Validation
from ppdna_sweeps._data.dataset import Dataset, Names, is_excluded, plain_name
from ppdna_sweeps._data.formats.array_file import ArrayFile
from ppdna_sweeps._data.formats.variable import Variable
from ppdna_sweeps._data.gaps import positions
from ppdna_sweeps._data.layouts.axes import MATRIX, VECTOR, Block, samples_first
from ppdna_sweeps._data.spelling import labels

_TABLE_KEYS = ("path", "sheet", "rows", "pattern", "exclude", "aggregate", "period", "categorical")


def read_arrays(path: Path, spec: Data, plan: Validation, like: Names | None, response: bool) -> Dataset:
    """X, Z and y, with the samples moved to the first axis."""
    file, target, y = ArrayFile(path), None, np.zeros(0)
    _refuse_table_keys(path, spec)
    if response:
        target = file.vector(_response_name(spec), "data.response")
        y = target.values if target.values.dtype.kind == "U" else target.values.astype(float)
    n = y.size or None
    roles = [name for name in (_response_name(spec), spec.sample, plan.not_a_covariate) if name]
    X, first_axis = _block(file, spec, MATRIX, n, like, roles)
    Z, second_axis = _block(file, spec, VECTOR, n or (X and len(X.values)), like, roles)
    axes = {key: axis for key, axis in (("matrix", first_axis), ("vector", second_axis)) if axis is not None}
    if not (first := X or Z):
        raise file.error("there is no array X or Z; name yours with data.matrix and data.vector")
    if like and path.suffix.lower() == ".npy" and path.stem not in file.used:
        raise InputError(
            f"{path} would not be read, since the arrays are named {listing(sorted(file.used))}. "
            "Put the new ones in a folder of their own, under those names"
        )
    n = len(first.values)
    named = spec.sample and (response or file.find(spec.sample))
    keys = _keys(file, str(spec.sample), n) if named else None
    _require_one_order(path, [keys, *(v.names[0] for v in (X, Z, target) if v and v.names)])
    samples = keys or _names(first, 0, "")
    X, Z = X or Variable(np.zeros((n, 0, 0))), Z or Variable(np.zeros((n, 0)))
    names = like or Names(_names(X, 1, ""), _names(X, 2, ""), _names(Z, 1, "z"), axes=axes)
    if like:
        X = _aligned(path, _aligned(path, X, 1, like.rows, ""), 2, like.columns, "")
        Z = _aligned(path, Z, 1, like.variables, "z")
    usual = None if plan.by and file.find(plan.by) == file.find("groups") else file.find("groups")
    label = usual if not spec.groups else spec.groups[0] if len(spec.groups) == 1 else None
    by = file.vector(plan.by, "validation.by", n).values if plan.by else None
    order, ranks = _ranked(path, np.array(samples) if by is None and plan.split == "time" else by, spec)
    return Dataset(
        X.values,
        Z.values,
        y,
        samples,
        names,
        positions(names),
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


def _ranked(path: Path, values: Array | None, spec: Data) -> tuple[list[str], Array | None]:
    """Text is put in order as a table's labels are."""
    if values is None or values.dtype.kind != "U":
        return [], values
    texts, codes = np.unique(values, return_inverse=True)
    try:
        spelled = labels.canonical(texts.tolist(), spec.decimal or "point", spec.dates)
    except labels.Ambiguous as error:
        raise InputError(f"{path}: {error}") from None
    names, ranks = labels.ranked(labels.kept_apart(texts.tolist(), spelled))
    return names, ranks[codes]


def _names(variable: Variable, axis: int, prefix: str) -> list[str]:
    given = variable.names[axis] if variable.names else None
    unique = given and len(set(given)) == len(given)
    return given if given and unique else [f"{prefix}{i + 1}" for i in range(variable.values.shape[axis])]


def _require_one_order(path: Path, lists: list[list[str] | None]) -> None:
    """Lists of the samples' names that mostly agree must agree on where each sample is."""
    for first, second in itertools.combinations(filter(None, lists), 2):
        shared = set(first) & set(second)
        moved = [a for a, b in zip(first, second, strict=True) if a != b and (a in shared or b in shared)]
        counted = [str(i + 1) for i in range(len(first))] in (first, second)  # R's default row names
        if moved and len(shared) > (len(first) - 1 if counted else len(set(first)) / 2):
            raise InputError(f"{path}: the arrays name the same samples in different orders. Sort them alike")


def _aligned(path: Path, variable: Variable, axis: int, wanted: list[str], prefix: str) -> Variable:
    """An axis in the order that the model was fitted to, if both it and the model have names."""
    unnamed, given = _names(Variable(variable.values), axis, prefix), _names(variable, axis, prefix)
    if wanted == given or (unnamed in (wanted, given) and set(wanted) != set(given)):
        return variable
    place = {plain_name(name): i for i, name in enumerate(given)}
    if absent := [name for name in wanted if name not in given and plain_name(name) not in place]:
        raise InputError(f"{path} lacks names that the model was fitted to: {listing(absent)}")
    order = [given.index(name) if name in given else place[plain_name(name)] for name in wanted]
    return variable._replace(values=variable.values.take(order, axis))


def _covariates_alone(
    file: ArrayFile, frame: Variable, roles: list[str], exclude: list[str], like: Names | None
) -> Variable:
    """A data frame without the columns that have other roles, or that the model was not fitted to."""
    names = frame.names[1] or []
    if like and (known := {plain_name(name) for name in like.variables}) <= set(map(plain_name, names)):
        dropped = {name for name in names if plain_name(name) not in known}
    else:
        taken = {plain_name(file.column_name(file.resolve(role) or role)) for role in roles}
        dropped = {name for name in names if plain_name(name) in taken}
        for pattern in map(file.column_name, exclude):
            matches = [name for name in names if is_excluded(name, pattern)]
            if not (matches or like or "*" in pattern):
                raise InputError(
                    f"{file.path} has no column '{pattern}' to exclude. {suggestion(pattern, names)}"
                )
            dropped.update(matches)
    kept = [i for i, name in enumerate(names) if name not in dropped]
    if words := [names[i] for i in kept if names[i] in frame.words]:
        raise InputError(
            f"{file.path}: the covariates {listing(words)} are text or factors. Use model.matrix(), "
            "or leave them out with data.vector.exclude"
        )
    return Variable(frame.values[:, kept], (frame.names[0], [names[i] for i in kept]))


def _refuse_table_keys(path: Path, spec: Data) -> None:
    parts = {
        "data": [spec],
        "data.matrix": spec.matrix,
        "data.vector": spec.vector,
        "data.response": [spec.response],
    }
    for key, sections in parts.items():
        for section in filter(None, sections or ()):
            for name in _TABLE_KEYS:
                if getattr(section, name, None) and f"{key}.{name}" not in (
                    "data.path",
                    "data.vector.exclude",
                ):
                    raise InputError(f"{path}: {key}.{name} is for tables, not arrays")


def _block(
    file: ArrayFile, spec: Data, block: Block, n: int | None, like: Names | None, roles: list[str]
) -> tuple[Variable | None, int | None]:
    """The array with its samples first, and the axis that held them. ``roles`` name no covariate."""
    parts = spec.matrix if block is MATRIX else spec.vector
    fitted_shape = block.fitted_shape(like)
    if parts == [] or (fitted_shape and 0 in fitted_shape):
        return None, None
    if parts is None and not like and not file.find(block.usual_name):
        return None, None
    name, excluded = block.usual_name, []
    if parts:
        if len(parts) > 1 or not parts[0].columns or len(parts[0].columns) > 1:
            raise file.error(f"data.{block.key} must be the name of one array")
        name, excluded = parts[0].columns[0], parts[0].exclude
    variable = file.get(name, f"data.{block.key}")
    if variable.frame:
        variable = _covariates_alone(file, variable, roles, excluded, like)
    elif excluded:
        raise file.error(f"data.{block.key}.exclude needs a table or a data frame")
    if not variable.values.size and not like:
        return None, None
    variable, axis = samples_first(file, name, variable, block, n, spec, like)
    return variable, axis
