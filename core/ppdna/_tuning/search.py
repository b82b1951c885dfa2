"""An adaptive search for the cell with the least validation error.

It works in decades of α, along one line at a time. The good cells lie in a narrow valley, along which all
penalties shrink together, between two plateaus where one block is empty. So its lines are that ray, each
block's penalty alone, and for a penalty with two strengths a trade of one for the other.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ppdna._alphas import ORDER
from ppdna._numerics.types import Array
from ppdna._solution import Solution
from ppdna._tuning import questions
from ppdna._tuning.depth import (
    DEPTH,
    FLAT,
    PLACES,
    is_plateau,
    past_uneven_columns,
    plateau_line,
)
from ppdna._tuning.held_out import Score
from ppdna._tuning.line import Line
from ppdna._tuning.scaled import MATRIX, VECTOR, Strengths
from ppdna._tuning.walk import Visit, neighbours

_MOST_ROUNDS = 8
_ENTRY = 0.1  # decades by which an empty block's penalty is set below where the block begins to fill
#: Gives the point that is some step away from a centre, whose fits have the given number.
_Move = Callable[[Array, int, float], Array]


class Trial(NamedTuple):
    """One fold's fit at a point that a search tried.

    Attributes:
        point, fold: the point's number, in the order of trying, and the fold's.
        alphas: ``(α1, α2)``, then α2′ if either penalty has two strengths, then α1′ if B's has.
        strengths: the matrix penalty's and the vector's in this fold.
        fit, score: the fit, and how it did.
    """

    point: int
    fold: int
    alphas: tuple[float, ...]
    strengths: Strengths
    fit: Solution
    score: Score


class Search:
    """The search on some folds.

    Args:
        folds, ask: their number, and how to ask them the ``questions``.
        pool: gives a point's error from its score in each fold.
        negligible: gives the least fall from an error that is worth more fits.
    Attributes:
        trials: everything that was tried so far.
    """

    def __init__(
        self,
        folds: int,
        ask: questions.Ask,
        pool: Callable[[Sequence[Score]], float],
        negligible: Callable[[float], float],
    ) -> None:
        self._ask, self._pool, self._negligible = ask, pool, negligible
        self._visits: list[list[Visit]] = [[] for _ in range(folds)]
        outlines = ask([questions.outline] * folds)
        counts, blocks = outlines[0]
        #: For each block that has columns, the positions of its α values in a cell.
        self._places = {b: list(PLACES[b][: counts[b]]) for b in blocks}
        self._hidden = {b: max(each.hidden.get(b, 0.0) for each in outlines) for b in blocks}
        self._size = 4 if counts[MATRIX] > 1 else 3 if counts[VECTOR] > 1 else 2
        self._tied = counts[VECTOR] == 1 and self._size == 4  # α2′ only holds a place
        self.trials: list[Trial] = []
        self._numbers: dict[tuple[float, ...], int] = {}
        #: By a point's number, its error and the sum of its fits' objectives.
        self._errors: list[float] = []
        self._objectives: list[float] = []
        #: The best point so far: its decades, its error and its number.
        self._best, self._least, self._number = np.zeros(self._size), math.inf, 0

    def run(self) -> None:
        """Go down the ray from the empty model, and then along each line in turn until none gains."""
        self._descend()
        lines: dict[_Move, Line] = {}
        for block, places in self._places.items():
            if len(self._places) > 1:
                lines[partial(self._scaled, [block])] = Line(0.16, 0.8)
            if len(places) > 1:
                lines[partial(self._traded, block)] = Line(0.5, 1.0)
        lines[partial(self._scaled, list(self._places))] = Line(0.25, 0.6)
        self._settle(lines)
        before = self._least
        for block, decades in self._hidden.items():
            of_ridge = min(*self._ask([partial(questions.depth_of_ridge, block)]), DEPTH)
            bottom = max(past_uneven_columns(decades), of_ridge)
            for cell in plateau_line((10**self._best).tolist(), block, bottom):
                self.error_at(np.log10(cell))
            self._cross_plateau(block)
        if self._has_gained(before):
            self._settle({move: line.afresh() for move, line in lines.items()})

    def climb(self, decades: float) -> None:
        """Try the best point with all its penalties stronger by so many decades."""
        self.error_at(self._scaled(list(self._places), self._best, self._number, decades))

    def error_at(self, decades: Array) -> float:
        """The error at the nearest point within bounds."""
        return self._errors[self._number_at(decades)]

    def _number_at(self, decades: Array) -> int:
        """The number of that point. It is fitted, unless it has been before."""
        decades = np.minimum(decades, 0.0)
        for block, places in self._places.items():
            decades[places] = np.maximum(decades[places], -DEPTH - self._hidden[block])
        if self._tied:
            decades[ORDER.index("alpha2_prime")] = decades[ORDER.index("alpha2")]
        # Four digits are as many as tell points apart, and keep rounding errors from steering the search.
        alphas = tuple(float(f"{10**value:.4g}") for value in decades)
        if alphas not in self._numbers:
            number, scores = len(self._errors), []
            asked = [partial(questions.fitted, alphas, neighbours(each, alphas)) for each in self._visits]
            for fold, (visit, strengths, fit, score) in enumerate(self._ask(asked)):
                self._visits[fold].append(visit)
                scores.append(score)
                self.trials.append(Trial(number, fold, alphas, strengths, fit, score))
            error = self._pool(scores)
            error = math.inf if math.isnan(error) else error
            self._numbers[alphas] = number
            self._errors.append(error)
            self._objectives.append(sum(trial.fit.objective for trial in self.trials[-len(scores) :]))
            # A gain of next to nothing must not draw the search to weak penalties, whose fits are slow.
            if error + self._negligible(error) / 4 < self._least:
                self._best, self._least, self._number = np.log10(alphas), error, number
        return self._numbers[alphas]

    def _has_gained(self, before: float) -> bool:
        return self._least + self._negligible(self._least) < before

    def _descend(self) -> None:
        for level in np.arange(0.0, DEPTH, 0.5):
            before = self._least
            self.error_at(self._scaled(list(self._places), np.zeros(self._size), 0, -level))
            if level >= 1 and not self._has_gained(before):
                return

    def _cross_plateau(self, block: int) -> None:
        """Weaken one block's penalty a decade at a time, for as long as the error lies flat."""
        centre, earlier = self._off_plateau(), self._objectives[self._number]
        if self._has_risen_below(centre, block):
            return
        for step in range(1, math.ceil(DEPTH + centre[self._places[block]].max())):
            number = self._number_at(self._scaled([block], centre, 0, -step))
            rise, objective = self._errors[number] - self._least, self._objectives[number]
            if not is_plateau(rise, self._negligible(self._least), objective, earlier):
                return
            earlier = objective

    def _has_risen_below(self, centre: Array, block: int) -> bool:
        """Whether a point with less of this penalty alone was far worse. A still weaker one is dear."""
        others = [place for other in self._places if other != block for place in self._places[other]]
        flat = self._least + FLAT * self._negligible(self._least)
        for alphas, number in self._numbers.items():
            move = np.log10(alphas) - centre
            is_below = (move[self._places[block]] < -0.25).all() and (np.abs(move[others]) < 0.01).all()
            if is_below and self._errors[number] > flat:
                return True
        return False

    def _settle(self, lines: dict[_Move, Line]) -> None:
        """Stop when every line has been searched since the last gain that mattered."""
        idle = 0
        for move, line in list(lines.items()) * _MOST_ROUNDS:
            before, centre, number = self._least, self._off_plateau(), self._number
            line.search(partial(self._error_along, move, centre, number), before, self._negligible(before))
            idle = 0 if self._has_gained(before) else idle + 1
            if idle >= len(lines):
                return

    def _error_along(self, move: _Move, centre: Array, number: int, step: float) -> float:
        return self.error_at(move(centre, number, step))

    def _off_plateau(self) -> Array:
        """The best point, with an empty block's penalty as weak as gives the same fits."""
        centre = self._best.copy()
        for block, places in self._places.items():
            points = [visits[self._number].point for visits in self._visits]
            if not any(point and point.blocks[block].any() for point in points):
                centre[places] -= max(self._slack(centre, self._number, block), 0.0)
        return centre

    def _slack(self, decades: Array, number: int, block: int) -> float:
        return min(self._ask_of_fits(questions.slack, decades, number, block))

    def _ask_of_fits(
        self, question: Callable[..., float], decades: Array, number: int, block: int
    ) -> list[float]:
        alphas = (10**decades).tolist()
        return self._ask([partial(question, alphas, block, visits[number]) for visits in self._visits])

    def _scaled(self, blocks: Sequence[int], centre: Array, number: int, step: float) -> Array:
        """``centre``, with these blocks' penalties stronger by ``step`` decades."""
        moved = centre.copy()
        for block in blocks:
            moved[self._places[block]] += step
        return moved

    def _traded(self, block: int, centre: Array, number: int, step: float) -> Array:
        """``centre``, with a block's second strength ``step`` decades stronger beside its first.

        Both are then scaled so that the fits at ``centre`` pay the same penalty, which follows the valley.
        """
        moved, places = centre.copy(), self._places[block]
        moved[places[1]] += step
        shares = self._ask_of_fits(questions.second_share, centre, number, block)
        if np.isnan(shares).all():
            moved[places] -= self._slack(moved, number, block) + _ENTRY
        else:
            moved[places] -= math.log10(1 + np.nanmean(shares) * (10**step - 1))
        return moved
