"""What a sweep knows of a kind of response."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

import ppdna
from ppdna import _tuning
from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._responses.links import FittedEstimator, LinearPredictor


class Strata(NamedTuple):
    """A label for each sample, which splits keep in balance, and what the labels are."""

    name: str
    labels: Array

    @classmethod
    def quartiles(cls, y: Array) -> "Strata":
        """Those of a response's quartiles."""
        return cls("quartiles", np.searchsorted(np.quantile(y, (0.25, 0.5, 0.75)), y))


class Response(ABC):
    """A kind of response, with the loss that one model fits it by. The defaults suit numbers and counts."""

    #: The loss of a model that names none.
    default_loss: ClassVar[str]
    default_split: ClassVar[str] = "random"
    #: The values of ``simulate.response`` that it can fit, its own first. Empty for any.
    simulated_as: ClassVar[tuple[str, ...]] = ()
    #: Whether a part of the samples may have no finite fit, although the whole has one.
    may_lack_a_fit: ClassVar[bool] = False
    #: The least value that a response can have, or None if a prediction interval makes no sense.
    least: ClassVar[float | None] = -math.inf

    #: Whether it is classes, which a classifier can be fitted to and a grouped split keeps in balance.
    has_classes: ClassVar[bool] = False

    #: Whether a prediction is one number, and so has a root mean square error.
    has_one_mean: ClassVar[bool] = True

    def __init__(self, loss: "ppdna.Loss") -> None:
        self.loss = loss

    @classmethod
    def encoded(
        cls, place: str, y: Array, value_labels: Mapping[str, str], shared: bool
    ) -> tuple[Array, list[str]]:
        """A study's response as the loss needs it, and the names of any classes.

        Args:
            place: what messages call the study.
            value_labels: the words that its file gives to the values of ``y``.
            shared: whether other kinds are fitted to it too.
        """
        if y.dtype.kind == "U":
            raise InputError(
                f"{place}: the response is text, such as '{y[0]}'. For classes, set 'loss: logistic'"
            )
        return y, []

    @classmethod
    def strata(cls, y: Array) -> Strata:
        """What a stratified split keeps in balance."""
        return Strata("classes", y) if np.unique(y).size == 2 else Strata.quartiles(y)

    @property
    def is_robust(self) -> bool:
        """Whether its loss is a straight line far out, so that its best constant is not the mean."""
        return isinstance(self.loss, _tuning.RobustLoss)

    @abstractmethod
    def baseline(self, y: Array, weights: Array | None, offset: Array) -> float:
        """The intercept of the model that has nothing else."""

    def observed(self, y: Array, classes: list[str]) -> Array:
        """Encoded responses as the user knows them."""
        return y

    def prediction_columns(self, predictor: Array, classes: list[str]) -> dict[str, Array]:
        """The columns of a table of predictions."""
        return {"prediction": self.loss.mean(predictor)}

    # Words for findings and captions.

    @property
    def error_label(self) -> str:
        """What its test error is called."""
        return "RMSE-y" if self.ranked_by == "rmse_y" else self.loss.score_name

    @property
    def ranked_by(self) -> str:
        """The measure that ranks its models, which is the loss's own."""
        return "rmse_y" if self.loss.score_name == "RMSE" else "test_error"

    @property
    def baseline_words(self) -> str:
        """What the baseline does."""
        return "predicting the mean"

    @abstractmethod
    def predictor_words(self, classes: list[str]) -> str:
        """What an effect adds to."""

    # Estimators from elsewhere, which know nothing of a link or an offset.

    @abstractmethod
    def estimator_targets(self, y: Array, weights: Array | None, offset: Array) -> tuple[Array, Array | None]:
        """A response and weights that stand in for an offset. Raises ``ValueError`` if there are none."""

    def link(self, means: Array, count: int) -> Array:
        """The linear predictor of means that a fit to ``count`` samples predicts. Raises ``ValueError``."""
        return means

    @abstractmethod
    def linear_predictor(self, fitted: FittedEstimator) -> LinearPredictor:
        """An estimator's predictions on the scale of the loss, so that every model is scored alike."""

    @abstractmethod
    def curvature(self, y: Array, weights: Array, offset: Array) -> Array:
        """Each sample's second derivative of ridge regression's loss at the empty model, times its weight."""
