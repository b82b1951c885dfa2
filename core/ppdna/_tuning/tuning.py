"""Tuning step by step, on folds that the caller gives."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppdna._registry import get_loss
from ppdna._samples.samples import Samples
from ppdna._solution import Solution
from ppdna._tuning.cells import Cells, Score
from ppdna._tuning.criterion import CriterionScorer, left_out_warning, require_degrees_of_freedom
from ppdna._tuning.folds import OpenFold, fold_name, naming_fold
from ppdna._tuning.grid import AlphaScale, Grid, Index, scaled_model
from ppdna._tuning.held_out import HeldOutScorer
from ppdna._tuning.jobs import run_here
from ppdna._tuning.scores import Choice, Scores, refined
from ppdna._tuning.scoring import Scoring
from ppdna._tuning.search import Search, Trial
from ppdna._tuning.selection import is_cautious
from ppdna._tuning.walk import Walk
from ppdna.losses._base import Loss

#: The samples on which a fold's fits are scored.
HeldOut = Samples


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
        self.folds, self._scoring = folds, Scoring(folds, get_loss(loss))

    @cached_property
    def _scale(self) -> AlphaScale | None:
        return self._whole() if self._whole else None

    def _open(self, fold: int) -> OpenFold:
        scale = self._scale  # what is wrong with the whole data is found first, and blames no fold
        name = self._names[fold] if self._names else fold_name(fold, self.folds)
        with naming_fold(name):
            grid, held_out = self._fold(fold)
        grid = grid.on_scale(scale) if scale else grid
        design = scaled_model(grid).fitter.design
        return OpenFold(
            fold, grid, partial(HeldOutScorer, Samples(*held_out), design.given_loss, design), name
        )

    def grid(self, fold: int) -> Grid:
        """A fold's grid, on the scale that tuning uses. It gives a cell's ``strengths``, and ``common``."""
        return self._open(fold).grid

    def cells(
        self, fold: int, sheets: Iterable[int] | None = None, common: Any = None
    ) -> Iterator[tuple[Index, Solution, Score]]:
        """Each cell's index, fit and score in one fold. ``Grid.cells`` explains ``sheets`` and ``common``."""
        opened = self._open(fold)
        return opened.scored(opened.grid.cells(sheets, common))

    def cells_at(self, fold: int, points: Sequence[Sequence[float]]) -> Iterator[tuple[int, Solution, Score]]:
        """Each point's position, fit and score in one fold. ``points`` has a row of α values for each."""
        opened = self._open(fold)
        return opened.scored(enumerate(map(Walk(opened.problem).fit, points)))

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

        search = Search(self._scoring, keeps_fits=True)
        climb = [search.climb(Cells.joined([]))] if is_cautious(rule) else []
        for steps in (search.begin(), search.run(), *climb):
            run_here(steps, lambda job: folds[job.fold])
        return [
            Trial(point, fold, alphas, folds[fold].problem.strengths(alphas), fitted.fit, fitted.cell.score)
            for point, (alphas, fits) in enumerate(search.tried)
            for fold, fitted in enumerate(fits)
            if fitted.fit
        ]

    def negligible(self, error: float) -> float:
        """The fall from this validation error that is too small to look for."""
        return self._scoring.negligible(error)

    def scores_of(self, trials: Sequence[Trial]) -> Scores:
        """The ``Scores`` of a search's points."""
        scores = self.scores_at([trial.alphas for trial in trials if trial.fold == 0])
        for point, fold, _, _, fit, score in trials:
            scores.add(fold, (point,), score, fit.rank, np.count_nonzero(fit.gamma))
        return scores

    def scores(self, axes: Sequence[ArrayLike]) -> Scores:
        """Empty ``Scores`` for a grid with these α values on its axes."""
        return Scores(axes, self.folds, self._scoring.loss)

    def scores_at(self, points: ArrayLike) -> Scores:
        """Empty ``Scores`` for cells with a row of α values each."""
        return Scores.at_points(points, self.folds, self._scoring.loss)

    def refine(self, choice: Choice) -> Choice:
        """The best concave refinement of a chosen cell, or the same choice if none is better."""

        return run_here(refined(self._scoring, choice), lambda job: self._open(job.fold))


class Criterion(Tuning):
    """``Tuning`` with one fold, numbered 0, whose cells are scored on the samples that they fit.

    A cell's error is its deviance plus 2 (AIC) or log n (BIC) times its ``df``, where n is the samples'
    total weight. With the squared loss the deviance is ``n log(RSS / n)``: each fit's noise variance is
    estimated by its own mean squared residual. Neither criterion holds for a fit that comes near
    interpolating the data, so one whose ``df`` is above half the number of samples has the error NaN.

    Args:
        grid: gives the grid on all the training samples. It is called whenever that is needed.
        rule: "aic" or "bic".
        loss: the grid's loss, which must be the squared, logistic or Poisson one.
        concave: whether the model is a minimax concave one, which is refused.
    """

    def __init__(
        self, grid: Callable[[], Grid], rule: str, loss: str | Loss = "squared", concave: bool = False
    ) -> None:
        super().__init__(lambda _: (grid(), ()), 1, loss)
        self._grid, self._rule, self._scoring = grid, rule, Scoring(1, get_loss(loss), rule)
        require_degrees_of_freedom(rule, self._scoring.loss, concave)

    def _open(self, fold: int) -> OpenFold:
        grid = self._grid()
        return OpenFold(0, grid, partial(CriterionScorer, scaled_model(grid).fitter, self._rule))

    def refine(self, choice: Choice) -> Choice:
        """Refused, since a concave fit has no degrees of freedom."""
        require_degrees_of_freedom(self._rule, self._scoring.loss, concave=True)
        return choice

    def warning(self, scores: Scores) -> str | None:
        """What to tell the user if cells were left out. If all were, a ``ValueError`` is raised."""
        return left_out_warning(scores.errors, self._rule)
