"""Whether better cells lie beyond a grid's weakest penalties."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ppdna._numerics.types import Array
from ppdna._tuning.depth import (
    DEPTH,
    FLAT,
    PLACES,
    hidden_decades,
    is_plateau,
    past_uneven_columns,
    plateau_line,
    ridge_depth,
)
from ppdna._tuning.grid import Grid, scaled_model
from ppdna._tuning.scaled import MATRIX, VECTOR
from ppdna._tuning.scores import Choice, DecidingSample, Scores
from ppdna._tuning.tuning import Tuning

_EXACT = 1e-5  # an error that is this share of the empty model's has no need to fall further
_PER_DECADE = 19 / 3  # the default grid's density
_MOST_ADDED = {2: 24, 3: 10}  # α values at a time, by the number of axes


class Beyond(NamedTuple):
    """What lies past a grid's edge.

    Attributes:
        decades: how far below the smallest α the grid should go on; 0 if no better cell is in sight.
        room: how far below it the grid may go.
        deciding: a sample that alone keeps the cells there from being better.
    """

    decades: float
    room: float
    deciding: DecidingSample | None


def look_beyond(tuning: Tuning, whole: Grid, scores: Scores) -> Beyond:
    """Look at the edge of a scored grid, and across any plateau that uneven or correlated columns cause."""
    edge, best, problem = float(whole.alphas.min()), scores.choose(), scaled_model(whole)
    hidden = {block: hidden_decades(problem, block) for block in (MATRIX, VECTOR)}
    room = DEPTH + max(hidden.values()) + math.log10(edge)
    if 0 <= best.error < _EXACT * scores.surface.flat[0]:
        return Beyond(0.0, room, None)
    strongest_first = scores.surface[np.ix_(*[np.argsort(-whole.alphas)] * scores.surface.ndim)]
    decades = float(any(end.is_last for end in falling_ends(strongest_first, tuning.negligible(best.error))))
    bottoms = {block: _bottom(whole, block) for block in hidden}
    for block in bottoms:
        if not decades and _lies_flat(tuning, whole, scores, block):
            bottoms[block] = max(bottoms[block], DEPTH)
    across = _scores_below(tuning, best.alphas, (edge, edge), bottoms)
    if across is None:
        return Beyond(decades, room, None)
    least = float(np.nanmin(across.surface))
    if least + tuning.negligible(least) < best.error:
        first = int(np.argmax(across.surface <= least + tuning.negligible(least)))
        decades = max(decades, math.log10(edge / across.alphas[first].min()) + 0.5)
    return Beyond(decades, room, across.deciding_sample())


def better_below(tuning: Tuning, whole: Grid, best: Choice, edges: Sequence[float]) -> Choice | None:
    """A clearly better cell than ``best``, where uneven or correlated columns hide one below the grid.

    ``edges`` are the grid's least α1 and α2.
    """
    bottoms = {block: _bottom(whole, block) for block in (MATRIX, VECTOR)}
    across = _scores_below(tuning, best.alphas, edges, bottoms)
    if across is None or np.isnan(across.surface).all():
        return None
    found = across.choose()
    return found if found.error + FLAT * tuning.negligible(found.error) < best.error else None


def _bottom(whole: Grid, block: int) -> float:
    """How many decades below 1 a block's best α may be hidden."""
    problem = scaled_model(whole)
    return max(past_uneven_columns(hidden_decades(problem, block)), min(ridge_depth(problem, block), DEPTH))


def _scores_below(
    tuning: Tuning, start: tuple[float, ...], edges: Sequence[float], bottoms: dict[int, float]
) -> Scores | None:
    """Those of ``start`` and of the cells past the edge, with each block's penalty weaker in turn."""
    points = [start]
    for block, bottom in bottoms.items():
        points += [
            cell for cell in plateau_line(start, block, bottom) if cell[PLACES[block][0]] < edges[block]
        ]
    if len(points) == 1:
        return None
    across = tuning.scores_at(points)
    for fold in range(tuning.folds):
        for number, _, score in tuning.cells_at(fold, points):
            across.add(fold, (number,), score)
    return across


def _lies_flat(tuning: Tuning, whole: Grid, scores: Scores, block: int) -> bool:
    """Whether the grid's edge is on a plateau of one block's penalty."""
    best, edge, axis = scores.choose(), int(whole.alphas.argmin()), PLACES[block][0]
    rise = float(scores.surface[(*best.index[:axis], edge, *best.index[axis + 1 :])]) - best.error
    negligible = tuning.negligible(best.error)
    if not (scaled_model(whole).fitter.design.blocks[block].size and rise < FLAT * negligible):
        return False
    to_edge = whole.alphas[edge] / best.alphas[axis]
    cells = [
        [alpha * factor if place in PLACES[block] else alpha for place, alpha in enumerate(best.alphas)]
        for factor in (to_edge, to_edge / 10)
    ]
    at_edge, beyond = (fit.objective for _, fit, _ in tuning.cells_at(0, cells))
    return is_plateau(rise, negligible, beyond, at_edge)


class End(NamedTuple):
    """The first or the last value on one axis of a grid."""

    axis: int
    is_last: bool


def falling_ends(surface: Array, negligible: float) -> Iterator[End]:
    """The ends of axes at which the least error is clearly below that at the axis's other values."""
    surface = np.where(np.isnan(surface), np.inf, surface)
    for axis, size in enumerate(surface.shape):
        if size > 1:
            profile = np.moveaxis(surface, axis, 0).reshape(size, -1).min(axis=1)
            if profile[0] + negligible < profile[1:].min():
                yield End(axis, is_last=False)
            if profile[-1] + negligible < profile[:-1].min():
                yield End(axis, is_last=True)


def extended(alphas: Array, decades: float, axes: int) -> Array:
    """Descending ``alphas``, and more that go on for about so many decades."""
    count = math.ceil(decades * _PER_DECADE)
    added = min(count, _MOST_ADDED[axes])
    return np.concatenate((alphas, alphas[-1] * np.logspace(0, -count / _PER_DECADE, added + 1)[1:]))
