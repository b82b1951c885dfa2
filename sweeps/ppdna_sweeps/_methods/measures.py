"""The errors of a tuned model."""

import math

import numpy as np

import ppdna
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._methods.workspace import Split
from ppdna_sweeps._records.run import Errors, LinearModel


def measure_errors(loss: ppdna.Loss, predictor: Array, model: LinearModel | None, split: Split) -> Errors:
    """The errors of the linear ``predictor`` of the held-out samples, and of the model's coefficients."""
    training, y = split.training, split.held_out.y
    return Errors(
        rmse_y=_root_mean_square(loss.mean(predictor) - y),
        baseline_rmse_y=_root_mean_square(training.samples.y.mean() - y),
        test_error=float(loss.score(predictor, y)),
        error_b=_distance(model.B, training.true_B) if model else math.nan,
        error_gamma=_distance(model.gamma, training.true_gamma) if model else math.nan,
        **loss.metrics(predictor, y),
    )


def _distance(estimate: Array, truth: Array | None) -> float:
    if truth is None or not truth.size:
        return math.nan
    return _root_mean_square(estimate - truth)


def _root_mean_square(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
