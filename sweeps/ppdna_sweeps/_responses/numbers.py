"""A response that is any number."""

from typing import Any

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._responses.links import FittedEstimator, LinearPredictor


class Numbers(Response):
    """Its loss is one of the residual: squared, or one of the robust ones."""

    default_loss = "squared"

    def baseline(self, y: Array, weights: Array | None, offset: Array) -> float:
        return float(np.average(y, weights=weights)) - float(np.average(offset, weights=weights))

    def predictor_words(self, classes: list[str]) -> str:
        return "the prediction"

    def estimator_targets(self, y: Array, weights: Array | None, offset: Array) -> tuple[Array, Array | None]:
        return y - offset, weights

    def linear_predictor(self, fitted: FittedEstimator) -> LinearPredictor:
        return LinearPredictor(fitted.estimator.predict)

    def ridge(self, alpha: float, total_weight: float, intercept: bool) -> Any:
        from sklearn.linear_model import Ridge

        return Ridge(alpha, fit_intercept=intercept)

    def curvature(self, mean: float) -> float:
        return 1.0
