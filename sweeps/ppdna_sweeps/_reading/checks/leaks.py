"""Columns that give the response away."""

import numpy as np

from ppdna._samples import Array

_MOST_SAMPLES, _MOST_COLUMNS = 20_000, 2000


def exact_weights(Z: Array, y: Array) -> dict[int, float]:
    """The weight of each column that is needed, if the response is exactly a linear function of them."""
    Z, y = np.nan_to_num(Z[:_MOST_SAMPLES]), y[:_MOST_SAMPLES]
    if not 0 < Z.shape[1] <= min(y.size - 4, _MOST_COLUMNS) or not np.ptp(y):
        return {}
    scales, y = np.where(Z.std(axis=0) > 0, Z.std(axis=0), 1), y - y.mean()
    Z = (Z - Z.mean(axis=0)) / scales
    weights = np.linalg.lstsq(Z, y, rcond=1e-10)[0]
    if np.linalg.norm(y - Z @ weights) > 1e-8 * np.linalg.norm(y):
        return {}
    needed = np.flatnonzero(np.abs(weights) > 1e-6 * np.abs(weights).max())
    return {int(column): float(weights[column] / scales[column]) for column in needed}
