"""A fitted model as its coefficients."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ppdna._samples import Array, expanded

_ENTRIES_AT_A_TIME = 2**22


class LinearModel(NamedTuple):
    """Coefficients in the data's units. A study's have the values for its gaps, and its splines' knots."""

    B: Array
    gamma: Array
    intercept: float
    fill_X: Array | None = None
    fill_Z: Array | None = None
    knots_X: Array | None = None
    knots_Z: Array | None = None

    def predictor(self, X: Array, Z: Array) -> Array:
        """The linear predictor of samples that have no gaps, without their offset."""
        return np.asarray(X.reshape(len(X), self.B.size) @ self.B.ravel() + Z @ self.gamma + self.intercept)

    def filled(self, X: Array, Z: Array) -> tuple[Array, Array]:
        """A study's samples with this model's splines, and with its values in their gaps."""
        assert self.fill_X is not None and self.fill_Z is not None
        X, Z = expanded(X, self.knots_X), expanded(Z, self.knots_Z)
        return np.where(np.isnan(X), self.fill_X, X), np.where(np.isnan(Z), self.fill_Z, Z)

    def predictor_of_raw(self, X: Array, Z: Array) -> Array:
        """The ``predictor`` of the samples once they are ``filled``, which is done for some at a time."""
        step = max(_ENTRIES_AT_A_TIME // max(self.B.size, 1), 1)
        parts = (slice(first, first + step) for first in range(0, max(len(X), 1), step))
        return np.concatenate([self.predictor(*self.filled(X[part], Z[part])) for part in parts])

    def arrays(self, prefix: str = "") -> dict[str, Array]:
        """Its arrays by their stored names."""
        known = {name: value for name, value in self._asdict().items() if value is not None}
        return {prefix + name: np.asarray(value) for name, value in known.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], prefix: str = "") -> Self:
        """The inverse of ``arrays``."""
        B, gamma, intercept = (arrays[prefix + name] for name in ("B", "gamma", "intercept"))
        return cls(B, gamma, float(intercept), *(arrays.get(prefix + name) for name in cls._fields[3:]))
