"""An estimator's checked settings, which turn any samples into a grid."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ppdna._numerics.types import Array
from ppdna._samples.preprocessor import Standardiser
from ppdna._samples.view import in_parts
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
            # Scaling rows or columns would part the two triangles of a symmetric matrix.
            how = "whole" if self.standardise != "entries" and _are_symmetric(X) else self.standardise
            standardiser = Standardiser(X, Z, how, self.options["fit_intercept"], samples.weights)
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


def _are_symmetric(X: Array) -> bool:
    is_square = X.shape[1] == X.shape[2] > 2
    return is_square and all(np.allclose(part, part.transpose(0, 2, 1), 1e-6, 0) for _, part in in_parts(X))
