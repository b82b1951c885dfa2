"""What the user's function returned, checked and made into a fit."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ppdna._samples import Array, Samples
from ppdna._tuning import FitFacts
from ppdna_sweeps._measures.built_in import rank_of
from ppdna_sweeps._messages.errors import suggestion
from ppdna_sweeps._methods.base import Fit
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._responses.base import Response

_KEYS = ("B", "gamma", "intercept", "predict", "extras")


class WrongReturn(ValueError):
    """What the function returned cannot be used. A wrong form is a fault of the code, at any settings."""

    def __init__(self, problem: str, may_depend_on_settings: bool = False) -> None:
        super().__init__(f"returned {problem}")
        self.may_depend_on_settings = may_depend_on_settings


def fit_from(
    returned: Any,
    samples: Samples,
    response: Response,
    surroundings: Callable[[], AbstractContextManager[None]],
) -> Fit:
    """``surroundings`` are those in which the function was called, and in which its ``predict`` will be."""
    if not isinstance(returned, Mapping):
        raise WrongReturn(f'a {type(returned).__name__}, not a dictionary like {{"B": B, "gamma": gamma}}')
    for key in returned:
        if key not in _KEYS:
            raise WrongReturn(
                f"the unknown key {key!r}. Anything for a metric goes under 'extras'. "
                f"{suggestion(str(key), _KEYS)}"
            )
    model, predict = _model(returned, samples), returned.get("predict")
    facts, extras = FitFacts(), _extras(returned.get("extras"))
    if model:
        facts = FitFacts(rank=rank_of(model.B), nonzeros=int(np.count_nonzero(model.gamma)))
    if predict is None:
        if model is None:
            raise WrongReturn("none of 'B', 'gamma' and 'predict'")
        return Fit.of_model(model, facts)._replace(extras=extras)
    if not callable(predict):
        raise WrongReturn(f"a {type(predict).__name__} as 'predict', which must be a function of X and Z")

    def predictor(new: Samples) -> Array:
        with surroundings():
            means = _numbers(predict(np.array(new.X), np.array(new.Z)), "predictions", (len(new.X),))
        try:
            return response.link(means, samples.y.size)
        except ValueError as error:
            raise WrongReturn(f"predictions that {error}", may_depend_on_settings=True) from None

    return Fit(predictor, facts, model, linear=False, extras=extras)


def _model(returned: Mapping[str, Any], samples: Samples) -> LinearModel | None:
    """A block that it leaves out is one that it does not use, and so is zero."""
    if returned.get("B") is None and returned.get("gamma") is None:
        return None
    shapes = {"B": samples.X.shape[1:], "gamma": samples.Z.shape[1:], "intercept": ()}
    B, gamma, intercept = (
        np.zeros(shape) if returned.get(key) is None else _numbers(returned[key], f"'{key}'", shape)
        for key, shape in shapes.items()
    )
    return LinearModel(B, gamma, float(intercept))


def _numbers(values: Any, what: str, shape: tuple[int, ...]) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise WrongReturn(f"{what} that are not real numbers: {error}") from None
    # A column or a row is as good as a vector. But a flat or transposed matrix could be read two ways.
    if array.size != math.prod(shape) or (
        array.size and array.squeeze().shape != np.empty(shape).squeeze().shape
    ):
        raise WrongReturn(f"{what} of shape {array.shape}, but the shape must be {shape}")
    if not np.isfinite(array).all():
        raise WrongReturn(f"{what} with values that are missing or infinite", may_depend_on_settings=True)
    return array.reshape(shape)


def _extras(extras: Any) -> dict[str, Array]:
    """They are stored with the run, and a folder holds no pickles."""
    if extras is None:
        return {}
    if not isinstance(extras, Mapping):
        raise WrongReturn(f"a {type(extras).__name__} as 'extras', which must be a dictionary")
    arrays = {}
    for name, value in extras.items():
        try:
            arrays[name] = np.array(value)
        except ValueError:
            arrays[name] = np.array(None)
        if not isinstance(name, str) or arrays[name].dtype.kind not in "biufU":
            raise WrongReturn(
                f"the extra {name!r}, but each needs a name and must be a number, text or an array"
            )
    return arrays
