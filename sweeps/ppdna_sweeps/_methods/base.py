"""What a sweep knows of a way of tuning and fitting a model."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import ppdna
from ppdna._samples import Array, Samples
from ppdna._tuning import Cells, FitFacts, Job, Split, Steps, Tuned, Wording
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source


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

    def in_data_units(self, split: Split) -> LinearModel | None:
        """Its coefficients for the samples as they were before ``split`` prepared them."""
        model, preprocessor = self.coefficients, split.preprocessor
        if model is None or preprocessor is None:
            return model
        B, gamma, intercept = preprocessor.restore(model.B, model.gamma, model.intercept)
        return LinearModel(B, gamma, intercept, *preprocessor.fills, *preprocessor.knots)


class Chosen(NamedTuple):
    """What a model is fitted at: a cell, and the value of each setting under ``tune``."""

    choice: ppdna.Choice
    settings: dict[str, Any]


class Method(ABC):
    """One way of tuning and fitting a model. It knows nothing of Ray, files or MLflow."""

    #: Its name in results, and the name of its cells. A refined model has those of its convex twin.
    name: str
    cells_name: str
    #: What decides its numbers, beside the samples. ``_storage/identity.py`` says which keys only tune it.
    identity: dict[str, Any]
    #: What its validation and test errors are measured by, and whether it has an intercept.
    response: Response
    intercept: bool
    #: The classes and functions that it runs, which may be the user's own.
    code: Sequence[Any] = ()
    #: The user's further files that it needs, by their names.
    files: Mapping[str, bytes] = {}
    #: Whether it may set coefficients to zero, so that refits on halves say which it selects.
    selects: bool = True

    @classmethod
    @abstractmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        """The method that a model's section asks for, or None if it asks for another kind.

        Raises ``ValueError`` if the section is of this kind, but wrong.
        """

    def check(self, source: Source, replications: int) -> None:
        """Raise ``ValueError`` if it cannot be used on these samples."""
        source.check(self.response, self.intercept, replications)
        if self.identity["rule"] == "1se" and source.folds < 2:
            raise ValueError("the rule 1se needs the errors of several folds; give validation.folds")

    def bytes_copied(self, source: Source) -> int:
        """The memory for its own copies of a large study's samples."""
        return 0

    def try_out(self, source: Source) -> None:
        """Raise ``ValueError`` if one trial shows that the user's code is wrong."""
        return

    def warm_up(self) -> None:
        """Import what it needs, so that no recorded time includes that."""
        return

    @abstractmethod
    def amounts(self, source: Source) -> tuple[int, int]:
        """The tasks and the cells of one tuning in a new folder, as far as they are known beforehand."""

    @abstractmethod
    def count_known(self, source: Source, known: Cells) -> int:
        """How many of those cells are among the ``known`` ones."""

    @abstractmethod
    def tune(self, source: Source, known: Cells) -> Steps[Tuned]:
        """Choose from validation errors alone. The ``known`` cells are not fitted again."""

    @abstractmethod
    def result_of(self, job: Job, workspace: Workspace) -> Any:
        """Do one of the jobs of ``tune``."""

    @abstractmethod
    def fit(self, workspace: Workspace, split: Split, chosen: Chosen) -> Fit:
        """The chosen model on a split's training samples."""

    def settings_of(self, params: str | None) -> dict[str, Any]:
        """The settings under ``tune``, from the ``params`` of a cell or a run."""
        return dict(json.loads(params or "{}"))

    def chosen_in(self, run: Run) -> Chosen:
        """What a stored run chose."""
        tuning, fit = run.tuning, run.fit
        choice = ppdna.Choice(tuple(tuning.index), tuple(tuning.alphas), tuning.validation_error)
        if fit.concavity > 0:
            choice = dataclasses.replace(choice, boost=fit.alpha1 / tuning.alphas[0], concavity=fit.concavity)
        return Chosen(choice, self.settings_of(fit.params))


def sample_wording(source: Source, remedy: str = "") -> Wording:
    """How remarks name a source's samples."""
    return Wording(lambda number: f"sample {source.sample_name(number)}", remedy)
