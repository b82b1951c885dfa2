"""How one recipe's fits are scored in its folds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ppdna._tuning.cells import Cell, Cells, criterion_values, stage_of
from ppdna._tuning.folds import OpenFold
from ppdna._tuning.jobs import Job
from ppdna._tuning.recipe import Recipe
from ppdna._tuning.selection import negligible_fall
from ppdna.losses._base import Loss


@dataclass(frozen=True)
class Scoring:
    """What the steps of tuning one recipe share.

    Attributes:
        folds: their number. A criterion has one.
        loss: whose validation error the cells have.
        criterion: "aic" or "bic", if that stands in for it.
        recipe: the model that jobs open the folds for, unless whoever runs them knows it.
        with_ranks: whether cells record B's rank.
    """

    folds: int
    loss: Loss
    criterion: str | None = None
    recipe: Recipe | None = None
    with_ranks: bool = True

    def negligible(self, error: float) -> float:
        """The fall from this error that is too small to look for."""
        return negligible_fall(error, bool(self.criterion))

    def job(
        self, name: str, fold: int, function: Callable[[OpenFold], Any], gives_cells: bool = False
    ) -> Job:
        """A job for this recipe."""
        return Job(name, fold, function, self.recipe, gives_cells)

    @property
    def params(self) -> str:
        """The recipe's tuned settings, as its cells have them."""
        return (self.recipe and self.recipe.params) or ""

    def table(self, cells: Iterable[Cell], step: str) -> Cells:
        """New cells, marked with their step and their settings."""
        return Cells.of(cells, stage_of(step, self.criterion)).assign(params=self.params)

    def among(self, known: Cells, step: str) -> Cells:
        """The recipe's cells of one step. Those of another criterion get the error of this one."""
        cells = known.take(
            (known["params"] == self.params) & (known["stage"] == stage_of(step, self.criterion))
        )
        if not self.criterion:
            return cells
        values = criterion_values(cells, self.criterion)
        return cells.assign(validation_error=np.where(np.isnan(cells["validation_error"]), np.nan, values))
