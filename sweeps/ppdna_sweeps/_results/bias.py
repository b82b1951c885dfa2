"""The split of Error-B and Error-γ into bias and spread, where all replications have the same truth.

The spread is the root mean square of the coefficients' standard deviations. The bias is that of their mean
errors, less what the spread alone gives a mean of so few. The squares of the two add up to the mean squared
error.

No single run has a bias. So each is given its jackknife pseudo-value, moved so that their mean is the
estimate. Standard errors and paired differences then follow as for any other measure.
"""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._samples import Array

_LEAST_RUNS = 3


def bias_and_spread(errors: Sequence[Array]) -> tuple[Array, Array] | None:
    """Each run's stand-in for each, from the runs' estimates minus the truth."""
    count = len(errors)
    if count < _LEAST_RUNS or not errors[0].size:
        return None
    table = np.reshape(errors, (count, -1))
    if not np.isfinite(table).all():
        return None
    total, entries = table.sum(axis=0), table.shape[1]
    squares = np.einsum("ij,ij->i", table, table) / entries
    # The mean product of two different runs' errors is an unbiased estimate of the squared bias.
    with_others = table @ total / entries - squares
    squared_bias = with_others.sum() / (count * (count - 1))
    without_each = (with_others.sum() - 2 * with_others) / ((count - 1) * (count - 2))
    variance_without_each = (squares.sum() - squares) / (count - 1) - without_each
    return _roots(squared_bias, without_each), _roots(squares.mean() - squared_bias, variance_without_each)


def _roots(square: float, without_each: Array) -> Array:
    """A root's standard error is how far it moves when its square rises by its own. That is finite at 0."""
    pseudo = (without_each.size - 1) * (without_each.mean() - without_each)
    error, root = pseudo.std(ddof=1) / math.sqrt(pseudo.size), math.sqrt(max(square, 0.0))
    return root + pseudo * ((math.sqrt(root**2 + error) - root) / error if error else 0.0)
