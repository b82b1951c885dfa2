"""A response that is one of some classes. More than two are fitted one at a time, against the rest."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from ppdna._samples import Array, plain_name
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading import class_texts
from ppdna_sweeps._responses.base import Response, Strata
from ppdna_sweeps._responses.calibration import platt
from ppdna_sweeps._responses.links import FittedEstimator, LinearPredictor

_MOST_CLASSES = 200
_LEAST_RATE = 1e-12  # keeps the baseline finite where every training sample has the same class


class Classes(Response):
    """They are encoded as 0 and 1, and the linear predictor is the log odds of 1."""

    default_loss = "logistic"
    default_split = "stratified"
    simulated_as = ("binary",)
    may_lack_a_fit = True
    least = None
    has_classes = True

    @classmethod
    def encoded(
        cls, place: str, y: Array, value_labels: Mapping[str, str], shared: bool
    ) -> tuple[Array, list[str]]:
        y, classes = _encode_classes(place, y, value_labels, shared)
        if len(classes) > 2:
            log.info(f"each of the {len(classes)} classes is fitted against the rest: {listing(classes)}")
        elif classes:
            log.info(f"probabilities and coefficients are for '{classes[1]}', against '{classes[0]}'")
        return y, classes

    @classmethod
    def strata(cls, y: Array) -> Strata:
        return Strata("classes", y)

    def baseline(self, y: Array, weights: Array | None, offset: Array) -> float:
        from scipy.optimize import brentq

        rate = min(max(float(np.average(y, weights=weights)), _LEAST_RATE), 1 - _LEAST_RATE)
        low, high = logit(rate) - offset.max() - 1, logit(rate) - offset.min() + 1
        return float(brentq(lambda b: np.average(expit(offset + b), weights=weights) - rate, low, high))

    def observed(self, y: Array, classes: list[str]) -> Array:
        return np.array(classes or ["0", "1"])[y.astype(int)]

    def prediction_columns(self, predictor: Array, classes: list[str]) -> dict[str, Array]:
        return {"prediction": self.observed(predictor > 0, classes), "probability": expit(predictor)}

    @property
    def baseline_words(self) -> str:
        return "predicting the classes' shares"

    def predictor_words(self, classes: list[str]) -> str:
        return f"the log odds of '{(classes or ['0', '1'])[1]}'"

    def estimator_targets(self, y: Array, weights: Array | None, offset: Array) -> tuple[Array, Array | None]:
        raise ValueError("cannot take an offset with two classes; only the penalised models can")

    def link(self, means: Array, count: int) -> Array:
        if means.min() < 0 or means.max() > 1:
            raise ValueError("are not probabilities between 0 and 1")
        least = 0.5 / count  # a forest that is certain, and wrong once, would have an infinite deviance
        return np.asarray(logit(np.clip(means, least, 1 - least)))

    def linear_predictor(self, fitted: FittedEstimator) -> LinearPredictor:
        estimator, features, y = fitted.estimator, fitted.features, fitted.y
        decision = getattr(estimator, "decision_function", None)
        if not hasattr(estimator, "predict_proba"):
            method = "decision_function" if decision else "predict"
            weights = np.ones(y.size) if fitted.weights is None else fitted.weights
            return LinearPredictor(getattr(estimator, method), *platt(fitted.held_out(method), y, weights))
        probabilities = estimator.predict_proba(features)[:, 1]
        if decision and np.allclose(expit(np.ravel(decision(features))), probabilities, atol=1e-6):
            return LinearPredictor(decision)
        return LinearPredictor(lambda new: self.link(estimator.predict_proba(new)[:, 1].clip(0, 1), y.size))

    def curvature(self, y: Array, weights: Array, offset: Array) -> Array:
        share = np.average(y, weights=weights)
        return np.asarray(weights * share * (1 - share))


def _encode_classes(
    place: str, y: Array, value_labels: Mapping[str, str], shared: bool
) -> tuple[Array, list[str]]:
    """Labels as 0, 1 and so on, and the names of their classes unless those are just 0 and 1."""
    texts = class_texts(y)
    found = {plain_name(texts[i]): texts[i] for i in np.argsort(y, kind="stable")}
    is_measured = y.dtype.kind == "f" and len(found) > 2 and bool((y % 1).any())
    if len(found) < 2 or is_measured or len(found) > max(min(_MOST_CLASSES, len(texts) // 3), 2):
        raise InputError(
            f"{place}: the logistic loss needs two classes, or more with several samples each, but the "
            "response has "
            f"{len(found)}: {listing(found.values(), 5)}"
        )
    order = sorted(found) if y.dtype.kind == "U" else list(found)
    classes = [] if order == ["0", "1"] else [found[key] for key in order]
    if classes and shared and y.dtype.kind != "U":
        raise InputError(
            f"{place}: the logistic loss would turn the responses {' and '.join(classes)} into 0 and 1 for "
            "the other models too. Code them as 0 and 1, or give each loss a sweep of its own"
        )
    if value_labels.keys() == set(order):
        classes = [value_labels[code] for code in order]
    return np.array([float(order.index(plain_name(text))) for text in texts]), classes
