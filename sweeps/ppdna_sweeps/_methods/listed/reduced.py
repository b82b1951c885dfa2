"""The samples as one table of features, for models that know nothing of matrices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ppdna._samples import Array, Samples, View

_ENTRIES_AT_A_TIME = 2**22


def flattened(samples: Samples) -> Array:
    """A new array with a line for each sample: its matrix row by row, and then its covariates."""
    return np.hstack((np.asarray(samples.X).reshape(len(samples.y), -1), samples.Z))


class Reduced(NamedTuple):
    """The features less their ``centre``, in a basis of which ``lift`` turns coefficients back."""

    features: Array
    centre: Array
    lift: Callable[[Array], Array]


def reduced(samples: Samples, shares: Array) -> Reduced:
    """At most as many features as samples, which a rotation gives. The centre is their sum by ``shares``.

    Ridge's coefficients lie in the span of the samples, and a rotation does not change its penalty.
    """
    X: Any = samples.X.reshape(shares.size, -1)
    is_wide = X.shape[1] + samples.Z.shape[1] > shares.size
    if is_wide and isinstance(X, View):
        return _by_inner_products(X, samples.Z, shares)
    features = flattened(samples)
    centre = shares @ features
    features -= centre
    if not is_wide:
        return Reduced(features, centre, lambda coefficients: coefficients)
    basis, triangle = np.linalg.qr(features.T)
    return Reduced(triangle.T, centre, lambda coefficients: basis @ coefficients)


def _by_inner_products(X: View, Z: Array, shares: Array) -> Reduced:
    """The same without a copy of a large study."""
    centre, size = np.append(shares @ X, shares @ Z), X.shape[1]
    centred, step = Z - centre[size:], max(_ENTRIES_AT_A_TIME // len(X), 256)
    products = centred @ centred.T
    for first in range(0, size, step):
        places = np.arange(first, min(first + step, size))
        centred = np.asarray(X.columns(places)) - centre[places]
        products += centred @ centred.T
    values, vectors = np.linalg.eigh(products)
    kept = values > values[-1] * np.finfo(float).eps
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]

    def lift(coefficients: Array) -> Array:
        loadings = vectors @ (coefficients / roots)
        return np.asarray(np.append(loadings @ X, loadings @ Z) - loadings.sum() * centre)

    return Reduced(vectors * roots, centre, lift)
