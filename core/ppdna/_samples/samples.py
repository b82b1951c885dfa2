"""Samples, from a file or a caller to the solver."""

from typing import Any, NamedTuple

import numpy as np

from ppdna._numerics.types import Array
from ppdna._samples.names import Names
from ppdna._samples.view import some_samples


class Penalisation(NamedTuple):
    """How the covariates are penalised. Each array has an entry for each coefficient in γ.

    Attributes:
        groups: their labels, for a grouped penalty.
        unpenalised: a mask of those that the penalty skips.
        factors: what each one's penalty is multiplied by.
    """

    groups: Array | None = None
    unpenalised: Array | None = None
    factors: Array | None = None

    def take(self, covariates: Array) -> "Penalisation":
        """That of some of the covariates."""
        return Penalisation(*(None if values is None else values[covariates] for values in self))


class Samples(NamedTuple):
    """Matrices, covariates and responses, with what else is known of them.

    Attributes:
        X, Z, y: shapes ``(n, m, q)``, ``(n, p)`` and ``(n,)``. For ``Tuning``, X or Z may be None.
        sample_weight, offset: shape ``(n,)``, or None.
        samples: shape ``(n,)``; each sample's number in the whole data. By default its position here.
        units: shape ``(n,)``; each sample's subject or site, if samples that share one are kept together.
        keys: shape ``(n,)``; what the user calls each sample.
        names, penalisation: what the coefficients are called, and how those of the covariates are penalised.
    """

    X: Array
    Z: Array
    y: Array
    sample_weight: Array | None = None
    offset: Array | None = None
    samples: Array | None = None
    units: Array | None = None
    keys: Array | None = None
    names: Names | None = None
    penalisation: Penalisation = Penalisation()

    @property
    def numbers(self) -> Array:
        """Each sample's number in the whole data."""
        return np.arange(len(self.X)) if self.samples is None else self.samples

    @property
    def weights(self) -> Array:
        """The weights, or ones if there are none."""
        return np.ones(len(self.X)) if self.sample_weight is None else self.sample_weight

    @property
    def offsets(self) -> Array:
        """The offset, or zeros if there is none."""
        return np.zeros(len(self.X)) if self.offset is None else self.offset

    def take(self, chosen: Array | slice) -> "Samples":
        """Some of the samples, which keep their numbers. Large arrays are viewed, and not copied."""
        index = np.arange(len(self.X))[chosen]
        vectors: dict[str, Any] = {
            name: values[index]
            for name in ("y", "sample_weight", "offset", "units", "keys")
            if (values := getattr(self, name)) is not None
        }
        X, Z = some_samples(self.X, index), some_samples(self.Z, index)
        return self._replace(X=X, Z=Z, samples=self.numbers[index], **vectors)


def one_against_rest(samples: Samples, label: int) -> Samples:
    """The response of one class against the rest. Classes are numbered from 0, and each has its offset."""
    offset = None if samples.offset is None else samples.offset[:, label]
    return samples._replace(y=(samples.y == label).astype(float), offset=offset)


def class_log_probabilities(log_odds: Array) -> Array:
    """From a column of log odds for each class against the rest. The probabilities add up to 1."""
    from scipy.special import log_expit, log_softmax

    return np.asarray(log_softmax(log_expit(log_odds), axis=1))
