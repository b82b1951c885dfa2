"""An estimator's checked settings, which turn any samples into a grid."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ppdna._numerics.standardise import Standardiser
from ppdna._numerics.types import Array
from ppdna._solution import Solution
from ppdna._tuning.grid import Grid
from ppdna.estimators._flat_samples import FlatSamples


@dataclass(frozen=True)
class Recipe:
    """``options`` are ``Grid``'s arguments other than samples. ``standardise`` is for ``Standardiser``."""

    options: dict[str, Any]
    standardise: str

    def on_axes(self, alphas: Array | None, independent: bool) -> "Recipe":
        """The same, for a grid with these α values."""
        return Recipe(self.options | {"alphas": alphas, "independent": independent}, self.standardise)

    def grid(self, samples: FlatSamples) -> tuple[Grid, Standardiser | None]:
        """The model on these samples, and how they were standardised for it, if they were."""
        (X, Z), standardiser = samples.blocks(), None
        if self.standardise != "none":
            standardiser = Standardiser(
                X, Z, self.standardise, self.options["fit_intercept"], samples.weights
            )
            X, Z = standardiser.apply(X, Z)
        grid = Grid(X, Z, samples.y, sample_weight=samples.weights, offset=samples.offset, **self.options)
        return grid, standardiser

    def fit(self, samples: FlatSamples, solve: Callable[[Grid], Solution]) -> Solution:
        """What ``solve`` finds on these samples, with its coefficients in their units."""
        grid, standardiser = self.grid(samples)
        fit = solve(grid)
        if standardiser is None:
            return fit
        B, gamma, intercept = standardiser.restore(fit.B, fit.gamma, fit.intercept)
        return dataclasses.replace(fit, B=B, gamma=gamma, intercept=intercept)
