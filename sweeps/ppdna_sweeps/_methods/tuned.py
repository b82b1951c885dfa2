"""The usual course of a run: score cells on each fold, choose one, fit it, and test it."""

import dataclasses
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

import ppdna
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._methods.base import Method, Shortcut, Task
from ppdna_sweeps._methods.measures import measure_errors
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.fit import FitFacts
from ppdna_sweeps._records.keys import CELLS, RUNS, Key
from ppdna_sweeps._records.run import Errors, FinishedRun, LinearModel, Run, Surface, Totals, TuningFacts
from ppdna_sweeps._sources.base import Samples, Source, Training


class Chosen(NamedTuple):
    """What tuning chose, and every cell's validation error."""

    choice: ppdna.Choice
    surface: Surface

    @classmethod
    def among(cls, scores: ppdna.Scores, rule: str) -> "Chosen":
        """The best of these cells."""
        folds = scores.errors.shape[-1]
        with np.errstate(invalid="ignore"):  # a wild fit's error may be infinite
            spread = scores.errors.std(axis=-1, ddof=1) / np.sqrt(folds) if folds > 1 else None
        return cls(scores.choose(rule), Surface(scores.surface, spread))


class Fit(NamedTuple):
    """A model that is fitted to prepared samples.

    Attributes:
        predictor: gives the linear predictor of samples, on the scale of the method's loss.
        coefficients: for those prepared samples, if the model has any.
        linear: whether the coefficients give the predictor, so that a stored model can predict.
    """

    predictor: Callable[[Samples], Array]
    facts: FitFacts
    coefficients: LinearModel | None = None
    linear: bool = True

    @classmethod
    def of_model(cls, model: LinearModel, facts: FitFacts) -> "Fit":
        """The fit that predicts with these coefficients."""
        return cls(lambda samples: model.predictor(samples.X, samples.Z), facts, model)


class TunedMethod(Method):
    """A method that says how to score, choose and fit. Its tasks and its test follow from those."""

    #: What its validation and test errors are measured by.
    loss: ppdna.Loss
    intercept: bool
    #: The number of cells in each of a fold's tasks.
    parts: Sequence[int]

    @abstractmethod
    def score(self, workspace: Workspace, fold: int, part: int, shortcut: object) -> Iterable[Cell]:
        """One part of one fold's cells."""

    @abstractmethod
    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        """The best of the cells, from validation errors alone."""

    @abstractmethod
    def fit(self, workspace: Workspace, training: Training, choice: ppdna.Choice) -> Fit:
        """The chosen model on these samples."""

    def shortcut(self, key: Key, fold: int) -> Shortcut | None:
        """What the parts of a fold have in common."""
        return None

    def check(self, source: Source, replications: int) -> None:
        source.check(self.loss.name, self.intercept, replications)

    def tasks(self, source: Source, replication: int) -> list[Task]:
        scoring = [
            ScoreTask(self, source.name, replication, fold, part)
            for fold in range(source.folds)
            for part in range(len(self.parts))
        ]
        return [*scoring, FinalTask(self, source.name, replication, scoring)]


class ScoreTask(Task):
    """One part of one fold's cells."""

    def __init__(self, method: TunedMethod, scenario: str, replication: int, fold: int, part: int) -> None:
        self._method, self._fold, self._part = method, fold, part
        self.key = Key(CELLS, scenario, method.grid_name, replication, (fold, part))
        self.cells = method.parts[part]
        self.shortcut = method.shortcut(self.key._replace(place=(fold,)), fold)

    def compute(self, workspace: Workspace, needed: Sequence[Any], shortcut: object) -> Cells:
        cells = list(self._method.score(workspace, self._fold, self._part, shortcut))
        return Cells.of(self.key, cells, workspace.clock.cost())


class FinalTask(Task):
    """The choice among a run's cells, the fit there, and its test."""

    def __init__(self, method: TunedMethod, scenario: str, replication: int, scoring: Sequence[Task]) -> None:
        self._method = method
        self.key = Key(RUNS, scenario, method.name, replication)
        self.needs = [task.key for task in scoring]

    def compute(self, workspace: Workspace, needed: Sequence[Cells], shortcut: object) -> FinishedRun:
        choice, surface = self._method.choose(workspace, needed)
        tested = self._test(workspace, choice)
        refitted, converged = None, [tested.facts.converged]
        everything = workspace.everything() if tested.linear else None
        if everything:
            refit = self._method.fit(workspace, everything, choice)
            refitted = _in_data_units(refit, everything) if refit.linear else None
            converged.append(refit.facts.converged)
        tuning = TuningFacts(
            grid=self._method.grid_name,
            index=list(choice.index),
            validation_error=choice.error,
            solved=sum(int(np.sum(~cells.column("reused"))) for cells in needed),
            grid_seconds=sum(cells.cost.seconds for cells in needed),
            grid_unconverged=sum(int(np.sum(~cells.column("converged"))) for cells in needed),
        )
        cost = workspace.clock.cost()
        totals = Totals(
            seconds=tuning.grid_seconds + cost.seconds,
            data_seconds=sum(cells.cost.data_seconds for cells in needed) + cost.data_seconds,
            unconverged=tuning.grid_unconverged + converged.count(False),
            finished=time.time(),
        )
        key = self.key
        run = Run(key.scenario, key.model, key.replication, tuning, tested.facts, tested.errors, totals)
        return FinishedRun(run, surface, tested.model, refitted, tested.true_B, tested.true_gamma)

    def _test(self, workspace: Workspace, choice: ppdna.Choice) -> "_Tested":
        """What is returned holds no samples, so their memory is free before the refit."""
        split = workspace.test()
        training = split.training
        fit = self._method.fit(workspace, training, choice)
        model = _in_data_units(fit, training)
        errors = measure_errors(self._method.loss, fit.predictor(split.held_out), model, split)
        return _Tested(fit.facts, errors, model, fit.linear, training.true_B, training.true_gamma)


@dataclasses.dataclass(frozen=True)
class _Tested:
    facts: FitFacts
    errors: Errors
    model: LinearModel | None
    linear: bool
    true_B: Array | None
    true_gamma: Array | None


def _in_data_units(fit: Fit, training: Training) -> LinearModel | None:
    model, preparation = fit.coefficients, training.preparation
    if model is None or preparation is None:
        return model
    return LinearModel(*preparation.restore(model.B, model.gamma, model.intercept), *preparation.fills)
