"""Any scikit-learn estimator as a model."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.helpers.fitting import Fit
from ppdna_sweeps._methods.helpers.foreign import check_extras, fit_quietly, targets
from ppdna_sweeps._methods.helpers.objective import Objective, objective_of
from ppdna_sweeps._methods.models.listed import ListedMethod, flattened, unflattened
from ppdna_sweeps._records.fit import FitFacts
from ppdna_sweeps._responses.links import FittedEstimator
from ppdna_sweeps._sources.base import Source, Training

_ROUNDING = 1e-5  # some estimators work in single precision


class EstimatorMethod(ListedMethod):
    """``build(**params, **settings)`` makes an object with ``fit`` and ``predict``."""

    def __init__(
        self,
        name: str,
        reference: str,
        build: Callable[..., Any],
        section: ModelSection,
        objective: Objective,
    ) -> None:
        self.code, self._params = (build,), section.params or {}
        if twice := self._params.keys() & (section.tune or {}).keys():
            raise ValueError(f"'{min(twice)}' is under both 'params' and 'tune'")
        identity = {"estimator": reference, "params": self._params}
        super().__init__(name, objective, section.tune or {}, identity)

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if section.estimator is None:
            return None
        section.allow_only("an estimator", "estimator", "params", "tune")
        build = config.code.load(section.estimator, "estimator")
        name = section.name or section.estimator.partition(":")[2]
        return cls(name, section.estimator, build, section, objective_of(section.loss, config.file, source))

    def build(self, settings: dict[str, Any], features: Array, seed: int) -> Any:
        """An estimator that is ready to be fitted to these features."""
        arguments = self._params | settings
        estimator = self.code[0](**copy.deepcopy(arguments))
        if hasattr(estimator, "get_params"):
            values = estimator.get_params()
            unset = [key for key, value in values.items() if key.endswith("random_state") and value is None]
            estimator.set_params(**dict.fromkeys(unset, seed))
        return estimator

    def check(self, source: Source, replications: int) -> None:
        super().check(source, replications)
        try:
            features = np.empty((source.n, 0))
            estimator = self.build(self.settings([0] * len(self.identity["tune"])), features, 0)
        except Exception as error:  # the user's code may raise anything
            raise ValueError(f"cannot make the estimator {self.name}: {error}") from None
        for method in ("fit", "predict"):
            if not hasattr(estimator, method):
                raise ValueError(f"the estimator {self.name} has no '{method}' method")
        if _is_classifier(estimator) and not self.response.takes_classifiers:
            raise ValueError(f"{self.name} is a classifier, so it needs two classes and 'loss: logistic'")
        check_extras(self.name, estimator, self.response, source)

    def warm_up(self) -> None:
        import sklearn.linear_model  # noqa: F401

    def fit_with(self, training: Training, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        for each in settings:
            # Each fit gets its own copy, since an estimator may change the array that it is given.
            features = flattened(training.samples)
            estimator = self.build(each, features, seed)
            converged = fit_quietly(estimator, features, *targets(self.response, training.samples), seed)
            yield self._described(estimator, training, converged)

    def _described(self, estimator: Any, training: Training, converged: bool) -> Fit:
        samples = training.samples
        features = flattened(samples)
        fitted = FittedEstimator(estimator, features, *targets(self.response, samples))
        of_features = self.response.linear_predictor(fitted)
        fit = Fit(lambda new: of_features(flattened(new)), FitFacts(converged=converged), linear=False)
        coefficients = _coefficients(estimator, features.shape[1])
        if coefficients is None:
            return fit
        # Having coefficients does not make it linear on the loss's scale: it may have a link of its own.
        predictor = of_features(features)
        products = features @ (coefficients * of_features.slope)
        intercept = float(np.median(predictor - products))
        rounding = _ROUNDING * (np.ptp(predictor) + abs(intercept) * _ROUNDING)
        if np.abs(predictor - products - intercept).max() <= rounding:
            return Fit.of_model(unflattened(coefficients * of_features.slope, intercept, samples), fit.facts)
        return fit._replace(coefficients=unflattened(coefficients, math.nan, samples))


def _is_classifier(estimator: Any) -> bool:
    from sklearn.base import BaseEstimator, is_classifier

    return isinstance(estimator, BaseEstimator) and bool(is_classifier(estimator))


def _coefficients(estimator: Any, count: int) -> Array | None:
    """Its ``coef_``, if that has a number for each feature."""
    values = getattr(estimator, "coef_", None)
    if hasattr(values, "toarray"):
        values = values.toarray()  # type: ignore[union-attr]
    if values is None or np.size(values) != count:
        return None
    return np.array(values, float).ravel()
