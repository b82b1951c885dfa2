"""Regressors."""

from dataclasses import dataclass

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from ppdna._numerics.types import Array
from ppdna._registry import get_loss
from ppdna.estimators._base import Base, Single
from ppdna.estimators._tuned import CrossValidated
from ppdna.losses._base import Loss


@dataclass(eq=False, repr=False, kw_only=True)
class _Regressor(RegressorMixin, Base):
    loss: str | Loss = "squared"

    def _loss(self) -> str | Loss:
        return self.loss

    def predict(self, X: ArrayLike, *, offset: ArrayLike | None = None) -> Array:
        """Predict the response.

        Args:
            X: shape ``(n, m, q)`` or ``(n, m·q + p)``, as in ``fit``.
            offset: a known term of each sample's linear predictor, shaped as in ``fit``; 0 by default.

        Returns:
            Shape ``(n,)``: each sample's predicted mean.
        """
        return get_loss(self.loss).mean(self._predictor(X, offset))

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """The R² of the predictions. The arguments are those of ``fit``."""
        X, y, sample_weight, offset = self._new(X, y=y, sample_weight=sample_weight, offset=offset)
        return float(r2_score(y, self.predict(X, offset=offset), sample_weight=sample_weight))


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNARegressor(_Regressor, Single):
    """Regression on a matrix and covariates, at given α values. It minimises

        Σ w_i loss(y_i, ⟨X_i, B⟩ + ⟨z_i, γ⟩ + intercept + offset_i) + φ(B) + ψ(γ)

    ``X`` has shape ``(n, m, q)``, or ``(n, m·q + p)`` with each matrix in its first columns and the
    covariates after it. A flat X with no ``matrix_shape`` has only covariates. ``y`` has shape ``(n,)``.

    Args:
        alpha1, alpha2: the strengths on B and on γ, as shares of their scales: 1 gives the empty model.
        alpha2_prime: that of γ's second strength λ′, if it has one; by default ``alpha2``.
        alpha1_prime: that of B's second strength, if it has one; by default the model's ratio × ``alpha1``.
        concavity, boost: for an MCP model; see ``Refinement``. The knees come from the convex fit at
            the α values divided by ``boost``.
        loss: "squared" (½ r²), "poisson", "huber", "absolute", "sqrt" (the weighted root mean square of the
            residuals, in place of the sum), or a ``Loss`` such as ``Huber(delta)``.
        matrix_shape: ``(m, q)``, if X is flat and its first m·q columns are a matrix, row by row.
        model: a name such as "NL", "NFL", "NSGL", "TVL" or "NL-MCP", or a ``Model``. It sets φ and ψ.
        groups: shape ``(p,)``; a label for each covariate, for a grouped penalty such as NSGL's.
        fit_intercept: whether there is an intercept, which is never penalised.
        unpenalised: covariates that ψ skips, by position among the covariates or by column name.
        penalty_factors: what each covariate's penalty is multiplied by: shape ``(p,)``, or a dictionary by
            column name in which the others have 1. Factors other than 0 and 1 need the lasso or ridge.
        standardise: True or "columns" scales each covariate, and each column of the matrix, to unit
            variance for the fit. "rows" and "entries" scale those, and False nothing. Coefficients are in
            the data's units.
        tol, solver, max_iter: as for ``solve``.

    Attributes:
        B_, gamma_, intercept_: the coefficients, of shapes ``(m, q)``, ``(p,)`` and ``()``.
        coef_: shape ``(m·q + p,)``; ``B_`` row by row, and then ``gamma_``.
        solution_: the ``Solution``. Its certificate is that of the standardised problem, if there is one.
        n_iter_: the solver's iterations.

    >>> import numpy as np, ppdna
    >>> X = np.random.default_rng(0).normal(size=(80, 3, 4))
    >>> ppdna.PPDNARegressor(alpha1=0.1).fit(X, X[:, 0].sum(axis=1)).B_.shape
    (3, 4)
    """


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNARegressorCV(_Regressor, CrossValidated):
    """Regression on a matrix and covariates, with penalties tuned by cross-validation. It minimises

        Σ w_i loss(y_i, ⟨X_i, B⟩ + ⟨z_i, γ⟩ + intercept + offset_i) + φ(B) + ψ(γ)

    at the α values with the least validation error over all the held-out samples.

    ``X`` has shape ``(n, m, q)``, or ``(n, m·q + p)`` with each matrix in its first columns and the
    covariates after it. A flat X with no ``matrix_shape`` has only covariates. ``y`` has shape ``(n,)``.

    Args:
        search: "grid" tries every cell. "adaptive" tries a few dozen, and is free in every strength. The
            default is the grid, except for a sum of penalties with no ``ratio``, ``alphas`` or
            ``independent``.
        alphas: the values on each axis of the grid, or how many to take from 1 down to 0.001. By default
            there are 20. Unless the values are given, an axis goes on for as long as the error falls.
        independent: whether γ's second strength, or else B's, has an axis of the grid to itself.
        tune: values to try for further settings: Huber's "delta", or the model's "ratio".
        cv: a number of folds, which keep any ``groups`` of ``fit`` together; or any scikit-learn splitter.
        rule: "min" for the least validation error, or "1se" for the most penalised cell within a standard
            error of that. "aic" and "bic" use no folds; see ``Criterion``.
        n_jobs: how many of a grid's folds are fitted at once; -1 for as many as there are CPUs.
        loss: "squared" (½ r²), "poisson", "huber", "absolute", "sqrt" (the weighted root mean square of the
            residuals, in place of the sum), or a ``Loss`` such as ``Huber(delta)``.
        matrix_shape: ``(m, q)``, if X is flat and its first m·q columns are a matrix, row by row.
        model: a name such as "NL", "NFL", "NSGL", "TVL" or "NL-MCP", or a ``Model``. It sets φ and ψ.
        groups: shape ``(p,)``; a label for each covariate, for a grouped penalty such as NSGL's.
        fit_intercept: whether there is an intercept, which is never penalised.
        unpenalised: covariates that ψ skips, by position among the covariates or by column name.
        penalty_factors: what each covariate's penalty is multiplied by: shape ``(p,)``, or a dictionary by
            column name in which the others have 1. Factors other than 0 and 1 need the lasso or ridge.
        standardise: True or "columns" scales each covariate, and each column of the matrix, to unit
            variance for the fit. "rows" and "entries" scale those, and False nothing. Coefficients are in
            the data's units.
        tol, solver, max_iter: as for ``solve``.

    Attributes:
        B_, gamma_, intercept_: the coefficients, of shapes ``(m, q)``, ``(p,)`` and ``()``.
        coef_: shape ``(m·q + p,)``; ``B_`` row by row, and then ``gamma_``.
        solution_: the ``Solution``. Its certificate is that of the standardised problem, if there is one.
        n_iter_: the solver's iterations.
        alpha1_, alpha2_, alpha2_prime_, alpha1_prime_, concavity_, boost_: the arguments that give this
            fit again. ``alpha1_prime_`` is None if B's penalty has one strength.
        tuned_: the chosen value of each setting under ``tune``.
        alphas_: the k values of the grid's longest axis; or for the adaptive search a row ``(α1, α2, …)`` for
            each point.
        cv_errors_: each cell's validation error in each fold: shape ``(k, k, folds)``, with a third k for an
            independent strength; or ``(points, folds)``. It is infinite at cells that were not fitted.

    >>> import numpy as np, ppdna
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 3, 4))
    >>> y = X[:, 0].sum(axis=1) + rng.normal(size=80)
    >>> ppdna.PPDNARegressorCV(search="adaptive").fit(X, y).score(X, y) > 0.7
    True
    """
