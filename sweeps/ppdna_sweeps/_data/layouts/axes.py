"""Finding the axis of an array that holds the samples."""

from typing import NamedTuple

import numpy as np

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.dataset import Names
from ppdna_sweeps._data.formats.array_file import ArrayFile, position
from ppdna_sweeps._data.formats.variable import Variable

_AXES = {"first": 0, "middle": 1, "last": -1}


class Block(NamedTuple):
    """The matrices or the covariates: their key in the sweep file, usual name and number of axes."""

    key: str
    usual_name: str
    ndim: int

    def fitted_shape(self, like: Names | None) -> tuple[int, ...] | None:
        """The shape of one sample, if a model has been fitted."""
        if like is None:
            return None
        return (len(like.rows), len(like.columns)) if self.ndim == 3 else (len(like.variables),)


MATRIX = Block("matrix", "X", 3)
VECTOR = Block("vector", "Z", 2)


def samples_first(
    file: ArrayFile,
    name: str,
    variable: Variable,
    block: Block,
    n: int | None,
    spec: Data,
    like: Names | None,
) -> tuple[Variable, int]:
    """The array with its ``n`` samples along the first axis, and the axis that held them."""
    values, names = variable.values, variable.names
    shape = block.fitted_shape(like)
    expected = like.axes.get(block.key) if like else None
    if expected is None and spec.sample_axis:
        expected = _AXES[spec.sample_axis] % block.ndim

    if values.shape == shape:  # one sample, with no axis for the samples
        values, expected = values[None], 0
        names = (None, *names) if names else ()
    elif block is VECTOR and values.ndim == 1:  # one covariate
        values = values[:, None]
        names = (*names, None) if names else ()
    if values.ndim != block.ndim:
        raise file.error(
            f"'{name}' must have {block.ndim} axes, but has shape {values.shape}; "
            f"name the right array with data.{block.key}"
        )

    possible = [axis for axis in range(block.ndim) if _can_hold(values.shape, axis, n, shape)]
    # data.sample_axis binds the matrices. The covariates may lie the other way.
    if expected in possible or (spec.sample_axis and block is MATRIX):
        possible = [axis for axis in possible if axis == expected]
    if not possible:
        wanted = f"{n} samples" if n else "samples"
        if shape:
            wanted += f" of shape {shape}"
        raise file.error(
            f"'{name}' has shape {values.shape}, but must hold {wanted} along "
            f"its {spec.sample_axis or 'sample'} axis"
        )
    axis = possible[0]
    if len(possible) > 1 and values.shape[axis] > 1:
        raise InputError(
            f"{file.path}: '{name}' has shape {values.shape}. Which axis holds the samples? "
            "Set data.sample_axis to first or last"
        )
    if spec.missing == "error" and np.isnan(values).any():
        raise InputError(
            f"{file.path}: {position(name, np.isnan(values))} is missing, with {np.isnan(values).sum() - 1} "
            "more. Set data.missing to zero, mean or interpolate"
        )

    order = [axis, *(other for other in range(block.ndim) if other != axis)]
    moved = np.ascontiguousarray(values.transpose(order))
    return Variable(moved, tuple(names[i] for i in order) if names else ()), axis


def _can_hold(whole: tuple[int, ...], axis: int, n: int | None, one: tuple[int, ...] | None) -> bool:
    """Whether ``axis`` of the shape ``whole`` can hold ``n`` samples of the shape ``one``. None is any."""
    return n in (None, whole[axis]) and one in (None, whole[:axis] + whole[axis + 1 :])
