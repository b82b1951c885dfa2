"""The baseline ``ridge``: scikit-learn's ridge regression on the flattened samples."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.helpers.fitting import Fit
from ppdna_sweeps._methods.helpers.foreign import check_extras, fit_quietly, targets
from ppdna_sweeps._methods.helpers.objective import objective_of
from ppdna_sweeps._methods.models.listed import ListedMethod, flattened, unflattened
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
        check_extras(self.name, self._estimator(1.0, 1.0), self.response, source)

    def warm_up(self) -> None:
        self._estimator(1.0, 1.0)

    def fit_with(self, training: Training, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        samples, features = training.samples, flattened(training.samples)
        y, given = targets(self.response, samples)
        weights = np.ones(y.size) if given is None else given
        centre = weights @ features / weights.sum() if self.intercept else np.zeros(features.shape[1])
        features -= centre
        curvature = self.response.curvature(np.average(y, weights=weights))
        total = float(weights @ np.einsum("ij,ij->i", features, features) * curvature) or 1.0
        basis = None
        if features.shape[1] > len(features):
            # The coefficients lie in the span of the samples, and a rotation does not change the penalty.
            basis, triangle = np.linalg.qr(features.T)
            features = triangle.T
        for each in settings:
            alpha = each["alpha"] if "alpha" in each else each["share"] * total
            estimator = self._estimator(alpha, weights.sum())
            converged = fit_quietly(estimator, features, y, given, seed)
            coefficients = np.ravel(estimator.coef_)
            if basis is not None:
                coefficients = basis @ coefficients
            intercept = float(np.ravel(estimator.intercept_)[0] - centre @ coefficients)
            facts = FitFacts(params=json.dumps(each | {"alpha": alpha}), converged=converged)
            yield Fit.of_model(unflattened(coefficients, intercept, samples), facts)

    def _estimator(self, alpha: float, total_weight: float) -> Any:
        return self.response.ridge(alpha, total_weight, self.intercept)
