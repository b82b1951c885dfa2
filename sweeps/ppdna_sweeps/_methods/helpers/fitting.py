"""What the tasks after scoring need of a method: its choice among cells, and its fit there."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

import ppdna
from ppdna._samples import Array
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.fit import FitFacts
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, LinearModel, Run, Surface
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Samples, Source, Training


class Chosen(NamedTuple):
    """What tuning chose, every cell's validation error, and any warnings about the choice."""

    choice: ppdna.Choice
    surface: Surface
    remarks: tuple[str, ...] = ()
    is_by_criterion: bool = False

    @classmethod
    def among(cls, scores: ppdna.Scores, source: Source, rule: str) -> "Chosen":
        """The best of these cells."""
        folds = scores.errors.shape[-1]
        with np.errstate(invalid="ignore"):  # a wild fit's error may be infinite
            spread = scores.errors.std(axis=-1, ddof=1) / np.sqrt(folds) if folds > 1 else None
        chosen, deciding = cls(scores.choose(rule), Surface(scores.surface, spread)), scores.deciding_sample()
        if deciding is None:
            return chosen
        return chosen._replace(remarks=(deciding.message(f"sample {source.sample_name(deciding.sample)}"),))


class Fit(NamedTuple):
    """A model that is fitted to prepared samples.

    Attributes:
        predictor: gives the linear predictor of samples without their offset, on the scale of the loss.
        coefficients: for those prepared samples, if the model has any.
        linear: whether the coefficients give the predictor, so that a stored model can predict.
        warnings: what the user should know of it.
        extras: what the user's function returned for a metric to use.
    """

    predictor: Callable[[Samples], Array]
    facts: FitFacts
    coefficients: LinearModel | None = None
    linear: bool = True
    warnings: tuple[str, ...] = ()
    extras: Mapping[str, Array] = {}

    @classmethod
    def of_model(cls, model: LinearModel, facts: FitFacts) -> "Fit":
        """The fit that predicts with these coefficients."""
        return cls(lambda samples: model.predictor(samples.X, samples.Z), facts, model)

    def in_data_units(self, training: Training) -> LinearModel | None:
        """Its coefficients for the samples as they were before ``training`` was prepared."""
        model, preparation = self.coefficients, training.preparation
        if model is None or preparation is None:
            return model
        return LinearModel(
            *preparation.restore(model.B, model.gamma, model.intercept),
            *preparation.fills,
            *preparation.knots,
        )


class Refit(NamedTuple):
    """A run's grid on its training samples, those samples, and what tuning chose."""

    grid: ppdna.Grid
    training: Training
    choice: ppdna.Choice


class Tested(Protocol):
    """What the tasks that need only a run's predictions need of its method."""

    @property
    def loss(self) -> ppdna.Loss:
        """What scores them."""

    def stored_predictions(self, workspace: Workspace, finished: FinishedRun) -> Predictions:
        """A run's predictions for its test samples."""


class Fitting(ABC):
    """Choosing and fitting."""

    name: str
    grid_name: str
    #: What its validation and test errors are measured by.
    response: Response
    #: Whether it may set coefficients to zero, so that refits on halves say which it selects.
    selects: bool = True

    @property
    def loss(self) -> ppdna.Loss:
        """Its response's loss."""
        return self.response.loss

    @abstractmethod
    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        """The best of the cells, from validation errors alone."""

    @abstractmethod
    def choice_of(self, run: Run) -> ppdna.Choice:
        """What was chosen in a stored run."""

    @abstractmethod
    def fit(self, workspace: Workspace, split: Split, choice: ppdna.Choice) -> Fit:
        """The chosen model on a split's training samples."""

    def doubts(self, workspace: Workspace, whole: Split, chosen: Chosen) -> tuple[str, ...]:
        """Warnings about a run's choice that take further fits to find."""
        return ()

    def warm_up(self) -> None:
        """Import what it needs. This is called before each task, and is never timed."""
        return

    def ready(self, workspace: Workspace, outer: int | None = None) -> Workspace:
        """The workspace for one of its tasks, once it is warmed up."""
        with workspace.clock.stopped():
            self.warm_up()
        return workspace.within(outer)

    def stored_predictions(self, workspace: Workspace, finished: FinishedRun) -> Predictions:
        """A run's own. Format 1 stored none, and format 2 none of a simulation, so those are made again."""
        if finished.predictions:
            return finished.predictions
        workspace = self.ready(workspace)
        split = workspace.test()
        return self.predictions(
            self.fit(workspace, split, self.choice_of(finished.run)), split, workspace.source
        )

    def for_refit(self, workspace: Workspace, run: Run) -> Refit:
        """What a run's penalised fits can be made again from. Raises ``ValueError`` if it has none."""
        raise ValueError(f"{self.name} is not a penalised model, so it has no α values to fit at")

    def predictions(self, fit: Fit, split: Split, source: Source, outer: int = 0) -> Predictions:
        """A fit's predictions for the samples that its split holds out."""
        held_out, training = split.held_out, split.training.samples
        numbers = np.arange(held_out.y.size) if held_out.numbers is None else held_out.numbers
        return Predictions(
            samples=np.array([source.sample_name(number) for number in numbers.tolist()]),
            y=held_out.y,
            predictor=fit.predictor(held_out) + held_out.offsets,
            baseline=self.response.baseline(training.y, training.weights, training.offsets)
            + held_out.offsets,
            units=source.units(numbers),
            folds=np.full(numbers.size, outer),
            weights=held_out.weights,
            offset=held_out.offset,
        )
