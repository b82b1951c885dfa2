"""A point of the tuning: its α values, by name."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

#: The order of the α values in the tuples that public functions take and give. The last two may be left out.
ORDER = ("alpha1", "alpha2", "alpha2_prime", "alpha1_prime")
#: For B and for γ, the names of the first and the second α.
OF_BLOCK = (("alpha1", "alpha1_prime"), ("alpha2", "alpha2_prime"))


class Alphas(NamedTuple):
    """Each penalty's strengths, as shares of their scales.

    Attributes:
        alpha1, alpha1_prime: those of B's penalty. The second is None where the model's ``ratio`` sets it.
        alpha2, alpha2_prime: those of γ's. The second equals the first unless it is tuned on its own.
    """

    alpha1: float
    alpha2: float
    alpha2_prime: float
    alpha1_prime: float | None = None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Alphas":
        """From ``(α1, α2)``, ``(α1, α2, α2′)`` or ``(α1, α2, α2′, α1′)``."""
        if not 2 <= len(values) <= 4 or not all(
            isinstance(a, (float, Real)) and 0 <= a < math.inf for a in values
        ):
            raise ValueError(f"a cell needs two to four α values, each zero or more, not {values!r}")
        return cls(*values) if len(values) > 2 else cls(values[0], values[1], values[1])
