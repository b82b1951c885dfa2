"""Scoring a grid: the cells that are not yet known, and further ones past an edge while the error falls."""

import hashlib
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ppdna._alphas import OF_BLOCK, ORDER
from ppdna._model import MATRIX, VECTOR
from ppdna._numerics.types import Array
from ppdna._tuning.axes import GridAxes, Sheet
from ppdna._tuning.cells import GRID, PROBE, Cells
from ppdna._tuning.depth import (
    DEPTH,
    FLAT,
    PLACES,
    hidden_decades,
    is_plateau,
    past_uneven_columns,
    plateau_line,
    ridge_depth,
    weakened,
)
from ppdna._tuning.folds import OpenFold
from ppdna._tuning.jobs import Job, Steps
from ppdna._tuning.scores import Choice, Scores, add_cells, points_of, scores_of_points, surface_of
from ppdna._tuning.scoring import Scoring
from ppdna._tuning.surface import End, Surface, is_same_alpha
from ppdna._tuning.walk import Walk

_EXACT = 1e-5  # an error that is this share of the empty model's has no need to fall further
_EXTENSION = 0.5  # decades by which an axis grows at a time


class ScoredGrid(NamedTuple):
    """A grid that has been scored for each variant of a recipe.

    Attributes:
        axes, scores: its final axes, and each variant's scores on them.
        cells: those that it is made of.
        falling_ends: the ends past which the error of the best variant still falls.
        below: what was found further below it, where uneven or correlated columns may hide better cells.
    """

    axes: GridAxes
    scores: list[Scores]
    cells: Cells
    falling_ends: list[End]
    below: Scores | None


class GridTuning:
    """The steps of one grid.

    Args:
        variants: the recipes, which share the axes.
        extends: the names of the axes that may grow.
        known: cells that need not be fitted again.
    """

    def __init__(
        self, variants: Sequence[Scoring], axes: GridAxes, extends: Collection[str], known: Cells
    ) -> None:
        self._variants, self._axes, self._known = variants, axes, known
        self._extends = [name for name, values in axes.values.items() if name in extends and len(values) > 1]

    def steps(self) -> Steps[ScoredGrid]:
        """Score the grid, and extend it until no better cell is in sight."""
        depths, *found = yield [self._variants[0].job("depths", 0, _depths), *self._missing()]
        while True:
            self._known = Cells.joined([self._known, *found])
            scores, cells = zip(*map(self._scored, self._variants), strict=True)
            best = int(
                np.argmin([np.fmin.reduce(each.surface, axis=None, initial=np.inf) for each in scores])
            )
            scoring, choice, axes = self._variants[best], scores[best].choose(), self._axes
            surface, below, ends = surface_of(scores[best], axes.values), None, []
            if not 0 <= choice.error < _EXACT * surface.errors.flat[0]:
                ends = surface.falling_ends(choice.index, scoring.negligible(choice.error))
                self._extend_at(ends, depths)
                if self._axes == axes and math.isfinite(choice.error):
                    below = yield from self._look_below(scoring, surface, choice, depths)
            if self._axes == axes:
                return ScoredGrid(axes, list(scores), Cells.joined(cells), ends, below)
            found = yield list(self._missing())

    def _missing(self) -> Iterator[Job]:
        axes = self._axes
        parts = [
            (part, np.concatenate([axes.places(sheet).ravel() for sheet in part])) for part in axes.parts()
        ]
        for scoring in self._variants:
            cells, places = cells_on(axes, scoring, self._known)
            for fold in range(scoring.folds):
                wanted = np.ones(math.prod(axes.shape), bool)
                wanted[places[cells["fold"] == fold]] = False
                for number, (sheets, own) in enumerate(parts):
                    if wanted[own].any():
                        name = f"grid part {number} {_digest(axes.values, wanted[own].tobytes())}"
                        yield scoring.job(
                            name, fold, partial(_score_sheets, scoring, axes, sheets, wanted), True
                        )

    def _scored(self, scoring: Scoring) -> tuple[Scores, Cells]:
        cells, places = cells_on(self._axes, scoring, self._known)
        scores = Scores(list(self._axes.values.values()), scoring.folds, scoring.loss)
        add_cells(scores, cells, places)
        return scores, cells

    def _extend_at(self, ends: Iterable[End], depths: "Depths") -> None:
        for axis, is_last in ends:
            name, values = list(self._axes.values.items())[axis]
            # From α = 1 up a block is empty, so there is nothing beyond that edge.
            has_room = values[-1] > 10**-depths.limit if is_last else values[0] < 1
            if name in self._extends and has_room:
                self._axes = self._axes.extended(name, _EXTENSION if is_last else -_EXTENSION)

    def _look_below(
        self, scoring: Scoring, surface: Surface, best: Choice, depths: "Depths"
    ) -> Steps[Scores | None]:
        """Score cells past the edge, with each block's penalty weaker in turn. The grid follows a gain."""
        start, points = self._axes.cell(best.index), []
        for block, bottom in depths.bottoms.items():
            name = OF_BLOCK[block][0]
            if name in self._axes.values:
                if name in self._extends and (yield from self._lies_flat(scoring, surface, best, block)):
                    bottom = max(bottom, DEPTH)
                edge = self._axes.values[name][-1]
                points += [
                    cell for cell in plateau_line(start, block, bottom) if cell[PLACES[block][0]] < edge
                ]
        if not points:
            return None
        below = scores_of_points(
            (yield from self._probe(scoring, [start, *points], scoring.folds)), scoring.folds, scoring.loss
        )
        least = np.fmin.reduce(below.surface, initial=np.inf)
        if least + scoring.negligible(least) < best.error:
            reached = dict(
                zip(
                    ORDER,
                    below.alphas[np.argmax(below.surface <= least + scoring.negligible(least))],
                    strict=False,
                )
            )
            for name in self._extends:
                if (decades := math.log10(self._axes.values[name][-1] / reached[name])) > 1e-6:
                    self._axes = self._axes.extended(name, decades + _EXTENSION)
        return below

    def _lies_flat(self, scoring: Scoring, surface: Surface, best: Choice, block: int) -> Steps[bool]:
        """Whether the grid's edge is on a plateau of one block's penalty."""
        name = OF_BLOCK[block][0]
        axis, values = list(self._axes.values).index(name), self._axes.values[name]
        rise = float(surface.errors[(*best.index[:axis], -1, *best.index[axis + 1 :])]) - best.error
        negligible = scoring.negligible(best.error)
        if not rise < FLAT * negligible:
            return False
        to_edge, start = values[-1] / values[best.index[axis]], self._axes.cell(best.index)
        points = [weakened(start, block, factor) for factor in (to_edge, to_edge / 10)]
        at_edge, beyond = (yield from self._probe(scoring, points, 1))["objective"]
        return is_plateau(rise, negligible, beyond, at_edge)

    def _probe(self, scoring: Scoring, points: list[tuple[float, ...]], folds: int) -> Steps[Cells]:
        """The cells at some points in the first so many folds, fold by fold."""

        def known(fold: int) -> Cells | None:
            cells = scoring.among(self._known, PROBE)
            if not len(cells := cells.take(cells["fold"] == fold)):
                return None
            size = len(points[0])
            matches: Any = is_same_alpha(np.array(points)[:, None], points_of(cells)[:, :size]).all(axis=2)
            return cells.take(matches.argmax(axis=1)) if matches.any(axis=1).all() else None

        name, function = f"probe {_digest(points)}", partial(_score_points, scoring, points)
        found = yield [
            scoring.job(name, fold, function, True) for fold in range(folds) if known(fold) is None
        ]
        self._known = Cells.joined([self._known, *found])
        return Cells.joined(filter(None, map(known, range(folds))))


