"""Finding the coefficients of a model from its predictions, if it is linear."""

from collections.abc import Callable

import numpy as np

from ppdna._samples import Array

_ROUNDING = 1e-5  # some estimators work in single precision
_PROBES, _AT_A_TIME = 8, 256


def intercept_of(predictor: Array, features: Array, coefficients: Array) -> float | None:
    """The intercept with which these coefficients give these predictions; None if there is none."""
    products = features @ coefficients
    intercept = float(np.median(predictor - products))
    rounding = _ROUNDING * (np.ptp(predictor) + abs(intercept) * _ROUNDING)
    return intercept if np.abs(predictor - products - intercept).max() <= rounding else None


def slopes_of(predict: Callable[[Array], Array], features: Array) -> Array | None:
    """How a prediction changes with each feature; None if it is plainly not linear in them."""
    first, second = features[:_PROBES], features[::-1][:_PROBES]
    ends = predict(first), predict(second)
    bend = predict(0.3 * first + 0.7 * second) - 0.3 * ends[0] - 0.7 * ends[1]
    spread = np.ptp(ends)
    if not spread or np.abs(bend).max() > _ROUNDING * spread:
        return None
    centre, steps = features.mean(axis=0), features.std(axis=0)
    steps[steps == 0] = 1.0
    at_centre, slopes = predict(centre[None])[0], np.empty(centre.size)
    for start in range(0, centre.size, _AT_A_TIME):
        moved = np.arange(start, min(start + _AT_A_TIME, centre.size))
        probes = np.tile(centre, (moved.size, 1))
        probes[np.arange(moved.size), moved] += steps[moved]
        slopes[moved] = (predict(probes) - at_centre) / steps[moved]
    # A feature that the model ignores must get an exact zero, in spite of rounding.
    slopes[np.abs(slopes * steps) <= 1e-12 * (spread + abs(at_centre))] = 0.0
    return slopes
