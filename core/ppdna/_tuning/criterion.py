"""Scoring fits on their own samples, by Akaike's or the Bayesian information criterion."""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._fitting.fitter import Fitter
from ppdna._numerics.types import Array
from ppdna._problem.degrees_of_freedom import has_degrees_of_freedom
from ppdna._registry import look_up
from ppdna._solution import Solution
from ppdna._tuning.cells import CRITERIA, Score
from ppdna.losses._base import Loss


def require_degrees_of_freedom(rule: str, loss: Loss, concave: bool) -> None:
    """Raise ``ValueError`` unless a criterion can score the fits."""
    look_up("rule", rule, CRITERIA)
    if not has_degrees_of_freedom(loss):
        raise ValueError(
            f"the rule {rule} needs the squared, logistic or poisson loss, not {loss.name}; "
            "tune on held-out samples with the rule min"
        )
    if concave:
        raise ValueError(
            f"the rule {rule} needs a convex model, since an MCP fit's degrees of freedom are not "
            "known; tune on held-out samples with the rule min"
        )


def left_out_warning(errors: Array, rule: str) -> str | None:
    """What to tell the user if some errors are NaN. If all are, a ``ValueError`` is raised."""
    left_out = int(np.isnan(errors).sum())
    why = f"have a df above half the number of samples, where {rule} does not hold"
    if left_out == errors.size:
        raise ValueError(f"all the fits {why}; use stronger penalties, or the rule min")
    if not left_out:
        return None
    return (
        f"{left_out} of {errors.size} fits come near interpolating the data, and were left out: "
        f"they {why}. The best model may be among them, so check with the rule min."
    )


class CriterionScorer:
    """A fit's error is its criterion, or NaN if it comes near interpolating the samples."""

    batch = 1

    def __init__(self, fitter: Fitter, rule: str) -> None:
        design = fitter.design
        self._fitter, self._n = fitter, design.total_weight
        if self._n < 2:
            raise ValueError(
                f"the weights add up to {self._n:g}, but an information criterion counts them as samples; "
                "scale them to add up to the number of samples"
            )
        self._cost_of_df, self._most_df = CRITERIA[rule](self._n), min(self._n, design.targets.size) / 2
        self._least_loss = -design.loss.conjugate(np.zeros(design.n), design.y)

    def scores(self, fits: Sequence[Solution]) -> list[Score]:
        """The score of each fit."""
        return [Score(self._criterion(fit), self._n) for fit in fits]

    def _criterion(self, fit: Solution) -> float:
        return float(self.deviance(fit) + self._cost_of_df * fit.df) if fit.df <= self._most_df else math.nan

    def deviance(self, fit: Solution) -> float:
        """With the squared loss it is ``n log(RSS / n)``."""
        design = self._fitter.design
        s = design.predictor(self._fitter.point(fit).blocks)
        deviance = 2 * (design.loss.value(s, design.y) - self._least_loss)
        if design.loss.quadratic:
            return self._n * math.log(max(deviance / self._n, np.finfo(float).tiny))
        return deviance
