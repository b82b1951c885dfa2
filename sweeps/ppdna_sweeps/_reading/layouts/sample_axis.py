"""Finding the axis of an array that holds the samples, and the names along the others."""

from typing import NamedTuple

import numpy as np

from ppdna._samples import TOO_MANY_AXES, Array, positions_of
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.cleaning.gaps import SET_MISSING, has_gaps, true_gaps
from ppdna_sweeps._reading.formats.array_file import ArrayFile, position
from ppdna_sweeps._reading.formats.variable import Variable
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.query import Query
from ppdna_sweeps._reading.spelling.codes import MissingCodes

_AXES = {"first": 0, "middle": 1, "last": -1}


class Role(NamedTuple):
    """What one array is read as."""

    #: Its key in the sweep file: "matrix" or "vector".
    key: str
    ndim: int
    #: The shape of one sample, if a fitted model settles it.
    shape: tuple[int, ...] | None
    #: The name under which a fitted model remembers the axis of the samples.
    entry: str


class SampleAxis:
    """Puts the samples first in each array of one file, and remembers what that has shown."""

    def __init__(self, file: ArrayFile, query: Query, kept: Array | None) -> None:
        self._file, self._spec, self._like = file, query.spec, query.like
        #: Which samples have a response, if it has been read. The others may have gaps.
        self._kept = kept
        self.n = None if kept is None else kept.size
        #: The axis that held the samples, for each block's entry.
        self.axes: dict[str, int] = {}

    def first(self, name: str, variable: Variable, block: Role) -> Variable:
        """The array as floats, with its samples along the first axis and NaN for missing-value codes."""
        values, names = variable.values, variable.names
        expected = self._like.axes.get(block.entry) if self._like else None
        if expected is None and self._spec.sample_axis:
            expected = _AXES[self._spec.sample_axis] % block.ndim

        if values.shape == block.shape:  # one sample, with no axis for the samples
            values, expected = values[None], 0
            names = (None, *names) if names else ()
        elif block.key == "vector" and values.ndim == 1:  # one covariate
            values = values[:, None]
            names = (*names, None) if names else ()
        if block.key == "matrix" and values.ndim > block.ndim:
            raise self._file.error(f"'{name}' has shape {values.shape}. {TOO_MANY_AXES}")
        if values.ndim != block.ndim:
            raise self._file.error(
                f"'{name}' must have {block.ndim} axes, but has shape {values.shape}; "
                f"name the right array with data.{block.key}"
            )

        axis = 0 if variable.frame and self.n in (None, len(values)) else None
        if axis is None:
            axis = self._find(name, values.shape, block, expected)
        self.n, self.axes[block.entry] = values.shape[axis], axis
        # Matrices take most of a study's memory. They stay float32 if no value will be computed in them.
        single = block.ndim == 3 and values.dtype == np.float32
        is_filled_in = self._spec.missing == "interpolate"
        single = single and not (self._spec.missing_values or (is_filled_in and has_gaps(values)))
        moved = np.ascontiguousarray(np.moveaxis(values, axis, 0), np.float32 if single else float)
        moved = MissingCodes(self._spec.missing_values).blanked(moved)
        self._refuse_gaps(name, moved, axis)
        return Variable(moved, (names[axis], *names[:axis], *names[axis + 1 :]) if names else ())

    def _find(self, name: str, shape: tuple[int, ...], block: Role, expected: int | None) -> int:
        given = self._spec.sample_axis
        possible = [axis for axis in range(block.ndim) if _can_hold(shape, axis, self.n, block.shape)]
        # data.sample_axis binds the matrices. The covariates may lie the other way.
        if expected in possible or (given and block.ndim == 3):
            possible = [axis for axis in possible if axis == expected]
        if not possible:
            wanted = f"{self.n} samples" if self.n else "samples"
            if block.shape:
                wanted += f" of shape {block.shape}"
            raise self._file.error(
                f"'{name}' has shape {shape}, but must hold {wanted} along its {given or 'sample'} axis"
            )
        if len(possible) > 1 and shape[possible[0]] > 1:
            raise InputError(
                f"{self._file.place}: '{name}' has shape {shape}. Which axis holds the samples? "
                "Set data.sample_axis to first or last"
            )
        return possible[0]

    def _refuse_gaps(self, name: str, moved: Array, axis: int) -> None:
        if self._spec.missing != "error" or not has_gaps(moved):
            return
        gaps = true_gaps(moved, self._like, self._kept) if moved.ndim == 3 else np.isnan(moved)
        if self._kept is not None:
            gaps[~self._kept] = False
        if gaps.any():
            first = position(name, np.moveaxis(gaps, 0, axis))
            raise InputError(
                f"{self._file.place}: {first} is missing, with {gaps.sum() - 1} more. {SET_MISSING}"
            )


def _can_hold(whole: tuple[int, ...], axis: int, n: int | None, one: tuple[int, ...] | None) -> bool:
    """Whether ``axis`` of the shape ``whole`` can hold ``n`` samples of the shape ``one``. None is any."""
    return n in (None, whole[axis]) and one in (None, whole[:axis] + whole[axis + 1 :])


def aligned(place: str, variable: Variable, axis: int, wanted: list[str], prefix: str = "") -> Variable:
    """An axis in the order that the model was fitted to, if both it and the model have names."""
    given, unnamed = variable.distinct_names(axis), Variable(variable.values).labels(axis, prefix)
    if given is None:
        return variable
    is_counted = unnamed in (wanted, given) and set(wanted) != set(given) and len(wanted) == len(given)
    try:
        order = positions_of(None if is_counted else wanted, given)
    except ValueError as error:
        raise InputError(f"{place} {error}") from None
    return variable if order is None else variable._replace(values=variable.values.take(order, axis))


def aligned_matrices(place: str, X: Variable, like: Layout) -> Variable:
    """Matrices with their rows and their columns in the order that the model was fitted to."""
    return aligned(place, aligned(place, X, 1, like.rows), 2, like.columns)
