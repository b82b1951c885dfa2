"""The response of a file of arrays."""

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._config.data import Data, Response
from ppdna_sweeps._messages.errors import InputError, listing, samples_are
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.variable import Variable
from ppdna_sweeps._reading.spelling.codes import MissingCodes


def response_name(file: ArrayFile, spec: Data) -> str:
    """The name of the response's variable or column, which is then no covariate."""
    part = spec.response or Response()
    found = file.resolve(part.variable) if part.variable else None
    if found and part.column and file.variables[found].frame:
        titles = file.variables[found].names_along(1) or []
        return f"{found}.{titles[_position(file, found, part.column, titles, len(titles))]}"
    return part.variable or part.column or "y"


def read_response(file: ArrayFile, spec: Data) -> Variable:
    """Numbers with NaN for what is missing, or labels with an empty one for it."""
    name, part = response_name(file, spec), spec.response or Response()
    variable = file.get(name, "data.response", text=True)
    if name == part.variable and part.column:
        variable = _one_column(file, name, variable, part.column, spec)
    elif variable.values.ndim == 2 and not variable.is_vector and variable.values.size:
        raise file.error(
            f"'{name}' must be a vector, but has shape {variable.values.shape}; name the right array with "
            f"data.response, or choose a column with response: {{variable: {name}, column: 1}}"
        )
    else:
        variable = file.vector(name, "data.response", needed=False)
    values, codes = variable.values, MissingCodes(spec.missing_values)
    if values.dtype.kind != "U":
        return variable._replace(values=codes.blanked(values.astype(float)))
    return variable._replace(values=np.where([codes.has(text) for text in values.tolist()], "", values))


def _one_column(file: ArrayFile, name: str, variable: Variable, column: str, spec: Data) -> Variable:
    values = variable.values
    if values.ndim == 1:
        return _one_column(file, name, Variable(values[:, None]), column, spec)
    if values.ndim != 2:
        raise file.error(f"'{name}' must have two axes to have columns, but has shape {values.shape}")
    if _has_samples_last(file, values.shape, spec):
        variable = Variable(values.T, variable.names[::-1])
    at = _position(file, name, column, variable.names_along(1) or [], variable.values.shape[1])
    return Variable(variable.values[:, at], (variable.names_along(0),))


def _has_samples_last(file: ArrayFile, shape: tuple[int, ...], spec: Data) -> bool:
    """Whether the samples of a response of two axes run along the second, as the predictors show."""
    parts = spec.matrix or spec.vector or ()
    names = [name for part in parts for name in part.columns or ()] or ["X", "Z"]
    found = next(filter(None, map(file.resolve, names)), None)
    lengths = file.variables[found].values.shape if found else ()
    if spec.sample_axis and len(lengths) == 3:
        lengths = (lengths[("first", "middle", "last").index(spec.sample_axis)],)
    if shape[0] in lengths and shape[1] in lengths:
        return shape[1] > shape[0] or (shape[1] == shape[0] and spec.sample_axis == "last")
    return shape[1] in lengths


def _position(file: ArrayFile, name: str, column: str, titles: list[str], count: int) -> int:
    """A column by its name, or else by its position from 1."""
    plain = [plain_name(title) for title in titles]
    if plain_name(column) in plain:
        return titles.index(column) if column in titles else plain.index(plain_name(column))
    if column.isdecimal() and 1 <= int(column) <= count:
        return int(column) - 1
    choices = f", or one of: {listing(titles)}" if titles else ""
    raise InputError(
        f"{file.place}: '{name}' has no column '{column}'. Give a position from 1 to {count}{choices}"
    )


def answered(y: Array) -> Array:
    """Which samples have a response."""
    return np.asarray(y != "" if y.dtype.kind == "U" else ~np.isnan(y))


def report_unanswered(place: str, keys: Array, kept: Array, spec: Data) -> None:
    """Refuse samples with no response, or say that they are left out."""
    absent = keys[~kept]
    if not kept.any():
        raise InputError(f"{place}: no sample has a response")
    if spec.unmatched == "error":
        raise InputError(
            f"{place}: the response is missing for {len(absent)} samples: {listing(absent, 5)}. "
            "Set data.unmatched to drop them"
        )
    log.info(f"{samples_are(len(absent))} left out for having no response: {listing(absent, 5)}")
