"""Fits at cells that form no grid, each started from those before it."""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._fitting.fitter import keeps_empty
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.design import Point
from ppdna._solution import Solution
from ppdna._tuning.continuation import Solved, extrapolate
from ppdna._tuning.depth import PLACES
from ppdna._tuning.grid import Grid, scaled_model
from ppdna._tuning.scaled import ScaledModel
from ppdna.solvers._base import Work

_IN_LINE = 0.95  # the cosine above which two moves have one direction


class Walk:
    """One model's fits to one set of samples."""

    def __init__(self, scaled: ScaledModel) -> None:
        self.scaled, self._fitter = scaled, scaled.fitter
        self._places: list[Array] = []  # the logarithms of the α values that were fitted
        self._points: list[Point] = []

    def fit(self, alphas: Sequence[float]) -> Solution:
        """The fit at these α values, which must be above zero."""
        fitter, penalties, work = self._fitter, self.scaled.penalties(alphas), Work()
        place = np.log(alphas)
        found = fitter.fit_or_empty(penalties, self._start(place), work)
        self._places.append(place)
        self._points.append(found.point)
        return fitter.solution(found, work, penalties)

    def _start(self, place: Array) -> Point:
        if not self._places:
            return self._fitter.empty.point
        moves = place - np.array(self._places)
        # Solutions change far less when all penalties shrink by one factor than when their balance shifts.
        distances = np.linalg.norm(moves - 0.7 * moves.mean(axis=1, keepdims=True), axis=1)
        nearest, *others = np.argsort(distances, kind="stable").tolist()
        move, last = moves[nearest], self._points[nearest]
        if last is self._fitter.empty.point or not move.any():
            return last
        path = [Solved(1.0, last)]
        for other in others:
            back = self._places[other] - self._places[nearest]
            if abs(back @ move) > _IN_LINE * norm(back) * norm(move):
                if np.ptp(move) > 1e-9:
                    return _between(last, self._points[other], (back @ move) / (back @ back))
                path.insert(0, Solved(math.exp(back.mean()), self._points[other]))
                break
        return extrapolate(path, math.exp(move.mean()))

    def second_share(self, step: int, alphas: Sequence[float], block: int) -> float:
        """The share of a block's second strength in its penalty, at fit number ``step``; NaN if empty."""
        doubled = list(alphas)
        doubled[PLACES[block][1]] *= 2
        x = self._points[step].blocks[block].reshape(self._fitter.design.blocks[block].shape)
        penalty, larger = (self.scaled.penalties(cell)[block] for cell in (alphas, doubled))
        value = penalty.value(x) if penalty else 0.0
        return min(max(larger.value(x) / value - 1, 0.0), 1.0) if larger and value else math.nan

    def is_empty(self, step: int, block: int) -> bool:
        """Whether a block is zero in fit number ``step``."""
        return not self._points[step].blocks[block].any()

    def slack(self, step: int, alphas: Sequence[float], block: int) -> float:
        """By how many decades a block's α values can fall, with the block still empty in fit ``step``."""
        pull = self._fitter.pull(block, self._points[step])
        penalty = self.scaled.penalties(alphas)[block]
        low, high = -2.0, 14.0
        while high - low > 0.02:
            middle = (low + high) / 2
            low, high = (middle, high) if keeps_empty(penalty, 10**middle * pull) else (low, middle)
        return low


def _between(first: Point, second: Point, share: float) -> Point:
    """The point at ``share`` of the way from one to the other. A negative share goes past ``first``."""
    share = max(share, -1.0)
    blocks = tuple(a + share * (b - a) for a, b in zip(first.blocks, second.blocks, strict=True))
    return first._replace(blocks=blocks, xi=first.xi + share * (second.xi - first.xi))


def fits_along(grid: Grid, points: Sequence[Sequence[float]]) -> list[Solution]:
    """The fit at each row of α values, each started from those before it."""
    return list(map(Walk(scaled_model(grid)).fit, points))
