"""Stability selection: refits of a tuned model on random halves of the samples."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

import ppdna
from ppdna._shared import NoFiniteFit
from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._methods.helpers.fitting import Fit, Fitting
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.keys import RESAMPLES, Key
from ppdna_sweeps._records.run import LinearModel
from ppdna_sweeps._records.uncertainty import Signs

_REFITS_IN_A_TASK = 25
_MOST_DRAWS = 100


def resample_tasks(method: Fitting, run: Key, count: int) -> list[Task]:
    """The tasks for a run's first ``count`` refits. Asking for more later keeps every whole task."""
    firsts = range(0, count, _REFITS_IN_A_TASK)
    return [_ResampleTask(method, run, first, min(first + _REFITS_IN_A_TASK, count)) for first in firsts]


class _ResampleTask(Task):
    """The refits numbered from ``first`` up to ``stop``, each at the run's tuned settings."""

    def __init__(self, method: Fitting, run: Key, first: int, stop: int) -> None:
        self._method, self._numbers = method, range(first, stop)
        self.key, self.needs = run._replace(kind=RESAMPLES, place=(first, stop)), [run]

    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> Signs:
        (finished,) = needed
        source, first = workspace.source, self._numbers[0]
        B, gamma = np.zeros((2, *source.shape), int), np.zeros((2, source.p), int)
        if finished.model is None:
            return Signs(first, 0, B, gamma)
        workspace, choice = self._method.ready(workspace), self._method.choice_of(finished.run)
        unconverged = 0
        for number in self._numbers:
            fit, model = self._refit(workspace, choice, number)
            B += (model.B > 0, model.B < 0)
            gamma += (model.gamma > 0, model.gamma < 0)
            unconverged += not fit.facts.converged
        return Signs(first, len(self._numbers), B, gamma, unconverged)

    def _refit(self, workspace: Workspace, choice: ppdna.Choice, number: int) -> tuple[Fit, LinearModel]:
        """A half that has no finite fit, as when a rare flag separates the classes in it, is drawn again."""
        rng = workspace.source.resampling_stream(workspace.replication, number)
        for _ in range(_MOST_DRAWS):
            split = workspace.half(rng)
            if np.ptp(split.training.samples.y) > 0:
                with contextlib.suppress(NoFiniteFit):
                    fit = self._method.fit(workspace, split, choice)
                    model = fit.in_data_units(split.training)
                    assert model is not None
                    return fit, model
        raise ValueError(
            f"none of {_MOST_DRAWS} halves of the samples has a fit: the response is the same in all of a "
            "half, or the unpenalised covariates separate it. Remove uncertainty.resamples"
        )
