"""The baseline ``ridge``: ridge regression on the flattened samples."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.helpers.fitting import Fit
from ppdna_sweeps._methods.helpers.foreign import fit_quietly, require_weights, targets
from ppdna_sweeps._methods.helpers.objective import objective_of
from ppdna_sweeps._methods.helpers.reduced import reduced
from ppdna_sweeps._methods.models.listed import ListedMethod, unflattened
from ppdna_sweeps._records.fit import FitFacts
from ppdna_sweeps._sources.base import Source, Training

#: scikit-learn's ``alpha`` as a share of the features' sum of squares. At 10 the model is all but empty.
_SHARES = [float(f"{share:.2g}") for share in np.geomspace(10, 1e-8, 28)]


class RidgeMethod(ListedMethod):
    """It minimises the summed loss plus ``alpha / 2`` times the squared coefficients.

    The loss is the sweep's if that is logistic or Poisson, and otherwise half the squared error.
    """

    ordered, selects = True, False
    combinations_in_a_task = 100  # they share one factorisation

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if not section.is_called("ridge"):
            return None
        section.allow_only("ridge", "model", "tune")
        tune = section.own_tuning(("share", "alpha"), descending=True) or {"share": _SHARES}
        objective = objective_of(section.loss, config.file, source)
        return cls(section.name or "ridge", objective, tune, {"baseline": "ridge"})

    def check(self, source: Source, replications: int) -> None:
        super().check(source, replications)
        require_weights(self.name, True, self.response, source)

    def bytes_copied(self, source: Source) -> int:
        is_wide = math.prod(source.shape) + source.p > source.n
        return 40 * source.n**2 if is_wide and source.viewed_bytes else super().bytes_copied(source)

    def warm_up(self) -> None:
        self.response.ridge(1.0, 1.0, self.intercept)

    def fit_with(self, training: Training, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        samples = training.samples
        y, given = targets(self.response, samples)
        weights = np.ones(y.size) if given is None else given
        features, centre, lift = reduced(samples, weights / weights.sum() * self.intercept)
        curvature = self.response.curvature(np.average(y, weights=weights))
        total = float(weights @ np.einsum("ij,ij->i", features, features) * curvature) or 1.0
        alphas = [each["alpha"] if "alpha" in each else each["share"] * total for each in settings]
        fits = self._path(features, y, given, alphas, seed)
        for each, alpha, (coefficients, intercept, converged) in zip(settings, alphas, fits, strict=True):
            coefficients = lift(coefficients)
            facts = FitFacts(params=json.dumps(each | {"alpha": alpha}), converged=converged)
            intercept -= float(centre @ coefficients)
            yield Fit.of_model(unflattened(coefficients, intercept, samples), facts)

    def _path(
        self, features: Array, y: Array, weights: Array | None, alphas: Sequence[float], seed: int
    ) -> Iterator[tuple[Array, float, bool]]:
        """For centred features: the coefficients, the intercept, and whether the fit converged."""
        if self.response.ridge(1.0, 1.0, self.intercept) is None:
            intercept = float(np.average(y, weights=weights)) if self.intercept else 0.0
            for coefficients in _least_squares_path(features, y - intercept, weights, alphas):
                yield coefficients, intercept, True
            return
        for alpha in alphas:
            estimator = self.response.ridge(
                alpha, y.size if weights is None else weights.sum(), self.intercept
            )
            converged = fit_quietly(estimator, features, y, weights, seed)
            yield np.ravel(estimator.coef_), float(np.ravel(estimator.intercept_)[0]), converged


def _least_squares_path(
    features: Array, y: Array, weights: Array | None, alphas: Sequence[float]
) -> Iterator[Array]:
    """Every fit from one decomposition. A direction that rounding errors would decide stays at zero."""
    if weights is not None:
        features, y = features * np.sqrt(weights)[:, None], y * np.sqrt(weights)
    values, vectors = np.linalg.eigh(features.T @ features)
    pulls, rounding = y @ features @ vectors, values[-1] * values.size * np.finfo(float).eps
    for alpha in alphas:
        yield vectors @ np.divide(
            pulls, values + alpha, np.zeros(values.size), where=values + alpha > rounding
        )
