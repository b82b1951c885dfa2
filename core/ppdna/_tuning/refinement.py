"""Concave candidates that grow out of a tuned convex fit."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ppdna._fitting.concave import MAX_STEPS, Descent
from ppdna._samples.samples import Samples
from ppdna._solution import Solution
from ppdna._tuning.cells import Score
from ppdna._tuning.folds import OpenFold
from ppdna._tuning.grid import Grid, scaled_model
from ppdna._tuning.held_out import HeldOutScorer
from ppdna._tuning.jobs import Steps, run_here
from ppdna._tuning.pooling import Pooling
from ppdna._tuning.scoring import Scoring
from ppdna.losses._base import Loss
from ppdna.solvers._base import Work

#: A boost and a concavity.
Candidate = tuple[float, float]
_CONVEX = (1.0, 0.0)
_CONCAVITIES = (1.0, 2.0, 4.0)
_STRENGTHS = 4
_STRONGEST, _WEAKEST = 0.1, 0.006  # the range of the smaller of α1 and α2
_SCREENING_STEPS = 10


class Refinement:
    """Minimax concave fits on the ray through one cell of a grid.

    A candidate is ``(boost, concavity)``. Every α is the cell's times ``boost``. Each term's knee
    is the largest quantity in that term at the cell's convex fit, divided by ``concavity``.
    ``(1, 0)`` is the convex fit itself.

    Args:
        grid: the model and its training data.
        alphas: the cell's ``(α1, α2)`` or ``(α1, α2, α2′)``.
        convex: the fit there, if it is at hand.
    """

    def __init__(self, grid: Grid, alphas: Sequence[float], convex: Solution | None = None) -> None:
        self._grid, self._alphas = grid, tuple(alphas)
        self._convex = convex or grid.fit(alphas)
        self._scaled = scaled_model(grid)
        self._start = self._scaled.fitter.point(self._convex)
        #: For each block, the largest quantity in each term of its penalty.
        self._largest: list[list[float]] = []
        for number, penalty in enumerate(self._scaled.penalties(alphas)):
            x = self._start.blocks[number].reshape(self._scaled.fitter.design.blocks[number].shape)
            terms = penalty.magnitudes(x) if penalty else ()
            self._largest.append([float(sizes.max(initial=0.0)) for sizes in terms])

    def candidates(self) -> Iterator[tuple[tuple[float, float], Solution]]:
        """The convex fit, then each candidate after a few steps: enough to compare them."""
        yield _CONVEX, self._convex
        used = (a for a, sizes in zip(self._alphas, self._largest, strict=False) if sizes and a)
        least = min(used, default=_STRONGEST)
        ends = max(_STRONGEST / least, 3.0), max(_WEAKEST / least, 1.0)
        for boost in np.geomspace(*ends, _STRENGTHS).tolist():
            for concavity, fit in self._chain(boost, _CONCAVITIES, _SCREENING_STEPS):
                yield (boost, concavity), fit

    def fit(self, boost: float, concavity: float) -> Solution:
        """The ``Solution`` of the candidate ``(boost, concavity)``, continued until it is stationary."""
        if not (0 < boost < math.inf and 0 <= concavity < math.inf):
            raise ValueError(
                f"boost must be above zero and concavity zero or more, not {boost!r} and {concavity!r}"
            )
        if concavity == 0:
            return self._convex if boost == 1 else self._grid.fit([boost * a for a in self._alphas])
        stages = [*(c for c in _CONCAVITIES if c < concavity), concavity]
        return list(self._chain(boost, stages, MAX_STEPS))[-1][1]

    def _chain(
        self, boost: float, stages: Sequence[float], last_steps: int
    ) -> Iterator[tuple[float, Solution]]:
        fitter, point, work = self._scaled.fitter, self._start, Work()
        penalties = self._scaled.penalties([boost * a for a in self._alphas])
        for concavity in stages:
            knees = [tuple(size / concavity or math.inf for size in sizes) for sizes in self._largest]
            steps = last_steps if concavity == stages[-1] else _SCREENING_STEPS
            found = Descent(fitter, penalties, knees).run(point, steps, work)
            point = found.point
            yield concavity, fitter.solution(found, work)


def choose_refinement(
    folds: Callable[[], Iterable[tuple[Grid, tuple[Any, Any, Any]]]], alphas: Sequence[float]
) -> tuple[float, float, float]:
    """The best candidate's ``(boost, concavity, validation error)``; it may be the convex fit.

    Args:
        folds: gives each fold's grid and its validation ``(X, Z, y)``. The error is
            that of all those samples together. ``Tuning.refine`` also takes weights and offsets.
        alphas: the cell to refine.
    """

    opened = [
        OpenFold(number, grid, partial(HeldOutScorer, Samples(*held_out), _loss_of(grid)))
        for number, (grid, held_out) in enumerate(folds())
    ]
    steps = refinement_steps(Scoring(len(opened), _loss_of(opened[0].grid)), alphas)
    return run_here(steps, lambda job: opened[job.fold])


def _loss_of(grid: Grid) -> Loss:
    return scaled_model(grid).fitter.design.given_loss


def refinement_steps(scoring: Scoring, alphas: Sequence[float]) -> Steps[tuple[float, float, float]]:
    """The steps of ``choose_refinement``.

    The best of the screened candidates can drift on its way to a stationary point, so it is finished and
    scored again before it may displace the convex fit.
    """

    def errors(candidate: Candidate | None) -> Steps[dict[Candidate, float]]:
        name, function = f"refinement {candidate} of {alphas}", partial(_scores, alphas, candidate)
        folds = yield [scoring.job(name, fold, function) for fold in range(scoring.folds)]
        pool = Pooling(scoring.loss).of_scores
        return {each[0][0]: pool([score for _, score in each]) for each in zip(*folds, strict=True)}

    screened = yield from errors(None)
    best, final = min(screened, key=screened.__getitem__), {_CONVEX: screened[_CONVEX]}
    if best != _CONVEX:
        final |= yield from errors(best)
    winner = min(final, key=final.__getitem__)
    return *winner, final[winner]


def _scores(
    alphas: Sequence[float], candidate: Candidate | None, fold: OpenFold
) -> list[tuple[Candidate, Score]]:
    """The score of one finished candidate; or for None, those of all after a few steps."""
    refinement = Refinement(fold.grid, alphas)
    fits = refinement.candidates() if candidate is None else [(candidate, refinement.fit(*candidate))]
    return [(key, score) for key, _, score in fold.scored(fits)]
