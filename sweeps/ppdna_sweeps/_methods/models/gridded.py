"""Tuning a penalised model over a warm-started grid."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

import ppdna
from ppdna._shared import ALPHA_NAMES, better_below
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Shortcut
from ppdna_sweeps._methods.helpers.fitting import Chosen
from ppdna_sweeps._methods.helpers.penalised import PenalisedModel
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._methods.models.convex import ConvexMethod, add_cells, penalised_model
from ppdna_sweeps._records.cells import Cell, Cells, nearest
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._sources.base import Source

_LARGEST_WHOLE_GRID = 1000  # cells; a larger grid with three axes is split into tasks


class GridMethod(ConvexMethod):
    """Every cell of the grid is fitted on every fold."""

    def __init__(self, model: PenalisedModel) -> None:
        super().__init__(model)
        size = len(model.alphas)
        self._sheets = _sheets_of_each_part(size, model.independent)
        self.parts = [sum(size * (size - abs(sheet)) for sheet in sheets) for sheets in self._sheets]

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        return cls(penalised_model(section, config, source))

    def shortcut(self, key: Key, fold: int, outer: int | None) -> Shortcut | None:
        return _CommonFits(self, key, fold, outer) if len(self.parts) > 1 else None

    def score(self, workspace: Workspace, fold: int, part: int, shortcut: object) -> Iterator[Cell]:
        tuning = self.tuning(workspace)
        grid = tuning.grid(fold)
        for index, fit, score in tuning.cells(fold, self._sheets[part], shortcut):
            alphas = [self.model.alphas[i] for i in index]
            yield self.cell(fold, alphas, grid.strengths(alphas), fit, score)

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        axes, tuning = ALPHA_NAMES[: 3 if self.model.independent else 2], self.tuning(workspace)
        scores = tuning.scores([self.model.alphas] * len(axes))
        for part in cells:
            index = [nearest(part.column(axis), self.model.alphas) for axis in axes]
            add_cells(scores, int(part.column("fold")[0]), index, part)
        return self.chosen(workspace, tuning, scores)

    def doubts(self, workspace: Workspace, whole: Split, chosen: Chosen) -> tuple[str, ...]:
        errors = np.nan_to_num(chosen.surface.errors, nan=np.inf)
        index = tuple(int(place) for place in np.unravel_index(errors.argmin(), errors.shape))
        best = ppdna.Choice(index, tuple(self.model.alphas[i] for i in index), float(errors[index]))
        better = better_below(self.tuning(workspace), self._grid(whole), best)
        if better is None:
            return ()
        return (
            f"Weaker penalties than the grid's predict better: the validation error is {better.error:.3g} at "
            f"α = {min(better.alphas):.1g}, against {best.error:.3g} on the grid. Use a new --out folder "
            "with --set search=adaptive.",
        )


class _CommonFits(Shortcut):
    """The fits with γ = 0, which every sheet of a fold's grid needs."""

    def __init__(self, method: GridMethod, key: Key, fold: int, outer: int | None) -> None:
        self._method, self._fold, self._outer = method, fold, outer
        self.key, self.users = key, len(method.parts)

    def compute(self, workspace: Workspace) -> object:
        return self._method.tuning(self._method.ready(workspace, self._outer)).grid(self._fold).common()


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
