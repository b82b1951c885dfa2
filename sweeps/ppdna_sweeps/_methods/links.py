"""A foreign estimator's predictions on the scale of a loss, so that every model is scored alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

import ppdna
from ppdna_sweeps._common.types import Array


@dataclass(frozen=True)
class LinearPredictor:
    """``slope * output(features) + shift``."""

    output: Callable[[Array], Any]
    slope: float = 1.0
    shift: float = 0.0

    def __call__(self, features: Array) -> Array:
        return self.slope * _one_each(self.output(features), features) + self.shift


def linear_predictor_of(estimator: Any, loss: ppdna.Loss, features: Array, y: Array) -> LinearPredictor:
    """For an estimator that was fitted to ``features`` and ``y``."""
    if loss.name == "logistic":
        return _log_odds(estimator, features, y)
    if loss.name == "poisson":
        least = 0.5 / y.size  # a predicted mean of zero would make one count's deviance infinite
        if (_one_each(estimator.predict(features), features) > 0).all():
            least = min(least, float(np.min(estimator.predict(features))))
        return LinearPredictor(lambda new: np.log(np.maximum(estimator.predict(new), least)))
    return LinearPredictor(estimator.predict)


def _log_odds(estimator: Any, features: Array, y: Array) -> LinearPredictor:
    decision = getattr(estimator, "decision_function", None)
    if not hasattr(estimator, "predict_proba"):
        output = decision or estimator.predict
        return LinearPredictor(output, *_platt(_one_each(output(features), features), y))
    probabilities = estimator.predict_proba(features)[:, 1]
    if decision and np.allclose(expit(np.ravel(decision(features))), probabilities, atol=1e-6):
        return LinearPredictor(decision)
    least = 0.5 / y.size  # a forest that is certain, and wrong once, would have an infinite deviance
    return LinearPredictor(lambda new: logit(np.clip(estimator.predict_proba(new)[:, 1], least, 1 - least)))


def _platt(scores: Array, y: Array) -> tuple[float, float]:
    """The slope and shift that turn scores into log odds, by Platt's method.

    The classes are moved a little towards one half, so that the slope is finite if the scores part them.
    """
    from sklearn.linear_model import LogisticRegression

    ones, zeros = y.sum(), y.size - y.sum()
    targets = np.where(y == 1, (ones + 1) / (ones + 2), 1 / (zeros + 2))
    centre, spread = scores.mean(), scores.std()
    if spread <= 1e-12 * abs(centre):
        return 0.0, float(logit(targets.mean()))
    twice = np.tile((scores - centre) / spread, 2)[:, None]
    fit = LogisticRegression(C=1e12, tol=1e-8, max_iter=1000).fit(
        twice, np.repeat((1, 0), y.size), np.concatenate((targets, 1 - targets))
    )
    slope = float(fit.coef_[0, 0] / spread)
    return slope, float(fit.intercept_[0] - slope * centre)


def _one_each(values: Any, features: Array) -> Array:
    array = np.asarray(values, dtype=float)
    if array.size != len(features):
        raise ValueError(f"the estimator gave predictions of shape {array.shape} for {len(features)} samples")
    if not np.isfinite(array).all():
        raise ValueError("the estimator gave predictions that are missing or infinite")
    return array.ravel()
