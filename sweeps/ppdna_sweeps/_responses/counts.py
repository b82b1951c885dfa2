"""A response that is a count."""

import math

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.links import FittedEstimator, LinearPredictor, one_each

_LEAST_RATE = 1e-12  # keeps the baseline finite where every training count is zero
_FAR_BELOW = 1e-6


class Counts(Response):
    """The linear predictor is the logarithm of the mean count."""

    default_loss = "poisson"
    simulated_as = ("count", "binary")
    may_lack_a_fit = True
    least = 0.0

    def baseline(self, y: Array, weights: Array | None, offset: Array) -> float:
        mean = max(float(np.average(y, weights=weights)), _LEAST_RATE)
        return math.log(mean / np.average(np.exp(offset), weights=weights))

    def predictor_words(self, classes: list[str]) -> str:
        return "the logarithm of the mean count"

    def estimator_targets(self, y: Array, weights: Array | None, offset: Array) -> tuple[Array, Array | None]:
        exposure = np.exp(offset)  # a count's likelihood is that of its rate, weighted by its exposure
        return y / exposure, exposure if weights is None else exposure * weights

    def link(self, means: Array, count: int) -> Array:
        # A predicted mean of zero would make one count's deviance infinite.
        return np.log(np.where(means > 0, means, 0.5 / count))

    def linear_predictor(self, fitted: FittedEstimator) -> LinearPredictor:
        estimator, weights = fitted.estimator, fitted.weights
        # A predicted mean of zero would make one count's deviance infinite.
        least = 0.5 / (fitted.y.size if weights is None else weights.sum())
        smallest = one_each(estimator.predict(fitted.features), fitted.y.size).min()
        if smallest > 0:
            least = min(least, smallest * _FAR_BELOW)
        return LinearPredictor(lambda new: np.log(np.maximum(estimator.predict(new), least)))

    def curvature(self, y: Array, weights: Array, offset: Array) -> Array:
        return weights * np.exp(self.baseline(y, weights, offset) + offset)
