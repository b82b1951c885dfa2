"""An adaptive search for the cell with the least validation error.

It works in decades of α, along one line at a time. The good cells lie in a narrow valley, along which all
penalties shrink together, between two plateaus where one block is empty. So its lines are that ray, each
block's penalty alone, and for a penalty with two strengths a trade of one for the other.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ppdna._alphas import ORDER
from ppdna._model import MATRIX, VECTOR
from ppdna._numerics.types import Array
from ppdna._solution import Solution
from ppdna._tuning import questions
from ppdna._tuning.cells import CLIMB, SEARCH, Cells, Score
from ppdna._tuning.depth import (
    DEPTH,
    FLAT,
    PLACES,
    is_plateau,
    past_uneven_columns,
    plateau_line,
)
from ppdna._tuning.folds import OpenFold
from ppdna._tuning.jobs import Steps
from ppdna._tuning.line import Line
from ppdna._tuning.pooling import Pooling
from ppdna._tuning.scaled import Strengths
from ppdna._tuning.scores import Choice, scores_of_points
from ppdna._tuning.scoring import Scoring
from ppdna._tuning.surface import USUAL_STEP
from ppdna._tuning.walk import neighbours

_MOST_ROUNDS = 8
_ENTRY = 0.1  # decades by which an empty block's penalty is set below where the block begins to fill

#: Gives the error some step away from a centre, whose fits have the given number.
_Move = Callable[[Array, int, float], Steps[float]]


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
    """The search of one recipe.

    Args:
        scoring: how its fits are scored.
        keeps_fits: whether to keep each ``Solution``.

    Attributes:
        tried: each point's α values, and each fold's fit there.
    """

    def __init__(self, scoring: Scoring, keeps_fits: bool = False) -> None:
        self._scoring, self._keeps_fits = scoring, keeps_fits
        self._pooling, self._negligible = Pooling(scoring.loss), scoring.negligible
        self.tried: list[tuple[tuple[float, ...], list[questions.Fitted]]] = []
        self._rounds = itertools.count()
        self._numbers: dict[tuple[float, ...], int] = {}
        #: By a point's number, its error and the sum of its fits' objectives.
        self._errors: list[float] = []
        self._objectives: list[float] = []
        #: The best point so far: its decades, its error and its number.
        self._best, self._least, self._number = np.zeros(0), math.inf, 0

    def _ask(self, functions: Iterable[Callable[[OpenFold], Any]]) -> Steps[list[Any]]:
        """The answer of each of the first so many folds."""
        name = f"round {next(self._rounds)}"
        return (yield [self._scoring.job(name, fold, function) for fold, function in enumerate(functions)])

    def begin(self) -> Steps[None]:
        """Find out which α values the model has, and how deep they may go."""
        outlines = yield from self._ask([questions.outline] * self._scoring.folds)
        counts, blocks = outlines[0]
        #: For each block that has columns, the positions of its α values in a cell.
        self._places = {b: list(PLACES[b][: counts[b]]) for b in blocks}
        self._hidden = {b: max(each.hidden.get(b, 0.0) for each in outlines) for b in blocks}
        self._best = np.zeros(4 if counts[MATRIX] > 1 else 3 if counts[VECTOR] > 1 else 2)
        self._tied = counts[VECTOR] == 1 and self._best.size == 4  # α2′ only holds a place

    def run(self) -> Steps[None]:
        """Go down the ray from the empty model, and then along each line in turn until none gains."""
        yield from self._descend()
        lines: dict[_Move, Line] = {}
        for block, places in self._places.items():
            if len(self._places) > 1:
                lines[partial(self._along_scale, [block])] = Line(0.16, 0.8)
            if len(places) > 1:
                lines[partial(self._along_trade, block)] = Line(0.5, 1.0)
        lines[partial(self._along_scale, list(self._places))] = Line(0.25, 0.6)
        yield from self._settle(lines)
        before = self._least
        for block, decades in self._hidden.items():
            (of_ridge,) = yield from self._ask([partial(questions.depth_of_ridge, block)])
            bottom = max(past_uneven_columns(decades), min(of_ridge, DEPTH))
            for cell in plateau_line((10**self._best).tolist(), block, bottom):
                yield from self._error_at(np.log10(cell))
            yield from self._cross_plateau(block)
        if self._has_gained(before):
            yield from self._settle({move: line.afresh() for move, line in lines.items()})

    def climb(self, earlier: Cells) -> Steps[None]:
        """Offer the 1se rule ever stronger penalties, beside the cells of an ``earlier`` search, if any."""
        scoring = self._scoring
        if len(earlier):
            known = scores_of_points(earlier, scoring.folds, scoring.loss)
            for alphas, error in zip(known.alphas.tolist(), known.surface.tolist(), strict=True):
                self._record(tuple(alphas), error, math.nan)

        def choice() -> Choice:
            cells = Cells.joined([earlier, self.cells(CLIMB)])
            return scores_of_points(cells, scoring.folds, scoring.loss).choose("1se")

        steps, failures = 0, 0
        while failures < 3:  # one point can fail the rule by chance
            steps, before = steps + 1, choice()
            yield from self._error_at(self._scaled(list(self._places), self._best, steps * USUAL_STEP))
            failures = failures + 1 if choice() == before else 0

    def cells(self, step: str) -> Cells:
        """The table of all that it has fitted."""
        return self._scoring.table((fitted.cell for _, folds in self.tried for fitted in folds), step)

    def _error_at(self, decades: Array) -> Steps[float]:
        """The error at the nearest point within bounds."""
        number = yield from self._number_at(decades)
        return self._errors[number]

    def _number_at(self, decades: Array) -> Steps[int]:
        """The number of that point. It is fitted, unless it has been before."""
        decades = np.minimum(decades, 0.0)
        for block, places in self._places.items():
            decades[places] = np.maximum(decades[places], -DEPTH - self._hidden[block])
        if self._tied:
            decades[ORDER.index("alpha2_prime")] = decades[ORDER.index("alpha2")]
        # Four digits are as many as tell points apart, and keep rounding errors from steering the search.
        alphas = tuple(float(f"{10**value:.4g}") for value in decades)
        if alphas not in self._numbers:
            options = self._scoring.with_ranks, self._keeps_fits
            visits = ([folds[fold].visit for _, folds in self.tried] for fold in range(self._scoring.folds))
            found = yield from self._ask(
                partial(questions.fitted, alphas, neighbours(each, alphas), *options) for each in visits
            )
            self.tried.append((alphas, found))
            error = self._pooling.of_scores([each.cell.score for each in found])
            self._record(alphas, error, sum(each.cell.facts.objective for each in found))
        return self._numbers[alphas]

    def _record(self, alphas: tuple[float, ...], error: float, objective: float) -> None:
        error, self._numbers[alphas] = math.inf if math.isnan(error) else error, len(self._errors)
        self._errors.append(error)
        self._objectives.append(objective)
        # A gain of next to nothing must not draw the search to weak penalties, whose fits are slow.
        if error + self._negligible(error) / 4 < self._least:
            self._best, self._least, self._number = np.log10(alphas), error, self._numbers[alphas]

    def _has_gained(self, before: float) -> bool:
        return self._least + self._negligible(self._least) < before

    def _descend(self) -> Steps[None]:
        for level in np.arange(0.0, DEPTH, 0.5):
            before = self._least
            yield from self._error_at(self._scaled(list(self._places), np.zeros(self._best.size), -level))
            if level >= 1 and not self._has_gained(before):
                return

    def _cross_plateau(self, block: int) -> Steps[None]:
        """Weaken one block's penalty a decade at a time, for as long as the error lies flat."""
        centre, earlier = (yield from self._off_plateau()), self._objectives[self._number]
        if self._has_risen_below(centre, block):
            return
        for step in range(1, math.ceil(DEPTH + centre[self._places[block]].max())):
            number = yield from self._number_at(self._scaled([block], centre, -step))
            rise, objective = self._errors[number] - self._least, self._objectives[number]
            if not is_plateau(rise, self._negligible(self._least), objective, earlier):
                return
            earlier = objective

    def _has_risen_below(self, centre: Array, block: int) -> bool:
        """Whether a point with less of this penalty alone was far worse. A still weaker one is expensive."""
        others = [place for other in self._places if other != block for place in self._places[other]]
        flat = self._least + FLAT * self._negligible(self._least)
        for alphas, number in self._numbers.items():
            move = np.log10(alphas) - centre
            is_below = (move[self._places[block]] < -0.25).all() and (np.abs(move[others]) < 0.01).all()
            if is_below and self._errors[number] > flat:
                return True
        return False

    def _settle(self, lines: dict[_Move, Line]) -> Steps[None]:
        """Stop when every line has been searched since the last gain that mattered."""
        idle = 0
        for move, line in list(lines.items()) * _MOST_ROUNDS:
            before, centre, number = self._least, (yield from self._off_plateau()), self._number
            yield from line.search(partial(move, centre, number), before, self._negligible(before))
            idle = 0 if self._has_gained(before) else idle + 1
            if idle >= len(lines):
                return

    def _off_plateau(self) -> Steps[Array]:
        """The best point, with an empty block's penalty as weak as gives the same fits."""
        centre = self._best.copy()
        for block, places in self._places.items():
            points = [fitted.visit.point for fitted in self.tried[self._number][1]]
            if not any(point and point.blocks[block].any() for point in points):
                slacks = yield from self._ask_of_fits(questions.slack, centre, self._number, block)
                centre[places] -= max(min(slacks), 0.0)
        return centre

    def _ask_of_fits(
        self, question: Callable[..., float], decades: Array, number: int, block: int
    ) -> Steps[list[float]]:
        alphas = (10**decades).tolist()
        return self._ask([partial(question, alphas, block, fitted.visit) for fitted in self.tried[number][1]])

    def _scaled(self, blocks: Sequence[int], centre: Array, step: float) -> Array:
        """``centre``, with these blocks' penalties stronger by ``step`` decades."""
        moved = centre.copy()
        for block in blocks:
            moved[self._places[block]] += step
        return moved

    def _along_scale(self, blocks: Sequence[int], centre: Array, number: int, step: float) -> Steps[float]:
        return self._error_at(self._scaled(blocks, centre, step))

    def _along_trade(self, block: int, centre: Array, number: int, step: float) -> Steps[float]:
        """The error with a block's second strength ``step`` decades stronger beside its first.

        Both are then scaled so that the fits at ``centre`` pay the same penalty, which follows the valley.
        """
        moved, places = centre.copy(), self._places[block]
        moved[places[1]] += step
        shares = yield from self._ask_of_fits(questions.second_share, centre, number, block)
        if np.isnan(shares).all():
            moved[places] -= (
                min((yield from self._ask_of_fits(questions.slack, moved, number, block))) + _ENTRY
            )
        else:
            moved[places] -= math.log10(1 + np.nanmean(shares) * (10**step - 1))
        return (yield from self._error_at(moved))


def searched(scoring: Scoring) -> Steps[Cells]:
    """The cells of a search for the least error."""
    search = Search(scoring)
    yield from search.begin()
    yield from search.run()
    return search.cells(SEARCH)


def climbed(scoring: Scoring, earlier: Cells) -> Steps[Cells]:
    """The further cells that the 1se rule needs after such a search."""
    search = Search(scoring)
    yield from search.begin()
    yield from search.climb(earlier)
    return search.cells(CLIMB)
