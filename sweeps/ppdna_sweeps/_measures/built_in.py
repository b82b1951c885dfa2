"""The measures of a run. One that is added to ``MEASURES`` reaches the tables, the report and MLflow."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._responses.base import Response

#: Which values of a measure are the better ones.
LOWER, HIGHER, NEITHER = "lower", "higher", "neither"
#: The kinds of sweep whose table of results may show a measure.
SIMULATION, STUDY = "simulation", "study"


@dataclass(frozen=True)
class Outcome:
    """A tuned model's predictions for the test samples, with its coefficients and the truth if known."""

    response: Response
    predictions: Predictions
    model: LinearModel | None = None
    true_B: Array | None = None
    true_gamma: Array | None = None

    def rmse(self, predictor: Array) -> float:
        """The root mean square error of the means at these linear predictors."""
        tested = self.predictions
        if not self.response.has_one_mean:
            return math.nan
        return _root_mean_square(self.response.loss.mean(predictor) - tested.y, tested.weights)

    def error(self, predictor: Array) -> float:
        """The loss's own error."""
        tested = self.predictions
        return float(self.response.loss.weighted_score(predictor, tested.y, tested.weights))

    def of_the_loss(self, predictor: Array) -> dict[str, float]:
        """The further measures that the loss has."""
        tested = self.predictions
        return self.response.loss.weighted_metrics(predictor, tested.y, tested.weights)

    @cached_property
    def measures(self) -> dict[str, float]:
        """Every measure that is computed from an outcome, by its name. NaN is one that it lacks."""
        return {measure.name: float(measure.compute(self)) for measure in MEASURES if measure.compute}


@dataclass(frozen=True)
class Measure:
    """A number that each run has.

    Attributes:
        name, label: its column, and what people call it.
        better: ``LOWER``, ``HIGHER``, or ``NEITHER`` if models are not ranked by it.
        compute: gives it; None for one that is recorded while tuning.
        shown_in: the kinds of sweep whose table of results has it.
    """

    name: str
    label: str
    better: str = LOWER
    compute: Callable[[Outcome], float] | None = None
    shown_in: tuple[str, ...] = (SIMULATION, STUDY)


def _root_mean_square(values: Array, weights: Array | None = None) -> float:
    return math.sqrt(np.average(values**2, weights=weights))


def _rmse(outcome: Outcome) -> float:
    return outcome.rmse(outcome.predictions.predictor)


def _baseline_rmse(outcome: Outcome) -> float:
    return outcome.rmse(outcome.predictions.baseline)


def _test_error(outcome: Outcome) -> float:
    return outcome.error(outcome.predictions.predictor)


def _baseline_test_error(outcome: Outcome) -> float:
    return outcome.error(outcome.predictions.baseline)


def _r2(outcome: Outcome) -> float:
    y, weights = outcome.predictions.y, outcome.predictions.weights
    deviation = _root_mean_square(y - np.average(y, weights=weights), weights)
    return 1 - (_rmse(outcome) / deviation) ** 2 if deviation else math.nan


def _auc(outcome: Outcome) -> float:
    """Only samples of one outer fold are compared, since each fold's model has an intercept of its own."""
    if not outcome.response.has_classes:
        return math.nan
    areas, pairs = [], []
    for fold in outcome.predictions.by_fold():
        weights = np.ones(fold.y.size) if fold.weights is None else fold.weights
        totals = [weights @ (fold.y == label) for label in np.unique(fold.y)]
        if count := sum(one * other for one, other in itertools.combinations(totals, 2)):
            areas.append(Outcome(outcome.response, fold).of_the_loss(fold.predictor)["auc"])
            pairs.append(count)
    return float(np.average(areas, weights=np.divide(pairs, sum(pairs)))) if areas else math.nan


def _accuracy(outcome: Outcome) -> float:
    return outcome.of_the_loss(outcome.predictions.predictor).get("accuracy", math.nan)


