"""Logarithms and centred log ratios of columns, and which columns have splines."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._config.data import Data, Part
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.query import Reading
from ppdna_sweeps._reading.spelling.patterns import is_like, is_meant_by
from ppdna_sweeps._reading.windows import Windows, underlying

_HALF_A_COUNT = 0.5


def with_options(names: Layout, spec: Data) -> Layout:
    """The names, with what the parts of ``matrix`` and ``vector`` say of their columns."""
    transforms: list[tuple[str, str, list[int]]] = []
    splines = {}
    blocks: dict[str, tuple[Sequence[Part], list[str]]] = {
        "matrix": (spec.matrix or (), names.columns),
        "vector": (spec.vector or (), names.owners),
    }
    for block, (parts, columns) in blocks.items():
        numeric = {i: name for i, name in enumerate(columns) if block == "matrix" or name not in names.levels}
        widths = [1] * len(columns)
        for part in parts:
            if part.transform:
                own = [i for i, name in numeric.items() if len(parts) == 1 or _is_of(part, name)]
                if not own:
                    raise InputError(
                        f"data.{block}.transform: its part must name its columns, and have numbers"
                    )
                transforms.append((block, part.transform, own))
            for pattern, count in part.splines.items():
                matches = [i for i, name in numeric.items() if is_meant_by(name, pattern)]
                if not matches:
                    raise InputError(
                        f"data.{block}.splines: there is no column of numbers called '{pattern}'. "
                        f"{suggestion(pattern, numeric.values())}"
                    )
                for i in matches:
                    widths[i] = count
                splines[block] = widths
    return dataclasses.replace(names, transforms=transforms, splines=splines)


def _is_of(part: Part, name: str) -> bool:
    """An array's own name begins those of its columns."""
    is_named = any(is_meant_by(name, each) or is_like(name, f"{each}_*") for each in part.columns or ())
    return is_named and not any(is_meant_by(name, entry) for entry in part.exclude)


def with_transforms(place: str, reading: Reading) -> Reading:
    """The samples after the transforms of X and Z that their names record."""
    X, names, keys = reading.samples.X, reading.names, reading.keys

    def entry(index: tuple[int, ...]) -> str:
        column = names.columns[index[-1]]
        if isinstance(X, Windows):
            return f"{place}: a value of '{column}'"
        return f"{place}: row {names.rows[index[1]]}, column {column} of sample {keys[index[0]]}"

    def covariate(index: tuple[int, ...]) -> str:
        return f"{place}: '{names.covariates[index[1]]}' of sample {keys[index[0]]}"

    values = _transformed("matrix", underlying(X), names, entry)
    return reading.with_samples(
        X=dataclasses.replace(X, series=values) if isinstance(X, Windows) else values,
        Z=_transformed("vector", reading.samples.Z, names, covariate),
    )


def _transformed(block: str, values: Array, names: Layout, where: Callable[[tuple[int, ...]], str]) -> Array:
    """X or Z with its transforms. ``where`` gives words for the index of a value that has none."""
    for _, how, columns in (each for each in names.transforms if each[0] == block):
        values, part = values.astype(float), values[..., columns].astype(float)
        # A composition is a row of the matrix, or else its only column.
        axis = -2 if values.ndim == 3 and len(columns) == 1 else -1
        if how == "clr":
            are_counts = (np.nan_to_num(part) % 1 == 0).all(axis=axis, keepdims=True)
            part = np.where(are_counts & (part == 0), _HALF_A_COUNT, part)
        for index in np.argwhere(part <= (-1 if how == "log1p" else 0))[:1].tolist():
            advice = {"log": ". For zeros, use log1p", "clr": ". Give counts, or replace the zeros first"}
            raise InputError(
                f"{where((*index[:-1], columns[index[-1]]))} is {part[tuple(index)]:g}, which has no "
                f"{how}{advice.get(how, '')}"
            )
        part = np.log1p(part) if how == "log1p" else np.log(part)
        if how == "clr":
            counts = np.maximum((~np.isnan(part)).sum(axis=axis, keepdims=True), 1)
            part -= np.nansum(part, axis=axis, keepdims=True) / counts
        values[..., columns] = part
    return values


def untransformed(block: str, values: Array, names: Layout) -> Array:
    """Values of X or Z that its transforms would turn into these. A log ratio is taken for a logarithm."""
    values = values.copy()
    for _, how, columns in (each for each in names.transforms if each[0] == block):
        values[..., columns] = (np.expm1 if how == "log1p" else np.exp)(values[..., columns])
    return values


def with_transformed_response(place: str, reading: Reading, how: str) -> Reading:
    """The samples with the ``log`` or the ``log1p`` of their response."""
    y = reading.samples.y
    if y.dtype.kind == "U":
        raise InputError(f"{place}: the response holds labels, so it has no {how}")
    with np.errstate(all="ignore"):
        values = getattr(np, how)(y)
    if not np.isfinite(values).all():
        i = np.isfinite(values).argmin()
        raise InputError(f"{place}: sample {reading.keys[i]} has the response {y[i]:g}, which has no {how}")
    return reading.with_samples(y=values)
