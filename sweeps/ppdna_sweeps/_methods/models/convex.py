"""What all the ways of tuning a penalised model have in common."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import ppdna
from ppdna._shared import Alphas, TuningByOneLoss
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._config.validation import CRITERIA
from ppdna_sweeps._methods.helpers.fitting import Chosen, Fit, Refit
from ppdna_sweeps._methods.helpers.penalised import PenalisedModel, Strengths, fit_facts
from ppdna_sweeps._methods.helpers.without_matrix import CovariatesModel
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._methods.models.tuned import TunedMethod
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._sources.base import Samples, Source

_MODELS = (CovariatesModel, PenalisedModel)


def penalised_model(section: ModelSection, config: Config, source: Source) -> PenalisedModel:
    """The model that a section asks for. Raises ``ValueError`` if the section is wrong."""
    kind = next(kind for kind in _MODELS if kind.claims(section))
    return kind.from_section(section, config, source)


class ConvexMethod(TunedMethod):
    """It tunes with the routine of ``ppdna``, and leaves open which cells are tried."""

    def __init__(self, model: PenalisedModel) -> None:
        self.model = model
        self.name = self.grid_name = model.name
        self.identity, self.code = model.identity, model.families
        self.response, self.intercept = model.objective
        #: What a worker keeps its grid under. The variants of one model share a name, and not a grid.
        self._kept_as = f"{model.name} {model.minimised} {model.model.ratio}"

    def with_model(self, **changes: Any) -> Self:
        """The same way of tuning, for a model with some other fields."""
        return type(self)(dataclasses.replace(self.model, **changes))

    def check(self, source: Source, replications: int) -> None:
        super().check(source, replications)
        self.model.check(source)
        self.tuning(Workspace(source, 0))  # it refuses a rule that does not suit the model

    def scored_folds(self, source: Source) -> int:
        return 1 if source.rule in CRITERIA else source.folds

    def _grid(self, split: Split) -> ppdna.Grid:
        return split.grid(self._kept_as, lambda: self.model.grid(split.training))

    def _scale(self, workspace: Workspace, whole: Split | None = None) -> ppdna.AlphaScale:
        """The α scale of all the training samples. Passing their split saves preparing them again."""
        return workspace.remember(self._kept_as, lambda: self._grid(whole or workspace.test()).alpha_scale)

    def tuning(self, workspace: Workspace) -> ppdna.Tuning:
        """The shared tuning routine, on this replication's folds."""
        source = workspace.source
        if source.rule in CRITERIA:
            concave = self.model.model.concave
            return ppdna.Criterion(lambda: self._grid(workspace.fold(None)), source.rule, self.loss, concave)

        def fold(number: int) -> tuple[ppdna.Grid, Samples]:
            split = workspace.fold(number)
            return self._grid(split), self.model.seen(split.held_out)

        scale = functools.partial(self._scale, workspace) if source.folds > 1 else None
        return TuningByOneLoss(fold, source.folds, self.loss, whole=scale)

    def cell(
        self,
        fold: int,
        alphas: Sequence[float],
        strengths: Strengths,
        fit: ppdna.Solution,
        score: ppdna.Score,
    ) -> Cell:
        """The record of one fit in one fold."""
        return Cell(
            fold=fold,
            fit=fit_facts(self.model.model, alphas, strengths, fit),
            validation_error=score.error,
            weight=score.weight,
            worst_sample=score.worst,
            error_without_worst=score.error_of_rest,
            seconds=fit.seconds,
            iterations=fit.iterations,
            reused=fit.reused,
        )

    def chosen(self, workspace: Workspace, tuning: ppdna.Tuning, scores: ppdna.Scores) -> Chosen:
        """The best of the cells, by the sweep's rule."""
        source = workspace.source
        if not isinstance(tuning, ppdna.Criterion):
            return Chosen.among(scores, source, source.rule)
        warning = tuning.warning(scores)
        return Chosen.among(scores, source, "min")._replace(
            remarks=(warning,) if warning else (), is_by_criterion=True
        )

    def choice_of(self, run: Run) -> ppdna.Choice:
        # Version 0.1 recorded only the position on the grid.
        alphas = tuple(run.tuning.alphas or self.model.alphas_at(run.tuning.index))
        choice = ppdna.Choice(tuple(run.tuning.index), alphas, run.tuning.validation_error)
        if not run.fit.concavity > 0:
            return choice
        return dataclasses.replace(
            choice, boost=run.fit.alpha1 / Alphas.of(alphas).alpha1, concavity=run.fit.concavity
        )

    def _on_the_tunings_scale(self, workspace: Workspace, split: Split) -> ppdna.Grid:
        return self._grid(split).on_scale(self._scale(workspace, split if split.is_whole else None))

    def for_refit(self, workspace: Workspace, run: Run) -> Refit:
        split = workspace.test()
        return Refit(self._on_the_tunings_scale(workspace, split), split.training, self.choice_of(run))

    def fit(self, workspace: Workspace, split: Split, choice: ppdna.Choice) -> Fit:
        grid = self._on_the_tunings_scale(workspace, split)
        fit, alphas = choice.fit(grid), [choice.boost * alpha for alpha in choice.alphas]
        return Fit(
            lambda samples: fit.linear_predictor(self.model.seen(samples).X, samples.Z),
            fit_facts(self.model.model, alphas, grid.strengths(alphas), fit),
            self.model.coefficients(fit, split.training.samples),
        )


def add_cells(scores: ppdna.Scores, fold: int, index: Any, cells: Cells, rows: Any = slice(None)) -> None:
    """Give ``scores`` some stored cells of one fold, at these positions."""
    error, rank, nonzeros = (cells.column(name)[rows] for name in ("validation_error", "rank", "nonzeros"))
    score = ppdna.Score(error)
    if "weight" in cells.table.column_names:  # version 0.1 recorded only the error
        more = (cells.column(name)[rows] for name in ("weight", "worst_sample", "error_without_worst"))
        score = ppdna.Score(error, *more)
    scores.add(fold, index, score, rank, nonzeros)