def _baseline_accuracy(outcome: Outcome) -> float:
    return outcome.of_the_loss(outcome.predictions.baseline).get("accuracy", math.nan)


def _on_matrix(compare: Callable[[Array, Array], float]) -> Callable[[Outcome], float]:
    """The measure that compares the estimate of B with its truth, where both are known."""
    return lambda outcome: _compared(compare, outcome.model and outcome.model.B, outcome.true_B)


def _on_vector(compare: Callable[[Array, Array], float]) -> Callable[[Outcome], float]:
    """Likewise for γ."""
    return lambda outcome: _compared(compare, outcome.model and outcome.model.gamma, outcome.true_gamma)


def _compared(compare: Callable[[Array, Array], float], estimate: Array | None, truth: Array | None) -> float:
    if estimate is None or truth is None or not truth.size:
        return math.nan
    return compare(estimate, truth)


def _distance(estimate: Array, truth: Array) -> float:
    return _root_mean_square(estimate - truth)


def _true_positive_rate(estimate: Array, truth: Array) -> float:
    return _share_selected(estimate, truth != 0)


def _false_positive_rate(estimate: Array, truth: Array) -> float:
    return _share_selected(estimate, truth == 0)


def _share_selected(estimate: Array, among: Array) -> float:
    return float(np.mean(estimate[among] != 0)) if among.any() and not np.isnan(estimate).any() else math.nan


def _true_rank(outcome: Outcome) -> float:
    return math.nan if outcome.true_B is None or not outcome.true_B.size else rank_of(outcome.true_B)


def rank_of(B: Array) -> int:
    """As ``ppdna.Solution`` counts it."""
    return int(np.linalg.matrix_rank(B, rtol=1e-10)) if B.any() else 0


#: These need only the coefficients and the truth.
OF_SUPPORT = [
    Measure("tpr", "TPR of γ", HIGHER, _on_vector(_true_positive_rate), shown_in=()),
    Measure("fpr", "FPR of γ", LOWER, _on_vector(_false_positive_rate), shown_in=()),
    Measure("tpr_b", "TPR of B", HIGHER, _on_matrix(_true_positive_rate), shown_in=()),
    Measure("fpr_b", "FPR of B", LOWER, _on_matrix(_false_positive_rate), shown_in=()),
    Measure("true_rank", "True rank", NEITHER, _true_rank, shown_in=()),
]
#: A scenario and model's replications have these together, and no single run has them.
OF_GROUPS = [
    Measure("bias_b", "Bias of B", shown_in=()),
    Measure("spread_b", "Spread of B", shown_in=()),
    Measure("bias_gamma", "Bias of γ", shown_in=()),
    Measure("spread_gamma", "Spread of γ", shown_in=()),
]
#: New ones go last, since ``summary.csv`` has its columns in this order.
MEASURES = [
    Measure("rmse_y", "RMSE-y", LOWER, _rmse),
    Measure("error_b", "Error-B", LOWER, _on_matrix(_distance)),
    Measure("error_gamma", "Error-γ", LOWER, _on_vector(_distance)),
    Measure("seconds", "Seconds", NEITHER),
    Measure("validation_error", "Validation error", LOWER, shown_in=()),
    Measure("test_error", "Test error", LOWER, _test_error, shown_in=()),
    Measure("baseline_rmse_y", "Baseline RMSE-y", NEITHER, _baseline_rmse, shown_in=(STUDY,)),
    Measure("auc", "AUC", HIGHER, _auc),
    Measure("accuracy", "Accuracy", HIGHER, _accuracy),
    Measure("r2", "R²", HIGHER, _r2, shown_in=(STUDY,)),
    Measure("baseline_test_error", "Baseline test error", NEITHER, _baseline_test_error, shown_in=()),
    Measure("baseline_accuracy", "Baseline accuracy", NEITHER, _baseline_accuracy, shown_in=(STUDY,)),
    *OF_SUPPORT,
    Measure("rank", "Rank", NEITHER, shown_in=()),
]
