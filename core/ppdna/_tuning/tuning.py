"""The tuning routine that the estimators and the sweeps share: folds, scores, the choice and the refit."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.types import Array
from ppdna._solution import Solution
from ppdna._tuning.grid import Grid, Index
from ppdna._tuning.refinement import Refinement, choose_refinement
from ppdna._tuning.selection import choose_cell, score_cells


@dataclass(frozen=True)
class Choice:
    """What tuning chose.

    Attributes:
        index: the chosen cell's position on each axis.
        alphas: its α values.
        error: the validation error of what was chosen.
        boost, concavity: the concave refinement of that cell; 1 and 0 for the convex fit.
    """

    index: tuple[int, ...]
    alphas: tuple[float, ...]
    error: float
    boost: float = 1.0
    concavity: float = 0.0

    def fit(self, grid: Grid) -> Solution:
        """The chosen model, fitted to the samples of ``grid``."""
        if self.concavity:
            return Refinement(grid, self.alphas).fit(self.boost, self.concavity)
        return grid.fit(self.alphas)


class Scores:
    """The validation errors of a grid's cells, gathered in any order, and the choice among them.

    Args:
        axes: the α values on each axis. A larger one is the more penalised.
        folds: the number of folds.

    Attributes:
        errors: an axis for each of ``axes``, and the folds last. It is NaN where nothing was added.
    """

    def __init__(self, axes: Sequence[ArrayLike], folds: int) -> None:
        self._axes = [np.asarray(axis, dtype=float) for axis in axes]
        self._shape = tuple(axis.size for axis in self._axes)
        self.errors = np.full((*self._shape, folds), np.nan)
        self._sizes = np.zeros((*self._shape, 2))

    def add(self, fold: int, index: Any, error: ArrayLike, rank: Any = 0, nonzeros: Any = 0) -> None:
        """Record one cell of a fold; or several, with an array for each axis in ``index``.

        Only the "1se" rule needs B's ``rank`` and γ's number of ``nonzeros``.
        """
        self.errors[(*index, fold)] = error
        self._sizes[(*index, 0)] += rank
        self._sizes[(*index, 1)] += nonzeros

    @property
    def surface(self) -> Array:
        """Each cell's validation error over all the folds."""
        return np.asarray(self.errors.mean(axis=-1))

    def choose(self, rule: str = "min") -> Choice:
        """The best cell by a rule of ``choose_cell``."""
        positions = np.indices(self._shape).reshape(len(self._shape), -1)
        alphas = np.column_stack([axis[places] for axis, places in zip(self._axes, positions, strict=True)])
        best = choose_cell(self.errors.reshape(len(alphas), -1), alphas, rule, self._sizes.reshape(-1, 2))
        index = tuple(positions[:, best].tolist())
        return Choice(index, tuple(alphas[best].tolist()), float(self.surface[index]))


class Tuning:
    """The steps of tuning that need the folds' samples. They may be taken in different processes.

    Args:
        fold: gives a fold's grid and its held-out ``(X, Z, y)``, by the fold's number. It is called
            whenever the fold is needed, so that only one is held at a time.
        folds: the number of folds.
    """

    def __init__(self, fold: Callable[[int], tuple[Grid, tuple[Any, ...]]], folds: int) -> None:
        self._fold, self._folds = fold, folds

    def cells(
        self, fold: int, sheets: Iterable[int] | None = None, common: Any = None
    ) -> Iterator[tuple[Index, Solution, float]]:
        """Each cell's index, fit and validation error in one fold. See ``Grid.cells`` for the rest."""
        grid, held_out = self._fold(fold)
        return score_cells(grid.cells(sheets, common), *held_out)

    def refine(self, choice: Choice) -> Choice:
        """The best concave refinement of a chosen cell, or the same choice if none is better."""
        boost, concavity, error = choose_refinement(
            lambda: map(self._fold, range(self._folds)), choice.alphas
        )
        if not concavity:
            return choice
        return dataclasses.replace(choice, boost=boost, concavity=concavity, error=error)
