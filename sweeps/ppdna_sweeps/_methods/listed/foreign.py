"""Giving samples to an estimator from elsewhere, which knows nothing of an offset."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ppdna._samples import Array, Samples
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.splits import dealt

_CALIBRATION_FOLDS = 5
#: The warnings of the user's code that this process has shown, so that it shows each once.
_shown: dict[Any, Any] = {}


def targets(response: Response, samples: Samples) -> tuple[Array, Array | None]:
    """The response and the weights to fit."""
    if samples.offset is None:
        return samples.y.copy(), samples.sample_weight
    return response.estimator_targets(samples.y, samples.sample_weight, samples.offset)


def check_extras(name: str, estimator: Any, response: Response, source: Source) -> None:
    """Raise ``ValueError`` if ``targets`` cannot pass on the samples' weights and offset."""
    require_weights(name, bool(_weight_arguments(estimator)), response, source)


def require_weights(name: str, takes_weights: bool, response: Response, source: Source) -> None:
    """The same, for any model that says whether it takes weights."""
    needs = "data.weights" if "weights" in source.extras else None
    if "offset" in source.extras:
        try:
            weights = response.estimator_targets(np.ones(1), None, np.zeros(1))[1]
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
        needs = needs if weights is None else "data.offset"
    if needs and not takes_weights:
        raise ValueError(f"{name} cannot be used with {needs}, since its fit takes no sample_weight")


def _weight_arguments(estimator: Any) -> list[str]:
    """The arguments of ``fit`` that take weights. In a pipeline, every step that takes them gets them."""
    if steps := getattr(estimator, "steps", None):
        last, final = steps[-1]
        of_final = [f"{last}__{argument}" for argument in _weight_arguments(final)]
        takers = [name for name, step in steps[:-1] if "sample_weight" in _parameters(step)]
        return [f"{name}__sample_weight" for name in takers] + of_final if of_final else []
    parameters = _parameters(estimator)
    # scikit-learn's meta-estimators hand on further arguments, and raise if their parts cannot take them.
    hands_on = type(estimator).__module__.startswith("sklearn.") and any(
        parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()
    )
    return ["sample_weight"] if hands_on or "sample_weight" in parameters else []


def _parameters(estimator: Any) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(estimator.fit).parameters if hasattr(estimator, "fit") else {}


def calibration_folds(y: Array, units: Array | None) -> list[Array]:
    """Masks of the samples to leave out in turn. They balance the classes, and keep groups together."""
    by = np.arange(y.size) if units is None else np.unique(units, return_inverse=True)[1]
    folds = dealt(by, y, _CALIBRATION_FOLDS, np.random.default_rng(0))
    return [folds == fold for fold in np.unique(folds)]


def fit_quietly(estimator: Any, features: Array, y: Array, weights: Array | None, seed: int) -> bool:
    """Fit it, and return whether it converged."""
    with noting_convergence() as stops, global_seed(seed):
        names = [] if weights is None else _weight_arguments(estimator)
        estimator.fit(features, y, **dict.fromkeys(names, weights))
    return not stops


@contextlib.contextmanager
def noting_convergence() -> Iterator[list[Warning | str]]:
    """Gives a list of the ``ConvergenceWarning``s inside. A sweep counts them instead of showing each."""
    stops: list[Warning | str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield stops
    for warning in caught:
        # statsmodels and others have a class of their own with this name.
        if any(kind.__name__ == "ConvergenceWarning" for kind in warning.category.__mro__):
            stops.append(warning.message)
        else:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno, registry=_shown
            )


@contextlib.contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """An estimator with no ``random_state`` may draw from NumPy's global generator."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)
