"""Making a study's samples ready to fit."""

import numpy as np

from ppdna._shared import Standardiser
from ppdna_sweeps._common.types import Array


class Preparation(Standardiser):
    """It also leaves out the categories that the training samples lack.

    ``dummies`` marks the columns of Z that encode categories.

    Attributes:
        used: the columns of Z that are fitted.
    """

    def __init__(
        self, X: Array, Z: Array, dummies: Array, standardise: str, centre: bool, weights: Array | None = None
    ) -> None:
        super().__init__(X, Z, standardise, centre, weights)
        self.used = ~dummies | (self.fills[1] > 0)

    def apply(self, X: Array, Z: Array) -> tuple[Array, Array]:
        X, Z = super().apply(X, Z)
        return X, Z[:, self.used]

    def restore(self, B: Array, gamma: Array, intercept: float) -> tuple[Array, Array, float]:
        whole = np.zeros(self.used.size)
        whole[self.used] = gamma
        return super().restore(B, whole, intercept)
