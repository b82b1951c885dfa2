"""Tuning a penalised model by an adaptive search."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

import ppdna
from ppdna._samples import Array
from ppdna._shared import prefers_search, search_by_asking
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection, SweepFile
from ppdna_sweeps._config.validation import CRITERIA
from ppdna_sweeps._methods.helpers.fitting import Chosen
from ppdna_sweeps._methods.helpers.inquiry import Inquiry
from ppdna_sweeps._methods.helpers.penalised import PenalisedModel
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._methods.models.convex import ConvexMethod, add_cells, penalised_model
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._sources.base import Source


class SearchMethod(ConvexMethod):
    """Each point depends on every fold's errors so far, so one task leads the whole search."""

    #: How many cells it will try is not known beforehand.
    parts = (0,)

    def __init__(self, model: PenalisedModel) -> None:
        super().__init__(model)
        self.identity |= {"search": "adaptive", "independent": model.model.vector.strengths == 2}

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        model = penalised_model(section, config, source)
        if not _is_searched(section, config.file, model.model):
            return None
        if section.independent is not None:
            raise ValueError("'independent' is for a grid; the adaptive search frees every strength")
        if section.grid:
            raise ValueError("a model with its own 'grid' needs 'search: grid'; the adaptive search has none")
        return cls(model)

    def scored_folds(self, source: Source) -> int:
        return 1

    def helpers(self, source: Source) -> int:
        return super().scored_folds(source) - 1

    def score(self, workspace: Workspace, fold: int, part: int) -> Iterator[Cell]:
        source = workspace.source
        rule, ask = "min" if source.rule in CRITERIA else source.rule, Inquiry(workspace, self.tuning).ask
        for trial in search_by_asking(self.tuning(workspace), rule, ask):
            yield self.cell(trial.fold, trial.alphas, trial.strengths, trial.fit, trial.score)

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        (tried,), tuning = cells, self.tuning(workspace)
        folds = tried.column("fold")
        points = self._points(tried)[folds == 0]
        scores = tuning.scores_at(points)
        for fold in range(tuning.folds):
            add_cells(scores, fold, (np.arange(len(points)),), tried, folds == fold)
        chosen = self.chosen(workspace, tuning, scores)
        return chosen._replace(surface=chosen.surface._replace(points=points))

    def _points(self, cells: Cells) -> Array:
        """Each cell's α values. α1′ comes fourth, so α2 stands in for an α2′ that the model lacks."""
        model, names = self.model.model, ["alpha1", "alpha2"]
        if model.vector.strengths == 2:
            names.append("alpha2_prime")
        if model.matrix.strengths == 2:
            names = [*names[:2], names[-1], "alpha1_prime"]
        return np.column_stack([cells.column(name) for name in names])


def _is_searched(section: ModelSection, file: SweepFile, model: ppdna.Model) -> bool:
    """A model that lists its own α values means a grid, whatever the other models have."""
    if chosen := section.search or ("grid" if section.grid else file.search):
        return chosen == "adaptive"
    is_of_a_grid = section.independent is not None or section.ratio or "ratio" in (section.tune or {})
    return not (file.has_grid or is_of_a_grid) and (file.data is not None or prefers_search(model))
