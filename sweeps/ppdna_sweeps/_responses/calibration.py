"""Turning a classifier's scores into probabilities."""

import numpy as np
from scipy.special import logit

from ppdna._samples import Array


def platt(scores: Array, y: Array, weights: Array) -> tuple[float, float]:
    """The slope and shift that turn scores into log odds, by Platt's method.

    The classes are moved a little towards one half, so that the slope is finite if the scores part them.
    """
    from sklearn.linear_model import LogisticRegression

    ones, zeros = weights @ y, weights @ (1 - y)
    moved = np.where(y == 1, (ones + 1) / (ones + 2), 1 / (zeros + 2))
    centre, spread = scores.mean(), scores.std()
    flat = 0.0, float(logit(np.average(moved, weights=weights)))
    if spread <= 1e-12 * abs(centre):
        return flat
    twice = np.tile((scores - centre) / spread, 2)[:, None]
    fit = LogisticRegression(C=1e12, tol=1e-8, max_iter=1000).fit(
        twice, np.repeat((1, 0), y.size), np.concatenate((weights * moved, weights * (1 - moved)))
    )
    slope = float(fit.coef_[0, 0] / spread)
    if slope < 0:  # scores that point the wrong way do so by chance
        return flat
    return slope, float(fit.intercept_[0] - slope * centre)
