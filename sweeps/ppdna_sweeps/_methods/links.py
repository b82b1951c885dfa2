"""A foreign estimator's predictions on the scale of a loss, so that every model is scored alike."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

import ppdna
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._sources.base import Samples, Source

_FAR_BELOW = 1e-6


@dataclass(frozen=True)
class LinearPredictor:
    """``slope * output(features) + shift``."""

    output: Callable[[Array], Any]
    slope: float = 1.0
    shift: float = 0.0

    def __call__(self, features: Array) -> Array:
        return self.slope * _one_each(self.output(features), features) + self.shift


def targets(loss: ppdna.Loss, samples: Samples) -> tuple[Array, Array | None]:
    """The response and the weights to give an estimator, which knows nothing of an offset."""
    y, weights, offset = samples.y, samples.weights, samples.offset
    if offset is None:
        return y.copy(), weights
    if loss.name != "poisson":
        return y - offset, weights
    exposure = np.exp(offset)  # a count's likelihood is that of its rate, weighted by its exposure
    return y / exposure, exposure if weights is None else exposure * weights


def check_extras(name: str, estimator: Any, loss: ppdna.Loss, source: Source) -> None:
    """Raise ``ValueError`` if ``targets`` cannot pass on the samples' weights and offset."""
    if "offset" in source.extras and loss.name == "logistic":
        raise ValueError(f"{name} cannot take an offset with two classes; only the penalised models can")
    has_exposure = "offset" in source.extras and loss.name == "poisson"
    if has_exposure or "weights" in source.extras:
        parameters = inspect.signature(estimator.fit).parameters
        if "sample_weight" not in parameters:
            needs = "data.offset" if has_exposure else "data.weights"
            raise ValueError(f"{name} cannot be used with {needs}, since its fit takes no sample_weight")


def linear_predictor_of(
    estimator: Any, loss: ppdna.Loss, features: Array, y: Array, weights: Array | None
) -> LinearPredictor:
    """For an estimator that was fitted to these samples."""
    if loss.name == "logistic":
        return _log_odds(estimator, features, y, np.ones(y.size) if weights is None else weights)
    if loss.name == "poisson":
        # A predicted mean of zero would make one count's deviance infinite.
        least = 0.5 / (y.size if weights is None else weights.sum())
        smallest = _one_each(estimator.predict(features), features).min()
        if smallest > 0:
            least = min(least, smallest * _FAR_BELOW)
        return LinearPredictor(lambda new: np.log(np.maximum(estimator.predict(new), least)))
    return LinearPredictor(estimator.predict)


def _log_odds(estimator: Any, features: Array, y: Array, weights: Array) -> LinearPredictor:
    decision = getattr(estimator, "decision_function", None)
    if not hasattr(estimator, "predict_proba"):
        output = decision or estimator.predict
        return LinearPredictor(output, *_platt(_one_each(output(features), features), y, weights))
    probabilities = estimator.predict_proba(features)[:, 1]
    if decision and np.allclose(expit(np.ravel(decision(features))), probabilities, atol=1e-6):
        return LinearPredictor(decision)
    least = 0.5 / y.size  # a forest that is certain, and wrong once, would have an infinite deviance
    return LinearPredictor(lambda new: logit(np.clip(estimator.predict_proba(new)[:, 1], least, 1 - least)))


def _platt(scores: Array, y: Array, weights: Array) -> tuple[float, float]:
    """The slope and shift that turn scores into log odds, by Platt's method.

    The classes are moved a little towards one half, so that the slope is finite if the scores part them.
    """
    from sklearn.linear_model import LogisticRegression

    ones, zeros = weights @ y, weights @ (1 - y)
    moved = np.where(y == 1, (ones + 1) / (ones + 2), 1 / (zeros + 2))
    centre, spread = scores.mean(), scores.std()
    if spread <= 1e-12 * abs(centre):
        return 0.0, float(logit(np.average(moved, weights=weights)))
    twice = np.tile((scores - centre) / spread, 2)[:, None]
    fit = LogisticRegression(C=1e12, tol=1e-8, max_iter=1000).fit(
        twice, np.repeat((1, 0), y.size), np.concatenate((weights * moved, weights * (1 - moved)))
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
