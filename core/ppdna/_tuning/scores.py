"""The folds' scores of many cells, pooled, and the choice among those cells."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ppdna._alphas import ORDER
from ppdna._numerics.types import Array
from ppdna._registry import get_loss
from ppdna._solution import Solution
from ppdna._tuning.cells import SCORE_COLUMNS, Cells, Score
from ppdna._tuning.grid import Grid
from ppdna._tuning.jobs import Steps
from ppdna._tuning.pooling import Pooling
from ppdna._tuning.refinement import Refinement, refinement_steps
from ppdna._tuning.scoring import Scoring
from ppdna._tuning.selection import best_cell
from ppdna._tuning.surface import Surface
from ppdna.losses._base import Loss

_NOTABLY_WORSE = 1.1  # the ratio of two validation errors that is worth a warning


@dataclass(frozen=True)
class Choice:
    """What tuning chose.

    Attributes:
        index: the chosen cell's position on each axis, or among the points of a search.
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


class DecidingSample(NamedTuple):
    """A held-out sample that alone kept tuning from a clearly better cell.

    Attributes:
        sample, fold: its number, as in ``Samples.samples``, and a fold that holds it out.
        chosen_error, better_error: the validation errors, without it, of the best cell and of that one.
    """

    sample: int
    fold: int
    chosen_error: float
    better_error: float

    def message(self, name: str) -> str:
        """A warning for the user, who knows the sample as ``name``."""
        return (
            f"One sample decided the tuning: {name}. On the other samples, the penalties that it favours "
            f"have a validation error of {self.chosen_error:.3g}, and others have {self.better_error:.3g}. "
            "Look in it for a stray value, and mend that or leave the sample out."
        )


class Scores:
    """The scores of a grid's cells, gathered in any order, and the choice among them.

    Args:
        axes: the α values on each axis. A larger one is the more penalised.
        folds: the number of folds.
        loss: whose validation errors these are.


    Attributes:
        alphas: each cell's α values: an axis for each of ``axes``, and the values last.
        errors: an axis for each of ``axes``, and the folds last. It is NaN where nothing was added.
    """

    def __init__(self, axes: Sequence[ArrayLike], folds: int, loss: str | Loss = "squared") -> None:
        self._pooling = Pooling(get_loss(loss))
        values = [np.asarray(axis, dtype=float) for axis in axes]
        self._begin(np.stack(np.meshgrid(*values, indexing="ij"), axis=-1), folds)

    @classmethod
    def at_points(cls, points: ArrayLike, folds: int, loss: str | Loss = "squared") -> Self:
        """Scores of cells that form no grid, each with a row of α values. An index is ``(row,)``."""
        scores = cls([[]], folds, loss)
        cls._begin(scores, np.array(points, dtype=float), folds)
        return scores

    def _begin(self, alphas: Array, folds: int) -> None:
        self.alphas, self._shape = alphas, alphas.shape[:-1]
        self.errors = np.full((*self._shape, folds), np.nan)
        self._rest, self._worst = self.errors.copy(), np.full(self.errors.shape, -1)
        self._weights, self._sizes = np.ones(folds), np.zeros((*self._shape, 2))

    def add(self, fold: int, index: Any, score: Score | ArrayLike, rank: Any = 0, nonzeros: Any = 0) -> None:
        """Record one cell of a fold; or several, with an array for each axis in ``index``.

        An error alone stands for a ``Score`` of weight 1. Only the "1se" rule needs B's ``rank`` and γ's
        number of ``nonzeros``.
        """
        if not isinstance(score, Score):
            score = Score(score)
        place = (*index, fold)
        self.errors[place] = score.error
        self._worst[place], self._rest[place] = score.worst, score.error_of_rest
        self._weights[fold] = score.weight if np.isscalar(score.weight) else np.max(score.weight)
        self._sizes[(*index, 0)] += rank
        self._sizes[(*index, 1)] += nonzeros

    @property
    def surface(self) -> Array:
        """Each cell's validation error over all the folds."""
        return self._pooling.error(self.errors, self._weights)

    def choose(self, rule: str = "min") -> Choice:
        """The best cell by a rule of ``choose_cell``."""
        alphas, sizes = self.alphas.reshape(-1, self.alphas.shape[-1]), self._sizes.reshape(-1, 2)
        errors, surface = self.errors.reshape(len(alphas), -1), self.surface.ravel()
        best = best_cell(self._pooling, errors, self._weights, alphas, sizes, rule)
        index = tuple(int(place) for place in np.unravel_index(best, self._shape))
        return Choice(index, tuple(alphas[best].tolist()), float(surface[best]))

    def _worst_folds(self) -> Array:
        """For each cell, the fold whose worst sample adds the most to the error."""
        added = self._weights * (self._pooling.means(self.errors) - self._pooling.means(self._rest))
        return np.nan_to_num(added).argmax(axis=-1)

    @property
    def surface_of_rest(self) -> Array:
        """Each cell's validation error if its worst sample added nothing; NaN if that is not known."""
        worst = np.take_along_axis(self._worst, self._worst_folds()[..., None], axis=-1)
        return self._pooling.error(np.where(self._worst == worst, self._rest, self.errors), self._weights)

    def deciding_sample(self) -> DecidingSample | None:
        """The sample, if there is one, that has most of the error of a cell that is best without it."""
        surface, rest = self.surface, self.surface_of_rest
        if not np.isfinite(rest).any():
            return None
        best, better = self.choose().index, np.unravel_index(np.nanargmin(rest), self._shape)
        has_most = self._pooling.means(surface[better]) > 2 * self._pooling.means(rest[better])
        # An error that is nothing beside the largest is that of an exact fit, and any sample may have it.
        matters = rest[best] > max(_NOTABLY_WORSE * rest[better], 1e-4 * rest.flat[0])
        if not (has_most and matters):
            return None
        fold = int(self._worst_folds()[better])
        return DecidingSample(int(self._worst[(*better, fold)]), fold, float(rest[best]), float(rest[better]))


