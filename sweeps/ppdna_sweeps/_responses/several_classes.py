"""More than two classes, as the joint predictions of each one's fit against the rest."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import ppdna
from ppdna import _samples
from ppdna._samples import Array
from ppdna_sweeps._responses.classes import Classes


class JointLoss:
    """What scores them. A predictor has a row for each sample, with each class's log odds against the rest.

    The probabilities are scaled to add up to 1, as in ``PPDNAClassifier``. Nothing is fitted by it.
    """

    name, score_name = "logistic", "deviance"

    def __repr__(self) -> str:
        return "JointLoss()"

    def mean(self, s: Array) -> Array:
        """The probability of each class."""
        return np.asarray(np.exp(_samples.class_log_probabilities(s)))

    def sample_errors(self, s: Array, y: Array) -> Array:
        """Each sample's deviance."""
        return np.asarray(-2 * _samples.class_log_probabilities(s)[np.arange(y.size), y.astype(int)])

    def score_of_mean(self, mean_error: Array) -> Array:
        """The error that a mean deviance stands for, which is itself."""
        return mean_error

    def weighted_score(self, s: Array, y: Array, sample_weight: ArrayLike | None) -> float:
        """The mean deviance."""
        return float(np.average(self.sample_errors(s, y), weights=sample_weight))  # type: ignore[arg-type]

    def weighted_metrics(self, s: Array, y: Array, sample_weight: Any) -> dict[str, float]:
        """The accuracy, and the mean of the classes' AUCs against the rest."""
        binary = ppdna.get_loss("logistic").weighted_metrics
        areas = [binary(s[:, int(label)], 1.0 * (y == label), sample_weight)["auc"] for label in np.unique(y)]
        return {
            "auc": float(np.mean(areas)),
            "accuracy": float(np.average(s.argmax(axis=1) == y, weights=sample_weight)),
        }


class SeveralClasses(Classes):
    """They are encoded as 0, 1, 2 and so on."""

    has_one_mean = False

    def __init__(self) -> None:
        loss: Any = JointLoss()
        super().__init__(loss)

    def prediction_columns(self, predictor: Array, classes: list[str]) -> dict[str, Array]:
        probabilities = {
            f"probability_{name}": each
            for name, each in zip(classes, self.loss.mean(predictor).T, strict=True)
        }
        return {"prediction": self.observed(predictor.argmax(axis=1), classes)} | probabilities
