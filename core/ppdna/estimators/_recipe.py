"""An estimator's checked settings, which turn any samples into a grid."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ppdna._numerics.types import Array
from ppdna._solution import Solution
from ppdna._tuning.grid import Grid
from ppdna.estimators._samples import Samples, Scaling


@dataclass(frozen=True)
class Recipe:
    """``options`` are ``Grid``'s arguments other than samples, and ``standardise`` is for ``Scaling``."""

    options: dict[str, Any]
    standardise: str

    def on_axes(self, alphas: Array | None, independent: bool) -> "Recipe":
        """The same, for a grid with these α values."""
        return Recipe(self.options | {"alphas": alphas, "independent": independent}, self.standardise)

    def grid(self, samples: Samples) -> tuple[Grid, Scaling]:
        """The model on these samples, and how they were standardised for it."""
        scaling = Scaling(samples, self.standardise, self.options["fit_intercept"])
        X, Z = scaling.apply(samples).blocks()
        return Grid(
            X, Z, samples.y, sample_weight=samples.weights, offset=samples.offset, **self.options
        ), scaling

    def fit(self, samples: Samples, solve: Callable[[Grid], Solution]) -> Solution:
        """What ``solve`` finds on these samples, with its coefficients in their units."""
        grid, scaling = self.grid(samples)
        fit = solve(grid)
        B, gamma, intercept = scaling.restore(fit.B, fit.gamma, fit.intercept)
        return dataclasses.replace(fit, B=B, gamma=gamma, intercept=intercept)
