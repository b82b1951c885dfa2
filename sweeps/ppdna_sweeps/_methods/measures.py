"""A tuned model's predictions for held-out samples, and their errors."""

import dataclasses
import math

import numpy as np
from scipy.special import logit

import ppdna
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import Errors, LinearModel
from ppdna_sweeps._sources.base import Samples, Training

_LEAST_RATE = 1e-12  # keeps the baseline finite where every training response is the same class, or zero


def baseline_intercept(loss: ppdna.Loss, samples: Samples) -> float:
    """The constant that, with any offset, makes the predictions right on average."""
    y, weights, offset = samples.y, samples.weights, samples.offsets
    mean = float(np.average(y, weights=weights))
    if loss.name == "poisson":
        return math.log(max(mean, _LEAST_RATE) / np.average(np.exp(offset), weights=weights))
    if loss.name != "logistic":
        return mean - float(np.average(offset, weights=weights))
    from scipy.optimize import brentq

    rate = min(max(mean, _LEAST_RATE), 1 - _LEAST_RATE)
    low, high = logit(rate) - offset.max() - 1, logit(rate) - offset.min() + 1
    return float(brentq(lambda b: np.average(loss.mean(offset + b), weights=weights) - rate, low, high))


def measure_errors(loss: ppdna.Loss, predictions: Predictions) -> Errors:
    """The errors of these predictions, and those of the baseline."""
    y, weights = predictions.y, predictions.weights
    rmse = _root_mean_square(loss.mean(predictions.predictor) - y, weights)
    deviation = _root_mean_square(y - np.average(y, weights=weights), weights)
    return Errors(
        rmse_y=rmse,
        baseline_rmse_y=_root_mean_square(loss.mean(predictions.baseline) - y, weights),
        test_error=float(loss.weighted_score(predictions.predictor, y, weights)),
        baseline_test_error=float(loss.weighted_score(predictions.baseline, y, weights)),
        baseline_accuracy=loss.weighted_metrics(predictions.baseline, y, weights).get("accuracy", math.nan),
        r2=1 - (rmse / deviation) ** 2 if deviation else math.nan,
        **loss.weighted_metrics(predictions.predictor, y, weights),
    )


def with_distances(errors: Errors, model: LinearModel | None, training: Training) -> Errors:
    """The errors, with the model's distances from the truth where both are known."""
    if model is None:
        return errors
    return dataclasses.replace(
        errors,
        error_b=_distance(model.B, training.true_B),
        error_gamma=_distance(model.gamma, training.true_gamma),
    )


def _distance(estimate: Array, truth: Array | None) -> float:
    if truth is None or not truth.size:
        return math.nan
    return _root_mean_square(estimate - truth)


def _root_mean_square(values: Array, weights: Array | None = None) -> float:
    return math.sqrt(np.average(values**2, weights=weights))
