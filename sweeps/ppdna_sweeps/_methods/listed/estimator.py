"""Any scikit-learn estimator as a model."""

import copy
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from ppdna._samples import Array, Samples
from ppdna._tuning import FitFacts
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Fit
from ppdna_sweeps._methods.listed.base import ListedMethod, unflattened
from ppdna_sweeps._methods.listed.foreign import calibration_folds, check_extras, fit_quietly, targets
from ppdna_sweeps._methods.listed.linearity import intercept_of, slopes_of
from ppdna_sweeps._methods.listed.reduced import flattened
from ppdna_sweeps._responses.links import FittedEstimator, one_each
from ppdna_sweeps._sources.base import Source


class EstimatorMethod(ListedMethod):
    """``build(**params, **settings)`` makes an object with ``fit`` and ``predict``."""

    def __init__(
        self, name: str, section: ModelSection, config: Config, source: Source, build: Callable[..., Any]
    ) -> None:
        self.code, self._params = (build,), section.params or {}
        identity = {"estimator": section.estimator, "params": self._params}
        super().__init__(name, section, config, source, section.tuned_arguments(), identity)

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if section.estimator is None:
            return None
        section.allow_only("an estimator", "estimator", "params", "tune")
        build = config.code.load(section.estimator, "estimator")
        return cls(section.name or section.estimator.partition(":")[2], section, config, source, build)

    def build(self, settings: dict[str, Any], features: Array, seed: int) -> Any:
        """An estimator that is ready to be fitted to these features."""
        arguments = self._params | settings
        if arguments.get("random_state") is None and _has_no_seed(self.code[0]):
            arguments["random_state"] = seed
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
            estimator = self.build(self.combinations[0], features, 0)
        except Exception as error:  # the user's code may raise anything
            raise ValueError(f"cannot make the estimator {self.name}: {error}") from None
        for method in ("fit", "predict"):
            if not hasattr(estimator, method):
                raise ValueError(f"the estimator {self.name} has no '{method}' method")
        if _is_classifier(estimator) and not self.response.has_classes:
            raise ValueError(f"{self.name} is a classifier, so it needs classes and 'loss: logistic'")
        check_extras(self.name, estimator, self.response, source)

    def warm_up(self) -> None:
        import sklearn.linear_model  # noqa: F401

    def fit_with(self, training: Samples, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        for each in settings:
            yield self._fit(training, each, seed)

    def _fitted(self, samples: Samples, settings: dict[str, Any], seed: int) -> tuple[Any, bool]:
        """An estimator, and whether it converged."""
        # Each fit gets its own copy, since an estimator may change the array that it is given.
        features = flattened(samples)
        estimator = self.build(settings, features, seed)
        return estimator, fit_quietly(estimator, features, *targets(self.response, samples), seed)

    def _fit(self, samples: Samples, settings: dict[str, Any], seed: int) -> Fit:
        (estimator, converged), features = self._fitted(samples, settings, seed), flattened(samples)

        def held_out(method: str) -> Array:
            scores = one_each(getattr(estimator, method)(features), len(features)).copy()
            for left_out in calibration_folds(samples.y, samples.units):
                if np.ptp(samples.y[~left_out]) > 0:  # a class of one sample cannot be left out
                    without = self._fitted(samples.take(~left_out), settings, seed)[0]
                    scores[left_out] = one_each(getattr(without, method)(features[left_out]), left_out.sum())
            return scores

        fitted = FittedEstimator(estimator, features, *targets(self.response, samples), held_out)
        of_features = self.response.linear_predictor(fitted)
        fit = Fit(lambda new: of_features(flattened(new)), FitFacts(converged=converged), linear=False)
        coefficients = _coefficients(estimator, samples)
        if coefficients is None:
            return fit
        # Having coefficients does not make it linear on the loss's scale: it may have a link of its own.
        intercept = intercept_of(of_features(features), features, coefficients * of_features.slope)
        if intercept is not None:
            return Fit.of_model(unflattened(coefficients * of_features.slope, intercept, samples), fit.facts)
        return fit._replace(coefficients=unflattened(coefficients, math.nan, samples))

    def completed(self, fit: Fit, samples: Samples) -> Fit:
        """A model may be linear and have no ``coef_``, as a pipeline, or one in another order."""
        if fit.linear:
            return fit
        features = flattened(samples)

        def predict(lines: Array) -> Array:
            X, Z = np.split(lines, [lines.shape[1] - samples.Z.shape[1]], axis=1)
            return fit.predictor(Samples(X.reshape(len(X), *samples.X.shape[1:]), Z, np.zeros(len(X))))

        try:
            slopes = slopes_of(predict, features)
        except ValueError:  # it takes only some values, such as whole numbers, so it is not linear
            return fit
        intercept = None if slopes is None else intercept_of(predict(features), features, slopes)
        if slopes is None or intercept is None:
            return fit
        found = Fit.of_model(unflattened(slopes, intercept, samples), fit.facts)
        if fit.coefficients is None:
            return found
        stated = np.append(fit.coefficients.B, fit.coefficients.gamma)
        if np.nanmax(np.abs(stated - slopes)) <= 1e-4 * np.abs(slopes).max():
            return found
        warning = (
            "its coef_ disagrees with its predictions, so the coefficients were taken from those. coef_ "
            "should have the matrix row by row, and then the covariates."
        )
        return found._replace(warnings=(warning,))


def _has_no_seed(build: Callable[..., Any]) -> bool:
    try:
        parameter = inspect.signature(build).parameters.get("random_state")
    except ValueError:  # a compiled class may not tell its arguments
        return False
    return parameter is not None and parameter.default is None


def _is_classifier(estimator: Any) -> bool:
    from sklearn.base import BaseEstimator, is_classifier

    return isinstance(estimator, BaseEstimator) and bool(is_classifier(estimator))


def _coefficients(estimator: Any, samples: Samples) -> Array | None:
    """Its ``coef_``, if that has a number for each feature. If it holds only B, then γ is NaN."""
    values = getattr(estimator, "coef_", None)
    if hasattr(values, "toarray"):
        values = values.toarray()  # type: ignore[union-attr]
    entries, p = math.prod(samples.X.shape[1:]), samples.Z.shape[1]
    if values is None or not np.size(values) or np.size(values) not in (entries, entries + p):
        return None
    return np.append(np.array(values, float), np.full(entries + p - np.size(values), np.nan))
