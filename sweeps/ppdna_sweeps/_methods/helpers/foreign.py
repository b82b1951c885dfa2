"""Giving samples to an estimator from elsewhere, which knows nothing of an offset."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._sources.base import Samples, Source


def targets(response: Response, samples: Samples) -> tuple[Array, Array | None]:
    """The response and the weights to fit."""
    if samples.offset is None:
        return samples.y.copy(), samples.weights
    return response.estimator_targets(samples.y, samples.weights, samples.offset)


def check_extras(name: str, estimator: Any, response: Response, source: Source) -> None:
    """Raise ``ValueError`` if ``targets`` cannot pass on the samples' weights and offset."""
    needs = "data.weights" if "weights" in source.extras else None
    if "offset" in source.extras:
        try:
            weights = response.estimator_targets(np.ones(1), None, np.zeros(1))[1]
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
        needs = needs if weights is None else "data.offset"
    if needs and "sample_weight" not in inspect.signature(estimator.fit).parameters:
        raise ValueError(f"{name} cannot be used with {needs}, since its fit takes no sample_weight")


def fit_quietly(estimator: Any, features: Array, y: Array, weights: Array | None, seed: int) -> bool:
    """Fit it, and return whether it converged. A sweep counts such fits instead of warning of each."""
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(record=True) as caught, _global_seed(seed):
        warnings.simplefilter("always", ConvergenceWarning)
        estimator.fit(features, y, **({} if weights is None else {"sample_weight": weights}))
    others = [warning for warning in caught if not issubclass(warning.category, ConvergenceWarning)]
    for warning in others:
        warnings.warn(warning.message, stacklevel=1)
    return len(others) == len(caught)


@contextlib.contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """An estimator with no ``random_state`` may draw from NumPy's global generator."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)
