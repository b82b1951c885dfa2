"""The tuning routine that the estimators and the sweeps share: folds, scores, the choice and the refit."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppdna._registry import get_loss
from ppdna._solution import Solution
from ppdna._tuning.grid import AlphaScale, Grid, Index, scaled_model
from ppdna._tuning.held_out import Examiner, HeldOut, Score
from ppdna._tuning.pooling import Pooling
from ppdna._tuning.questions import Ask, OpenFold
from ppdna._tuning.refinement import best_refinement
from ppdna._tuning.scores import Choice, Scores
from ppdna._tuning.search import Search, Trial
from ppdna._tuning.selection import Judge, in_batches, is_cautious, negligible_fall
from ppdna._tuning.walk import Walk
from ppdna.losses._base import Loss, NoFiniteFit

_CLIMB = 3 / 19  # decades between the points that a search offers to the 1se rule, as on the default grid


class Tuning:
    """The steps of tuning a model on folds. They may be taken in different processes.

    Args:
        fold: gives a fold's grid and its ``HeldOut`` samples, by the fold's number. It is called whenever
            the fold is needed, so that only one is held at a time.
        folds: the number of folds.
        loss: the grids' loss.
        whole: gives the ``alpha_scale`` of a grid on all the training samples, to which the choice will be
            fitted. The folds share it, so that an α is the same penalty in each. It is called once at most.
            Leave it out if there is one fold, which trains on them all.
        names: what to call each fold in an error message.
    """

    def __init__(
        self,
        fold: Callable[[int], tuple[Grid, Sequence[Any]]],
        folds: int,
        loss: str | Loss = "squared",
        *,
        whole: Callable[[], AlphaScale] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        if folds > 1 and whole is None:
            raise ValueError("the folds share one scale, so give whole=lambda: grid.alpha_scale")
        self._fold, self._whole, self._names = fold, whole, names
        self.folds, self._loss = folds, get_loss(loss)
        self._pooling = Pooling(self._loss)

    @cached_property
    def _scale(self) -> AlphaScale | None:
        return self._whole() if self._whole else None

    @contextlib.contextmanager
    def _naming(self, fold: int) -> Iterator[None]:
        """What is wrong with a fold's samples need not be wrong with the whole data."""
        _ = self._scale  # what is wrong with the whole data is said first, and blames no fold
        try:
            yield
        except ValueError as error:
            if type(error) not in (ValueError, NoFiniteFit) or (self.folds == 1 and not self._names):
                raise
            name = self._names[fold] if self._names else f"fold {fold + 1} of {self.folds}"
            raise type(error)(f"in the training samples of {name}, {error}") from error

    def _open(self, fold: int) -> OpenFold:
        with self._naming(fold):
            grid, held_out = self._fold(fold)
        if self._scale is not None:
            grid = grid.on_scale(self._scale)
        problem = scaled_model(grid)
        design = problem.fitter.design
        return OpenFold(
            grid, problem, Examiner(HeldOut(*held_out), self._scoring_loss(design.given_loss), design)
        )

    def _scoring_loss(self, fitted: Loss) -> Loss:
        return fitted

    def grid(self, fold: int) -> Grid:
        """A fold's grid, on the scale that tuning uses. It gives a cell's ``strengths``, and ``common``."""
        return self._open(fold).grid

    def cells(
        self, fold: int, sheets: Iterable[int] | None = None, common: Any = None
    ) -> Iterator[tuple[Index, Solution, Score]]:
        """Each cell's index, fit and score in one fold. ``Grid.cells`` explains ``sheets`` and ``common``."""
        grid, _, judge = self._open(fold)
        with self._naming(fold):
            yield from in_batches(grid.cells(sheets, common), judge)

    def cells_at(self, fold: int, points: Sequence[Sequence[float]]) -> Iterator[tuple[int, Solution, Score]]:
        """Each point's position, fit and score in one fold. ``points`` has a row of α values for each."""
        _, problem, judge = self._open(fold)
        walk = Walk(problem)
        with self._naming(fold):
            yield from in_batches(enumerate(map(walk.fit, points)), judge)

    def search(self, rule: str = "min") -> list[Trial]:
        """Look for the best cell adaptively, in all of the model's strengths, with no grid.

        All the folds are held in memory. The same samples always give the same points, and every fit is
        solved to the grids' tolerance.

        Args:
            rule: the rule that will choose among the points. For "1se", stronger penalties are tried too.

        Returns:
            A ``Trial`` for each point and fold. ``scores_of(trials).choose(rule)`` is the result.
        """
        folds = list(map(self._open, range(self.folds)))

        def ask(questions: Sequence[Callable[[OpenFold], Any]]) -> list[Any]:
            return [question(fold) for question, fold in zip(questions, folds, strict=False)]

        return self._search(rule, ask)

    def _search(self, rule: str, ask: Ask) -> list[Trial]:
        cautious = is_cautious(rule)
        search = Search(self.folds, ask, self._pooling.of_scores, self.negligible)
        search.run()
        steps, failures = 0, 0
        while cautious and failures < 3:  # one point can fail the rule by chance
            steps, before = steps + 1, self.scores_of(search.trials).choose(rule)
            search.climb(steps * _CLIMB)
            failures = failures + 1 if self.scores_of(search.trials).choose(rule) == before else 0
        return search.trials

    def negligible(self, error: float) -> float:
        """The fall from this validation error that is too small to look for."""
        return negligible_fall(error, is_criterion=False)

    def scores_of(self, trials: Sequence[Trial]) -> Scores:
        """The ``Scores`` of a search's points."""
        scores = self.scores_at([trial.alphas for trial in trials if trial.fold == 0])
        for point, fold, _, _, fit, score in trials:
            scores.add(fold, (point,), score, fit.rank, np.count_nonzero(fit.gamma))
        return scores

    def scores(self, axes: Sequence[ArrayLike]) -> Scores:
        """Empty ``Scores`` for a grid with these α values on its axes."""
        return Scores(axes, self.folds, self._loss)

    def scores_at(self, points: ArrayLike) -> Scores:
        """Empty ``Scores`` for cells with a row of α values each."""
        return Scores.at_points(points, self.folds, self._loss)

    def refine(self, choice: Choice) -> Choice:
        """The best concave refinement of a chosen cell, or the same choice if none is better."""

        def opened() -> Iterator[tuple[Grid, Judge]]:
            return ((fold.grid, fold.judge) for fold in map(self._open, range(self.folds)))

        boost, concavity, error = best_refinement(opened, choice.alphas, self._pooling)
        if not concavity:
            return choice
        return dataclasses.replace(choice, boost=boost, concavity=concavity, error=error)


class TuningByOneLoss(Tuning):
    """Its ``loss`` scores the fits, whatever they minimise. So fits with different losses can be compared."""

    def _scoring_loss(self, fitted: Loss) -> Loss:
        return self._loss


def open_fold(tuning: Tuning, fold: int) -> OpenFold:
    """A fold that is ready for a search's questions."""
    return tuning._open(fold)  # noqa: SLF001


def search_by_asking(tuning: Tuning, rule: str, ask: Ask) -> list[Trial]:
    """``Tuning.search``, with the folds where ``ask`` keeps them."""
    return tuning._search(rule, ask)  # noqa: SLF001
