"""Making a study's samples ready to fit."""

import numpy as np

from ppdna._samples import Array, Standardiser, expanded, knots_of
from ppdna_sweeps._reading import Layout


class Preparation(Standardiser):
    """It also places the knots of splines, and leaves out the categories that the training samples lack.

    ``dummies`` marks the covariates that encode categories.

    Attributes:
        used: the covariates that are fitted.
        knots: those of X and of Z.
    """

    def __init__(
        self,
        X: Array,
        Z: Array,
        names: Layout,
        dummies: Array,
        standardise: str,
        centre: bool,
        weights: Array | None,
    ) -> None:
        self.knots = knots_of(X, names.widths("matrix")), knots_of(Z, names.widths("vector"))
        self._is_symmetric = names.symmetric
        if names.symmetric and standardise in ("columns", "rows"):  # which would scale the triangles apart
            standardise = "whole"
        super().__init__(expanded(X, self.knots[0]), expanded(Z, self.knots[1]), standardise, centre, weights)
        self._matrix.scale[names.of_coefficients().is_absent] = np.inf
        self.used = ~dummies | (self.fills[1] > 0)

    def apply(self, X: Array, Z: Array) -> tuple[Array, Array]:
        X, Z = super().apply(expanded(X, self.knots[0]), expanded(Z, self.knots[1]))
        return X, Z[:, self.used]

    def restore(self, B: Array, gamma: Array, intercept: float) -> tuple[Array, Array, float]:
        whole = np.zeros(self.used.size)
        whole[self.used] = gamma
        return super().restore((B + B.T) / 2 if self._is_symmetric else B, whole, intercept)
