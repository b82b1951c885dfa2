"""Tuning a penalised model over a warm-started grid."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Shortcut
from ppdna_sweeps._methods.covariates import CovariatesModel
from ppdna_sweeps._methods.penalised import PenalisedModel, fit_facts
from ppdna_sweeps._methods.tuned import Chosen, Fit, TunedMethod
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._sources.base import Samples, Source, Training

_AXES = ("alpha1", "alpha2", "alpha2_prime")
_MODELS = (CovariatesModel, PenalisedModel)
_LARGEST_WHOLE_GRID = 1000  # cells; a larger grid with three axes is split into tasks


class GridMethod(TunedMethod):
    """Every cell of the grid is fitted on every fold."""

    def __init__(self, model: PenalisedModel) -> None:
        self.model = model
        self.name = self.grid_name = model.name
        self.identity, self.code = model.identity, model.families
        self.loss, self.intercept = model.objective
        size = len(model.alphas)
        self._sheets = _sheets_of_each_part(size, model.independent)
        self.parts = [sum(size * (size - abs(sheet)) for sheet in sheets) for sheets in self._sheets]

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        kind = next(kind for kind in _MODELS if kind.claims(section))
        return cls(kind.from_section(section, config, source))

    def check(self, source: Source, replications: int) -> None:
        super().check(source, replications)
        self.model.check(source)

    def shortcut(self, key: Key, fold: int) -> Shortcut | None:
        return _CommonFits(self, key, fold) if len(self.parts) > 1 else None

    def fold_grid(self, workspace: Workspace, fold: int) -> ppdna.Grid:
        """The model on one fold's training samples."""
        split = workspace.fold(fold)
        return split.keep(self.grid_name, lambda: self.model.grid(split.training))

    def tuning(self, workspace: Workspace) -> ppdna.Tuning:
        """The shared tuning routine, on this replication's folds."""

        def fold(number: int) -> tuple[ppdna.Grid, Samples]:
            return self.fold_grid(workspace, number), self.model.seen(workspace.fold(number).held_out)

        return ppdna.Tuning(fold, workspace.source.folds, self.loss, pooled=False)

    def score(self, workspace: Workspace, fold: int, part: int, shortcut: object) -> Iterator[Cell]:
        grid = self.fold_grid(workspace, fold)
        for index, fit, score in self.tuning(workspace).cells(fold, self._sheets[part], shortcut):
            yield Cell(
                fold=fold,
                fit=fit_facts(grid, [self.model.alphas[i] for i in index], fit),
                validation_error=score.error,
                seconds=fit.seconds,
                iterations=fit.iterations,
                reused=fit.reused,
            )

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        axes = _AXES if self.model.independent else _AXES[:2]
        scores = self.tuning(workspace).scores([self.model.alphas] * len(axes))
        logarithms = np.log(self.model.alphas)
        for part in cells:
            # The nearest value, since another machine may have rounded the stored α differently.
            index = [np.abs(np.log(part.column(axis))[:, None] - logarithms).argmin(axis=1) for axis in axes]
            fold = int(part.column("fold")[0])
            scores.add(
                fold, index, part.column("validation_error"), part.column("rank"), part.column("nonzeros")
            )
        return Chosen.among(scores, workspace.source.rule)

    def fit(self, workspace: Workspace, training: Training, choice: ppdna.Choice) -> Fit:
        grid = self.model.grid(training)
        fit = choice.fit(grid)
        return Fit(
            lambda samples: fit.linear_predictor(self.model.seen(samples).X, samples.Z),
            fit_facts(grid, [choice.boost * alpha for alpha in choice.alphas], fit),
            self.model.coefficients(fit, training.samples),
        )


class _CommonFits(Shortcut):
    """The fits with γ = 0, which every sheet of a fold's grid needs."""

    def __init__(self, method: GridMethod, key: Key, fold: int) -> None:
        self._method, self._fold = method, fold
        self.key, self.users = key, len(method.parts)

    def compute(self, workspace: Workspace) -> object:
        return self._method.fold_grid(workspace, self._fold).common()


def _sheets_of_each_part(size: int, independent: bool) -> list[tuple[int, ...]]:
    """How a grid with ``size`` points on an axis is shared out among tasks. It depends on the grid alone.

    A sheet keeps whole rays and all of their reuse. The longest has a task of its own, and each other is
    paired with one that makes up its length, so that all tasks have the same number of cells.
    """
    if not independent:
        return [(0,)]
    if size**3 <= _LARGEST_WHOLE_GRID:
        return [tuple(range(1 - size, size))]
    return [(0,), *((sheet, sheet - size) for sheet in range(1, size))]
