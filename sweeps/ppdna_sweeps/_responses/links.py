"""An estimator from elsewhere, and its predictions as a linear predictor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ppdna._samples import Array


class FittedEstimator(NamedTuple):
    """An estimator, and the samples that it was fitted to.

    ``held_out(method)`` gives each sample what that method returns in a fit that left the sample out.
    """

    estimator: Any
    features: Array
    y: Array
    weights: Array | None
    held_out: Callable[[str], Array]


@dataclass(frozen=True)
class LinearPredictor:
    """``slope * output(features) + shift``."""

    output: Callable[[Array], Any]
    slope: float = 1.0
    shift: float = 0.0

    def __call__(self, features: Array) -> Array:
        return self.slope * one_each(self.output(features), len(features)) + self.shift


def one_each(values: Any, count: int) -> Array:
    """Checked predictions for ``count`` samples."""
    array = np.asarray(values, dtype=float)
    if array.size != count:
        raise ValueError(f"the model gave predictions of shape {array.shape} for {count} samples")
    if not np.isfinite(array).all():
        raise ValueError("the model gave predictions that are missing or infinite")
    return array.ravel()
