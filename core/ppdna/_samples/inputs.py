"""Checks of the caller's arrays, with errors that name the argument and the position."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.types import Array, Indices
from ppdna._samples.view import View, some_samples

TOO_MANY_AXES = (
    "Samples with three or more axes of their own are not supported. Join axes, so that each "
    "sample is a matrix"
)


def real_array(name: str, values: ArrayLike, layout: tuple[str, ...]) -> Array:
    """``values`` as finite, C-ordered float64 with one axis for each name in ``layout``."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        array = np.asarray(array, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a dense array of real numbers: {error}") from None
    if array.ndim > len(layout) == 3:
        raise ValueError(f"{name} has shape {array.shape}. {TOO_MANY_AXES}")
    if array.ndim != len(layout):
        raise ValueError(f"{name} must have shape ({', '.join(layout)}), but has {array.shape}")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them in first")
    with np.errstate(over="ignore", invalid="ignore"):
        suspect = not np.isfinite(array.sum())
    if suspect:
        _require_finite(name, array)
    return array


def samples(name: str, values: ArrayLike, layout: tuple[str, ...]) -> Array:
    """The ``real_array`` of ``values``, or a ``View`` of a large array that would have to be copied."""
    if isinstance(values, np.ndarray) and values.ndim == len(layout) and not np.ma.isMaskedArray(values):
        values = values if values.dtype == float and values.flags.c_contiguous else some_samples(values)
    view: object = values
    if not isinstance(view, View):
        return real_array(name, values, layout)
    flat = view.reshape(len(view), -1)
    for sample in np.flatnonzero(~np.isfinite(flat @ np.ones(flat.shape[1]))):
        _require_finite(name, np.asarray(view[sample : sample + 1])[0], int(sample))
    return cast(Array, view)


def _require_finite(name: str, array: Array, *outer: int) -> None:
    """Refuse the first entry that is not finite. ``array`` is the argument at the indices ``outer``."""
    if not np.isfinite(array).all():
        place = np.unravel_index(np.isfinite(array).argmin(), array.shape)
        raise ValueError(f"{name}[{', '.join(map(str, (*outer, *place)))}] is {array[place]}, not finite")


def predictors(X: ArrayLike | None, Z: ArrayLike | None, n: int) -> tuple[Array, Array]:
    """Checked ``X`` and ``Z``; one that is absent becomes an array with no features."""
    matrices = np.zeros((n, 0, 0)) if X is None else samples("X", X, ("n", "m", "q"))
    vectors = np.zeros((n, 0)) if Z is None else samples("Z", Z, ("n", "p"))
    for name, array in (("X", matrices), ("Z", vectors)):
        if len(array) != n:
            raise ValueError(f"{name} has {len(array)} samples on its first axis, but y has {n}")
    if not matrices.size and not vectors.size:
        raise ValueError("there is nothing to fit: give X, Z or both, with at least one sample")
    return matrices, vectors


def per_sample(name: str, values: ArrayLike | None, n: int) -> Array | None:
    """One checked number for each of ``n`` samples, or None. A single number serves for all."""
    if values is None:
        return None
    array = real_array(name, np.full(n, values) if np.isscalar(values) else values, ("n",))
    if array.size != n:
        raise ValueError(f"{name} has {array.size} values, but there are {n} samples")
    return array


def sample_weights(values: ArrayLike | None, n: int) -> Array | None:
    """Checked weights of ``n`` samples, or None."""
    weights = per_sample("sample_weight", values, n)
    if weights is None:
        return None
    if (weights < 0).any():
        raise ValueError(f"sample_weight[{weights.argmin()}] is {weights.min():g}, but must be zero or more")
    if not weights.any():
        raise ValueError("sample_weight is zero for every sample; at least one weight must be above zero")
    return weights


def penalty_factors(values: ArrayLike, p: int) -> Array:
    """A checked factor for each of Z's ``p`` columns."""
    factors = real_array("penalty_factors", values, ("p",))
    if factors.shape != (p,):
        raise ValueError(
            f"penalty_factors needs one number for each of the {p} covariates, but has shape {factors.shape}"
        )
    bad = factors < 0
    if bad.any():
        raise ValueError(
            f"penalty_factors[{bad.argmax()}] is {factors[bad.argmax()]:g}, but must be zero or more"
        )
    return factors


def column_mask(unpenalised: ArrayLike | None, p: int) -> Array:
    """The unpenalised columns of Z, given by position or as a mask, as a mask."""
    chosen = np.atleast_1d([] if unpenalised is None else unpenalised)
    if chosen.dtype == bool and chosen.shape == (p,):
        return chosen
    mask = np.zeros(p, bool)
    if chosen.size:
        if chosen.dtype.kind not in "iu" or chosen.min() < -p or chosen.max() >= p:
            raise ValueError(f"unpenalised must list positions among Z's {p} columns, but is {unpenalised!r}")
        mask[chosen] = True
    return mask


def descending(alphas: ArrayLike) -> tuple[Array, Indices]:
    """Checked α values from the largest down, and the position that each was given in."""
    values = real_array("alphas", alphas, ("points",))
    if not values.size:
        raise ValueError("alphas is empty")
    if values.min() <= 0:
        raise ValueError(f"alphas[{values.argmin()}] is {values.min():g}, but must be above zero")
    order = np.argsort(-values, kind="stable")
    return values[order], order
