"""Tuning without held-out samples, by Akaike's or the Bayesian information criterion."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ppdna._fitting.fitter import Fitter
from ppdna._problem.degrees_of_freedom import has_degrees_of_freedom
from ppdna._registry import get_loss, look_up
from ppdna._solution import Solution
from ppdna._tuning.grid import Grid, scaled_model
from ppdna._tuning.held_out import Score
from ppdna._tuning.questions import OpenFold
from ppdna._tuning.scores import Choice, Scores
from ppdna._tuning.selection import negligible_fall
from ppdna._tuning.tuning import Tuning
from ppdna.losses._base import Loss

#: The price of a degree of freedom, by the number of samples.
PRICES: dict[str, Callable[[float], float]] = {"aic": lambda n: 2.0, "bic": math.log}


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
        self._grid, self._rule, self._price = grid, rule, look_up("rule", rule, PRICES)
        if not has_degrees_of_freedom(get_loss(loss)):
            raise ValueError(
                f"the rule {rule} needs the squared, logistic or poisson loss, not {get_loss(loss).name}; "
                "tune on held-out samples with the rule min"
            )
        if concave:
            raise self._not_convex()

    def _not_convex(self) -> ValueError:
        return ValueError(
            f"the rule {self._rule} needs a convex model, since an MCP fit's degrees of freedom are not "
            "known; tune on held-out samples with the rule min"
        )

    def _open(self, fold: int) -> OpenFold:
        grid = self._grid()
        problem = scaled_model(grid)
        return OpenFold(grid, problem, _Information(problem.fitter, self._price))

    def negligible(self, error: float) -> float:
        """The fall in the criterion that is too small to look for."""
        return negligible_fall(error, is_criterion=True)

    def refine(self, choice: Choice) -> Choice:
        """Refused, since a concave fit has no degrees of freedom."""
        raise self._not_convex()

    def warning(self, scores: Scores) -> str | None:
        """What to tell the user if cells were left out. If all were, a ``ValueError`` is raised."""
        left_out = int(np.isnan(scores.errors).sum())
        why = f"have a df above half the number of samples, where {self._rule} does not hold"
        if left_out == scores.errors.size:
            raise ValueError(f"all the fits {why}; use stronger penalties, or the rule min")
        if not left_out:
            return None
        return (
            f"{left_out} of {scores.errors.size} fits come near interpolating the data, and were left out: "
            f"they {why}. The best model may be among them, so check with the rule min."
        )


class _Information:
    """Scores fits by a criterion."""

    batch = 1

    def __init__(self, fitter: Fitter, price: Callable[[float], float]) -> None:
        design = fitter.design
        self._fitter, self._n = fitter, design.total_weight
        if self._n < 2:
            raise ValueError(
                f"the weights add up to {self._n:g}, but an information criterion counts them as samples; "
                "scale them to add up to the number of samples"
            )
        self._price, self._most = price(self._n), min(self._n, design.targets.size) / 2
        self._least_loss = -design.loss.conjugate(np.zeros(design.n), design.y)

    def scores(self, fits: Sequence[Solution]) -> list[Score]:
        return [Score(self._value(fit), self._n) for fit in fits]

    def _value(self, fit: Solution) -> float:
        if not fit.df <= self._most:
            return math.nan
        design = self._fitter.design
        s = design.predictor(self._fitter.point(fit).blocks)
        deviance = 2 * (design.loss.value(s, design.y) - self._least_loss)
        if design.loss.quadratic:
            deviance = self._n * math.log(max(deviance / self._n, np.finfo(float).tiny))
        return deviance + self._price * fit.df
