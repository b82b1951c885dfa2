"""Fits at cells that form no grid, each started from those before it."""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._alphas import OF_BLOCK, ORDER
from ppdna._fitting.fitter import keeps_empty
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.design import Point
from ppdna._solution import Solution
from ppdna._tuning.continuation import Solved, extrapolate
from ppdna._tuning.scaled import ScaledModel
from ppdna.penalties._weighted import WeightedPenalty
from ppdna.solvers._base import Work

#: For B and for γ, the positions in a cell ``(α1, α2, α2′, α1′)`` of its first and its second α.
PLACES = tuple(tuple(map(ORDER.index, names)) for names in OF_BLOCK)
#: How many decades below 1 an α may go, beside those that uneven columns hide.
DEPTH = 9.0
#: An error that is within this many negligible differences of the least lies flat.
FLAT = 20
_UNEVEN = 2.0  # decades between a block's longest and shortest columns, from which some can be hidden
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


def hidden_decades(scaled: ScaledModel, block: int) -> float:
    """How much weaker a block's penalty must be to reach its shortest column than its longest; 0 if little.

    The longest columns set the α scale. Between them and much shorter ones, the error lies flat.
    """
    fitter, penalty = scaled.fitter, scaled.penalties((1.0, 1.0))[block]
    lengths = fitter.design.lengths[block].values
    if isinstance(penalty, WeightedPenalty) and penalty.weights is not None:
        kept = fitter.design.kept
        lengths = lengths / (penalty.weights if kept is None else penalty.weights[kept])
    lengths = lengths[lengths > 0]
    if not lengths.size or (decades := math.log10(lengths.max() / lengths.min())) < _UNEVEN:
        return 0.0
    is_quadratic = not keeps_empty(penalty, 1e-30 * fitter.pull(block, fitter.empty.point))
    return min(2 * decades if is_quadratic else decades, 24.0)


def plateau_line(alphas: Sequence[float], block: int, decades: float) -> list[tuple[float, ...]]:
    """Cells from ``alphas`` on, with one block's penalty ever weaker, until it hides no column."""
    places = [place for place in PLACES[block] if place < len(alphas)]
    depth = 3 + decades + math.log10(max(alphas[place] for place in places))
    stride = max(0.5, depth / 16)
    return [
        tuple(alpha * 10**-drop if place in places else alpha for place, alpha in enumerate(alphas))
        for drop in np.arange(stride, depth + stride / 2, stride).tolist()
    ]


def is_plateau(rise: float, negligible: float, objective: float, earlier: float) -> bool:
    """Whether the validation error may yet fall again, after a step to a ten times weaker penalty.

    Strongly correlated columns, such as a smooth spectrum's, hide directions as short columns do. The error
    then lies flat while much of the response is still unexplained. Where a fit interpolates the samples,
    its objective shrinks with the penalty, and nothing is left to find.

    Args:
        rise, negligible: how far the error is above the least, and a difference that does not matter.
        objective, earlier: the fit's objective, and that before the step.
    """
    return rise < FLAT * negligible and objective > earlier / 2