def add_cells(scores: Scores, cells: Cells, places: Array) -> None:
    """Record cells at these positions in the flattened ``scores``."""
    for fold in range(scores.errors.shape[-1]):
        if (rows := cells["fold"] == fold).any():
            index, score = (
                np.unravel_index(places[rows], scores.errors.shape[:-1]),
                Score(*(cells[name][rows] for name in SCORE_COLUMNS)),
            )
            scores.add(fold, index, score, cells["rank"][rows], cells["nonzeros"][rows])


def points_of(cells: Cells) -> Array:
    """A row of α values for each cell. α1′ comes fourth, so α2 stands in for an α2′ that the model lacks."""
    alpha1, alpha2, alpha2_prime, alpha1_prime = (cells[name] for name in ORDER)
    points = np.column_stack(
        (alpha1, alpha2, np.where(np.isnan(alpha2_prime), alpha2, alpha2_prime), alpha1_prime)
    )
    return points[
        :, : 4 if not np.isnan(alpha1_prime).all() else 3 if not np.isnan(alpha2_prime).all() else 2
    ]


def scores_of_points(cells: Cells, folds: int, loss: Loss) -> Scores:
    """The scores of cells that form no grid, with the points in the order in which they were tried."""
    points = list(map(tuple, points_of(cells).tolist()))
    numbers = {point: number for number, point in enumerate(dict.fromkeys(points))}
    scores = Scores.at_points(list(numbers), folds, loss)
    add_cells(scores, cells, np.array([numbers[point] for point in points]))
    return scores


def surface_of(scores: Scores, axes: Mapping[str, list[Any]] | None = None) -> Surface:
    """The errors of a grid with these axes, or else of a search."""
    folds = scores.errors.shape[-1]
    with np.errstate(invalid="ignore"):  # a wild fit's error may be infinite
        spread = scores.errors.std(axis=-1, ddof=1) / np.sqrt(folds) if folds > 1 else None
    return (
        Surface(scores.surface, spread, {}, scores.alphas)
        if axes is None
        else Surface(scores.surface, spread, axes)
    )


def refined(scoring: Scoring, choice: Choice) -> Steps[Choice]:
    """The best concave refinement of a chosen cell, or the same choice if none is better."""
    boost, concavity, error = yield from refinement_steps(scoring, choice.alphas)
    return dataclasses.replace(choice, boost=boost, concavity=concavity, error=error) if concavity else choice


def distinct(cells: Cells) -> Cells:
    """The first of the cells at each point in each fold."""
    first = np.unique(np.column_stack((cells["fold"], points_of(cells))), axis=0, return_index=True)[1]
    return cells.take(np.sort(first))
