"""Fits at cells that form no grid, each started from those before it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppdna._model import MATRIX, VECTOR
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.design import Point
from ppdna._solution import Solution
from ppdna._tuning.continuation import Solved, extrapolate
from ppdna._tuning.depth import PLACES
from ppdna._tuning.grid import Grid, scaled_model
from ppdna._tuning.scaled import ScaledModel
from ppdna.solvers._base import Work
from ppdna.solvers._cache import SolverCache

_IN_LINE = 0.95  # the cosine above which two moves have one direction


class Visit(NamedTuple):
    """A cell that was fitted: the logarithms of its α values, and its solution. None is the empty model."""

    place: Array
    point: Point | None


def neighbours(visits: Sequence[Visit], alphas: Sequence[float]) -> list[Visit]:
    """What a fit starts from: the nearest visit, and then the next nearest that is in line with the two."""
    if not visits:
        return []
    moves = np.log(alphas) - np.array([visit.place for visit in visits])
    # Solutions change far less when all penalties shrink by one factor than when their balance shifts.
    distances = np.linalg.norm(moves - 0.7 * moves.mean(axis=1, keepdims=True), axis=1)
    first, *others = np.argsort(distances, kind="stable").tolist()
    nearest, move = visits[first], moves[first]
    for other in others if nearest.point is not None else ():
        back = visits[other].place - nearest.place
        if abs(back @ move) > _IN_LINE * norm(back) * norm(move):
            return [nearest, visits[other]]
    return [nearest]


def fit_near(
    scaled: ScaledModel, alphas: Sequence[float], near: Sequence[Visit], cache: SolverCache | None = None
) -> tuple[Solution, Visit]:
    """The fit at these α values, which must be above zero, given their ``neighbours``."""
    fitter, penalties, work, place = (
        scaled.fitter,
        scaled.penalties(alphas),
        Work(cache=cache),
        np.log(alphas),
    )
    blocks = [block for block in (MATRIX, VECTOR) if fitter.design.blocks[block].size]
    used = [each for block in blocks for each in PLACES[block] if each < place.size]
    start = _start(
        place[used], [visit._replace(place=visit.place[used]) for visit in near], fitter.null_model.point
    )
    found = fitter.fit_or_null(penalties, start, work)
    point = None if found is fitter.null_model else found.point
    return fitter.solution(found, work, penalties), Visit(place, point)


def _start(place: Array, near: Sequence[Visit], empty: Point) -> Point:
    """The places leave out the α values of a block that has no columns."""
    if not near or (last := near[0].point) is None:
        return empty
    move, path = place - near[0].place, [Solved(1.0, last)]
    if not move.any():
        return last
    for other in near[1:]:
        back = other.place - near[0].place
        if not back.any():
            continue
        if np.ptp(move) > 1e-9:
            return _between(last, other.point or empty, (back @ move) / (back @ back))
        path.insert(0, Solved(math.exp(back.mean()), other.point or empty))
    return extrapolate(path, math.exp(move.mean()))


def _between(first: Point, second: Point, share: float) -> Point:
    """The point at ``share`` of the way from one to the other. A negative share goes past ``first``."""
    share = max(share, -1.0)
    blocks = tuple(a + share * (b - a) for a, b in zip(first.blocks, second.blocks, strict=True))
    return first._replace(blocks=blocks, xi=first.xi + share * (second.xi - first.xi))


class Walk:
    """One model's fits to one set of samples."""

    def __init__(self, scaled: ScaledModel) -> None:
        self._scaled, self._visits, self._cache = scaled, list[Visit](), SolverCache()

    def fit(self, alphas: Sequence[float]) -> Solution:
        """The fit at these α values, which must be above zero."""
        fit, visit = fit_near(self._scaled, alphas, neighbours(self._visits, alphas), self._cache)
        self._visits.append(visit)
        return fit


def fits_along(grid: Grid, points: Sequence[Sequence[float]]) -> list[Solution]:
    """The fit at each row of α values, each started from those before it."""
    return list(map(Walk(scaled_model(grid)).fit, points))
