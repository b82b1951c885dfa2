"""Tuning a penalised model over a warm-started grid."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

import ppdna
from ppdna._shared import ALPHA_NAMES, better_below
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.helpers.fitting import Chosen
from ppdna_sweeps._methods.helpers.penalised import PenalisedModel
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._methods.models.convex import ConvexMethod, add_cells, penalised_model
from ppdna_sweeps._records.cells import Cell, Cells, nearest
from ppdna_sweeps._sources.base import Source

_LARGEST_WHOLE_GRID = 1000  # cells; a larger grid with three axes is split into tasks


class GridMethod(ConvexMethod):
    """Every cell of the grid is fitted on every fold."""

    def __init__(self, model: PenalisedModel) -> None:
        super().__init__(model)
        rows, *others = map(len, model.axes)
        self._sheets = _sheets_of_each_part(rows, *others)
        self.parts = [
            rows * sum(_length(sheet, others[0], others[-1]) for sheet in sheets) for sheets in self._sheets
        ]

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        return cls(penalised_model(section, config, source))

    def score(self, workspace: Workspace, fold: int, part: int) -> Iterator[Cell]:
        tuning = self.tuning(workspace)
        grid = tuning.grid(fold)
        for index, fit, score in tuning.cells(fold, self._sheets[part]):
            alphas = self.model.alphas_at(index)
            yield self.cell(fold, alphas, grid.strengths(alphas), fit, score)

    def choose(self, workspace: Workspace, cells: Sequence[Cells]) -> Chosen:
        axes, tuning = self.model.axes, self.tuning(workspace)
        scores = tuning.scores(axes)
        for part in cells:
            index = [nearest(part.column(name), axis) for name, axis in zip(ALPHA_NAMES, axes, strict=False)]
            add_cells(scores, int(part.column("fold")[0]), index, part)
        return self.chosen(workspace, tuning, scores)

    def doubts(self, workspace: Workspace, whole: Split, chosen: Chosen) -> tuple[str, ...]:
        errors = np.nan_to_num(chosen.surface.errors, nan=np.inf)
        index = tuple(int(place) for place in np.unravel_index(errors.argmin(), errors.shape))
        best = ppdna.Choice(index, self.model.alphas_at(index), float(errors[index]))
        better = better_below(
            self.tuning(workspace), self._grid(whole), best, [axis[-1] for axis in self.model.axes]
        )
        if better is None:
            return ()
        return (
            f"Weaker penalties than the grid's predict better: the validation error is {better.error:.3g} at "
            f"α = {min(better.alphas):.1g}, against {best.error:.3g} on the grid. Use a new --out folder "
            "with --set search=adaptive.",
        )


def _length(sheet: int, columns: int, layers: int) -> int:
    """How many pairs of α2 and α2′ a sheet has."""
    return min(columns, layers - sheet) - max(-sheet, 0)


def _sheets_of_each_part(rows: int, columns: int, layers: int | None = None) -> list[tuple[int, ...]]:
    """How a grid with so many values of α1, α2 and α2′ is shared out among tasks. It depends on those alone.

    A sheet keeps whole rays and all of their reuse. A longest one has a task of its own, and each other is
    paired with one that makes up its length, so that all tasks have the same number of cells.
    """
    if layers is None:
        return [(0,)]
    sheets, period = range(1 - columns, layers), max(columns, layers)
    if rows * columns * layers <= _LARGEST_WHOLE_GRID:
        return [tuple(sheets)]
    return [tuple(sheet for sheet in (first, first - period) if sheet in sheets) for first in range(period)]
