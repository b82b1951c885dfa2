"""One model's folds, each ready to be fitted and scored."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ppdna._alphas import Alphas
from ppdna._solution import Solution
from ppdna._tuning.axes import GridAxes
from ppdna._tuning.cells import Cell, FitFacts, Score
from ppdna._tuning.criterion import CriterionScorer
from ppdna._tuning.grid import Grid, scaled_model
from ppdna._tuning.scaled import ScaledModel
from ppdna._tuning.selection import Key, Scorer, in_batches
from ppdna._tuning.sheet import Sheets
from ppdna.losses._base import NoFiniteFit


class OpenFold:
    """A fold's grid, on the scale that tuning uses, and what scores its fits.

    Attributes:
        problem: what the grid fits.
    """

    def __init__(
        self, number: int, grid: Grid, scorer: Callable[[], Scorer], name: str | None = None
    ) -> None:
        self.number, self.grid, self.problem = number, grid, scaled_model(grid)
        self._scorer, self._name = scorer, name
        self._sheets: Sheets | None = None

    @cached_property
    def scorer(self) -> Scorer:
        """It is made when it is first needed, since that prepares the held-out samples."""
        return self._scorer()

    def sheets(self, axes: GridAxes) -> Sheets:
        """The jobs of one grid share the paths that its sheets have in common."""
        if self._sheets is None or self._sheets.axes != axes:
            self._sheets = Sheets(self.problem, axes)
        return self._sheets

    def scored(self, fits: Iterable[tuple[Key, Solution]]) -> Iterator[tuple[Key, Solution, Score]]:
        """Add to each ``(key, fit)`` its score."""
        scorer = self.scorer
        with naming_fold(self._name):
            yield from in_batches(fits, scorer)

    def cell(self, alphas: Sequence[float], fit: Solution, score: Score, with_rank: bool = True) -> Cell:
        """The record of a fit. B's rank takes a decomposition, so it may be left out."""
        facts = fit_facts(self.problem, alphas, fit, with_rank)
        cell = Cell(self.number, facts, score, fit.seconds, fit.iterations, fit.reused)
        if isinstance(self.scorer, CriterionScorer):
            return cell._replace(df=fit.df, deviance=self.scorer.deviance(fit))
        return cell


@contextlib.contextmanager
def naming_fold(name: str | None) -> Iterator[None]:
    """What is wrong with a fold's samples need not be wrong with the whole data."""
    try:
        yield
    except ValueError as error:
        if name is None or type(error) not in (ValueError, NoFiniteFit):
            raise
        raise type(error)(f"in the training samples of {name}, {error}") from error


def fold_name(number: int, count: int) -> str | None:
    """What an error message calls a fold. The only one trains on all the samples, and has no name."""
    return f"fold {number + 1} of {count}" if count > 1 else None


def fit_facts(
    problem: ScaledModel, alphas: Sequence[float], fit: Solution, with_rank: bool = True
) -> FitFacts:
    """What is recorded of the fit at these α values."""
    model, (on_matrix, on_vector) = problem.model, problem.strengths(alphas)
    has_prime, named, alpha1_prime = (
        model.vector.strengths == 2,
        Alphas.of(alphas),
        model.alpha1_prime(alphas),
    )
    return FitFacts(
        alpha1=named.alpha1,
        alpha2=named.alpha2,
        alpha2_prime=named.alpha2_prime if has_prime else math.nan,
        alpha1_prime=math.nan if alpha1_prime is None else alpha1_prime,
        rho=on_matrix[0],
        rho_prime=on_matrix[1] if len(on_matrix) == 2 else math.nan,
        lam=on_vector[0],
        lambda_prime=on_vector[-1] if has_prime else math.nan,
        rank=fit.rank if with_rank else None,
        nonzeros=int(np.count_nonzero(fit.gamma)),
        objective=fit.objective,
        kkt=fit.kkt,
        gap=fit.gap,
        converged=fit.converged,
    )