def cells_on(axes: GridAxes, scoring: Scoring, known: Cells) -> tuple[Cells, Array]:
    """The first known cell at each place of a grid in each fold, with its flat position in the grid."""
    assert scoring.recipe is not None
    cells = scoring.among(known, GRID)
    places = axes.locate(cells, scoring.recipe.model.ratio)
    first = np.unique(places * scoring.folds + cells["fold"], return_index=True)[1]
    rows = np.sort(first[places[first] >= 0])
    return cells.take(rows), places[rows]


class Depths(NamedTuple):
    """In decades below α = 1: how deep each block's best α may be hidden, and how far any may go."""

    bottoms: dict[int, float]
    limit: float


def _depths(fold: OpenFold) -> Depths:
    problem = fold.problem
    hidden = {block: hidden_decades(problem, block) for block in (MATRIX, VECTOR)}
    bottoms = {
        block: max(past_uneven_columns(decades), min(ridge_depth(problem, block), DEPTH))
        for block, decades in hidden.items()
    }
    return Depths(bottoms, DEPTH + max(hidden.values()))


def _score_sheets(
    scoring: Scoring, axes: GridAxes, sheets: list[Sheet], wanted: Array, fold: OpenFold
) -> Cells:
    indices = np.indices(axes.shape).reshape(len(axes.shape), -1).T
    cells = (
        fold.cell(axes.cell(indices[place]), fit, score, scoring.with_ranks)
        for place, fit, score in fold.scored(fold.sheets(axes).cells(sheets, wanted))
    )
    return scoring.table(cells, GRID)


def _score_points(scoring: Scoring, points: list[tuple[float, ...]], fold: OpenFold) -> Cells:
    fits = zip(points, map(Walk(fold.problem).fit, points), strict=True)
    return scoring.table((fold.cell(*each, scoring.with_ranks) for each in fold.scored(fits)), PROBE)


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
