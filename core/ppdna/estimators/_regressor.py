"""Regressors."""

from dataclasses import dataclass

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from ppdna._numerics.types import Array
from ppdna._registry import get_loss
from ppdna.estimators._base import Base, CrossValidated, Single
from ppdna.losses._base import Loss


@dataclass(eq=False, repr=False, kw_only=True)
class _Regressor(RegressorMixin, Base):
    loss: str | Loss = "squared"

    def _loss(self) -> str | Loss:
        return self.loss

    def predict(self, X: ArrayLike) -> Array:
        """The predicted mean of each sample."""
        return get_loss(self.loss).mean(self._predictor(X))


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNARegressor(_Regressor, Single):
    """Minimise ``loss(y, ⟨X_i, B⟩ + ⟨z_i, γ⟩ + intercept) + φ(B) + ψ(γ)`` at given α values.

    ``X`` has shape ``(n, m, q)``, or ``(n, m·q + p)`` with each matrix row by row in its first
    columns and ``matrix_shape=(m, q)``. Without either there is no matrix. Nothing is standardised.

    Args:
        alpha1, alpha2, alpha2_prime: the strengths on B, and λ and λ′ on γ, as shares of their
            scales: 1 gives the empty model. ``alpha2_prime`` defaults to ``alpha2``.
        concavity, boost: for an MCP model; see ``Refinement``. The knees come from the convex fit at
            the α values divided by ``boost``.

    The other arguments are those of ``solve_grid``.

    Attributes:
        B_, gamma_, intercept_: the coefficients. ``coef_`` has the first two in one flat array.
        solution_: the ``Solution``, with its certificate.

    >>> import numpy as np, ppdna
    >>> X = np.random.default_rng(0).normal(size=(80, 3, 4))
    >>> ppdna.PPDNARegressor(alpha1=0.1).fit(X, X[:, 0].sum(axis=1)).B_.shape
    (3, 4)
    """


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNARegressorCV(_Regressor, CrossValidated):
    """``PPDNARegressor``, tuned by cross-validation over a warm-started grid.

    Args:
        alphas, independent: the grid, as for ``solve_grid``.
        cv: a number of folds, or any scikit-learn splitter.
        rule: "min" or "1se"; see ``choose_cell``.

    Attributes:
        alpha1_, alpha2_, alpha2_prime_, concavity_, boost_: the arguments that give this fit again.
        cv_errors_: each cell's validation error, with the folds on the last axis.
    """
