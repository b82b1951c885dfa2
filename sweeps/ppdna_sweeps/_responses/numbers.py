"""A response that is any number."""

import numpy as np

import ppdna
from ppdna import _tuning
from ppdna._samples import Array
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.links import FittedEstimator, LinearPredictor


class Numbers(Response):
    """Its loss is one of the residual: squared, or one of the robust ones."""

    default_loss = "squared"

    def baseline(self, y: Array, weights: Array | None, offset: Array) -> float:
        if not self.is_robust:
            return float(np.average(y, weights=weights)) - float(np.average(offset, weights=weights))
        from scipy.optimize import brentq

        rest, weights = y - offset, np.ones(y.size) if weights is None else weights
        median = _tuning.weighted_median(rest, weights)
        if not isinstance(self.loss, ppdna.Huber):
            return median
        # Half of the samples pull with all of δ from beyond these ends, so the best constant is between them.
        ends = median - 2 * self.loss.delta, median + 2 * self.loss.delta
        return float(brentq(lambda b: weights @ self.loss.gradient(np.full(y.size, b), rest), *ends))

    @property
    def baseline_words(self) -> str:
        if isinstance(self.loss, ppdna.Huber):
            return "predicting the best constant"
        return "predicting the median" if self.is_robust else "predicting the mean"

    def predictor_words(self, classes: list[str]) -> str:
        return "the prediction"

    def estimator_targets(self, y: Array, weights: Array | None, offset: Array) -> tuple[Array, Array | None]:
        return y - offset, weights

    def linear_predictor(self, fitted: FittedEstimator) -> LinearPredictor:
        return LinearPredictor(fitted.estimator.predict)

    def curvature(self, y: Array, weights: Array, offset: Array) -> Array:
        return weights
