"""What is found from a finished run. It changes no run, so it can be asked of a finished folder."""

import contextlib
import copy
import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ppdna._tuning import NoFiniteFit
from ppdna_sweeps._config.uncertainty import Uncertainty
from ppdna_sweeps._measures.chance import combined, in_words, p_values
from ppdna_sweeps._measures.columns import factor_columns
from ppdna_sweeps._measures.metrics import MeasuredRun, Metric
from ppdna_sweeps._methods.base import Chosen, Fit, Method
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.keys import METRICS, PERMUTATIONS, RESAMPLES, Key
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, Run
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._responses.several_classes import SeveralClasses
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._tasks.runs import predictions_of

_REFITS_IN_A_TASK = 25
_MOST_DRAWS = 100


class PostProcessing(NamedTuple):
    """The user's metrics, the test against chance, and stability selection."""

    uncertainty: Uncertainty
    metrics: Sequence[Metric]

    def functions(
        self, method: Method, source: Source, run: Key
    ) -> dict[Key, Callable[[Run, FinishedRun, Workspace], Any]]:
        """By its key, what computes each result from the run of that key's class."""
        found: dict[Key, Any] = {
            run._replace(kind=METRICS, part=metric.code): partial(_metric_values, metric, method)
            for metric in self.metrics
        }
        if permutations := self.uncertainty.permutations:
            found[run._replace(kind=PERMUTATIONS, part=str(permutations))] = partial(
                _chance, permutations, method
            )
        count = self.uncertainty.resamples if method.selects else 0
        # Asking for more refits later keeps every whole task.
        for label, first in itertools.product(source.labels or [None], range(0, count, _REFITS_IN_A_TASK)):
            numbers = range(first, min(first + _REFITS_IN_A_TASK, count))
            key = run._replace(kind=RESAMPLES, label=label, part=f"{first} to {numbers.stop}")
            found[key] = partial(_signs, numbers, method)
        return found


def _tested(method: Method, run: Run, finished: FinishedRun, workspace: Workspace) -> tuple[Predictions, Any]:
    """A run's predictions, which are made again if it has none, and the loss that scores them."""
    loss = (SeveralClasses() if workspace.source.labels else method.response).loss
    if finished.predictions:
        return finished.predictions, loss
    split = workspace.splits.split(None)
    return predictions_of(method, method.fit(workspace, split, method.chosen_in(run)), split, workspace), loss


def _metric_values(
    metric: Metric, method: Method, run: Run, finished: FinishedRun, workspace: Workspace
) -> dict[str, float]:
    (predictions, loss), model = _tested(method, run, finished, workspace), finished.tested or finished.model
    measured = MeasuredRun(
        B=model.B if model else None,
        gamma=model.gamma if model else None,
        intercept=model.intercept if model else None,
        true_B=finished.true_B,
        true_gamma=finished.true_gamma,
        y=predictions.y,
        prediction=loss.mean(predictions.predictor),
        extras={name: value if value.ndim else value.item() for name, value in finished.extras.items()},
        factors=factor_columns(workspace.source.factors),
    )
    return metric.values(copy.deepcopy(measured))  # a metric may change the arrays that it is given


def _chance(
    permutations: int, method: Method, run: Run, finished: FinishedRun, workspace: Workspace
) -> Chance:
    """Nothing is refitted: the test set took no part in tuning, so its predictions can stay fixed."""
    predictions, loss = _tested(method, run, finished, workspace)
    by_fold = p_values(loss, predictions, permutations, np.random.default_rng(workspace.seed))
    return Chance(permutations, combined(by_fold), in_words(predictions, permutations), by_fold)


def _signs(numbers: range, method: Method, run: Run, finished: FinishedRun, workspace: Workspace) -> Signs:
    """Refits on random halves of the samples, each at the run's tuned settings."""
    source, unconverged = workspace.source, 0
    B, gamma = np.zeros((2, *source.shape), int), np.zeros((2, source.p), int)
    if finished.model is None:
        return Signs(numbers.start, 0, B, gamma)
    for number in numbers:
        fit, model = _refit_on_a_half(method, method.chosen_in(run), workspace, number)
        B += (model.B > 0, model.B < 0)
        gamma += (model.gamma > 0, model.gamma < 0)
        unconverged += not fit.facts.converged
    return Signs(numbers.start, len(numbers), B, gamma, unconverged)


def _refit_on_a_half(
    method: Method, chosen: Chosen, workspace: Workspace, number: int
) -> tuple[Fit, LinearModel]:
    """A half that has no finite fit, as when a rare flag separates the classes in it, is drawn again."""
    source, replication = workspace.source, workspace.replication
    rng = np.random.default_rng(np.random.SeedSequence(source.seed, spawn_key=(replication, 2, number)))
    for _ in range(_MOST_DRAWS):
        split = source.half(rng, replication, workspace.label)
        if np.ptp(split.training.y) > 0:
            with contextlib.suppress(NoFiniteFit):
                fit = method.fit(workspace, split, chosen)
                model = fit.in_data_units(split)
                assert model is not None
                return fit, model
    raise ValueError(
        f"none of {_MOST_DRAWS} halves of the samples has a fit: the response is the same in all of a "
        "half, or the unpenalised covariates separate it. Remove uncertainty.resamples"
    )
