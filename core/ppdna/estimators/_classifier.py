"""Classifiers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from ppdna._numerics.types import Array
from ppdna._samples import inputs
from ppdna._samples.samples import Samples, class_log_probabilities, one_against_rest
from ppdna.estimators._base import Base, Single, by_class
from ppdna.estimators._tuned import CrossValidated


@dataclass(eq=False, repr=False, kw_only=True)
class _Classifier(ClassifierMixin, Base):
    class_weight: str | Mapping[Any, float] | None = None

    def _loss(self) -> str:
        return "logistic"

    def _encoded(self, samples: Samples, offset: ArrayLike | None) -> tuple[Samples, list[int | None]]:
        labels, weights = samples.y, self._weights(samples)
        self.classes_ = np.unique(labels if weights is None else labels[weights > 0])
        if self.classes_.size < 2:
            among = "" if weights is None else " among the samples with a weight above zero"
            raise ValueError(f"y has only one class{among}, so no logistic fit exists")
        # A class whose samples all have the weight 0 is among the rest of every other.
        codes = np.where(np.isin(labels, self.classes_), np.searchsorted(self.classes_, labels), -1)
        samples = samples._replace(y=codes, sample_weight=weights)
        if self.classes_.size == 2:
            return super()._encoded(one_against_rest(samples, 1), offset)
        offsets = None if offset is None else by_class(offset, (labels.size, self.classes_.size))
        return samples._replace(offset=offsets), list(range(self.classes_.size))

    def _weights(self, samples: Samples) -> Array | None:
        """The samples' weights times their classes'."""
        check_classification_targets(samples.y)
        if self.class_weight is None:
            return samples.sample_weight
        classes, codes = np.unique(samples.y, return_inverse=True)
        weights = samples.weights
        if isinstance(self.class_weight, Mapping):
            return weights * _class_factors(self.class_weight, classes.tolist())[codes]
        if not isinstance(self.class_weight, str) or self.class_weight != "balanced":
            raise ValueError(f"class_weight must be 'balanced' or a dictionary, but is {self.class_weight!r}")
        totals = np.bincount(codes, weights)
        return weights * (totals[totals > 0].mean() / np.where(totals, totals, 1))[codes]

    def decision_function(self, X: ArrayLike, *, offset: ArrayLike | None = None) -> Array:
        """Predict the log-odds.

        Args:
            X: shape ``(n, m, q)`` or ``(n, m·q + p)``, as in ``fit``.
            offset: a known term of each sample's linear predictor, shaped as in ``fit``; 0 by default.

        Returns:
            Shape ``(n,)``, for ``classes_[1]``. With more than two classes, shape ``(n, classes)``, for each
            against the rest.
        """
        return self._predictor(X, offset)

    def predict_proba(self, X: ArrayLike, *, offset: ArrayLike | None = None) -> Array:
        """Predict the probability of each class.

        Args:
            X: shape ``(n, m, q)`` or ``(n, m·q + p)``, as in ``fit``.
            offset: a known term of each sample's linear predictor, shaped as in ``fit``; 0 by default.

        Returns:
            Shape ``(n, classes)``, in the order of ``classes_``. Each row adds up to 1.
        """
        s = self._predictor(X, offset)
        return expit(np.outer(s, (-1, 1))) if s.ndim == 1 else np.exp(class_log_probabilities(s))

    def predict(self, X: ArrayLike, *, offset: ArrayLike | None = None) -> Array:
        """Predict the class.

        Args:
            X: shape ``(n, m, q)`` or ``(n, m·q + p)``, as in ``fit``.
            offset: a known term of each sample's linear predictor, shaped as in ``fit``; 0 by default.

        Returns:
            Shape ``(n,)``: each sample's likeliest label.
        """
        s = self._predictor(X, offset)
        return self.classes_[(s > 0).astype(int) if s.ndim == 1 else s.argmax(axis=1)]

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """The share of labels that are predicted rightly. The arguments are those of ``fit``."""
        X, y, sample_weight, offset = self._new(X, y=y, sample_weight=sample_weight, offset=offset)
        return float(accuracy_score(y, self.predict(X, offset=offset), sample_weight=sample_weight))


def _class_factors(given: Mapping[Any, float], classes: list[Any]) -> Array:
    # A class may be absent from these samples, but if another then has no weight, a label is misspelt.
    unknown = [label for label in given if label not in classes]
    if unknown and any(label not in given for label in classes):
        raise ValueError(f"class_weight names {unknown[0]!r}, but the classes are {classes}")
    factors = inputs.real_array("class_weight", [given.get(label, 1.0) for label in classes], ("classes",))
    if (factors < 0).any():
        raise ValueError(f"class_weight[{classes[factors.argmin()]!r}] must be zero or more")
    return factors


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNAClassifier(_Classifier, Single):
    """Logistic regression on a matrix and covariates, at given α values. It minimises

        Σ w_i [log(1 + exp(s_i)) − y_i s_i] + φ(B) + ψ(γ),  s_i = ⟨X_i, B⟩ + ⟨z_i, γ⟩ + intercept + offset_i

    where y_i is 1 for ``classes_[1]``. With more than two classes, each is fitted against the rest.

    ``X`` has shape ``(n, m, q)``, or ``(n, m·q + p)`` with each matrix in its first columns and the
    covariates after it. A flat X with no ``matrix_shape`` has only covariates. ``y`` has shape ``(n,)``.

    Args:
        alpha1, alpha2: the strengths on B and on γ, as shares of their scales: 1 gives the empty model.
        alpha2_prime: that of γ's second strength λ′, if it has one; by default ``alpha2``.
        alpha1_prime: that of B's second strength, if it has one; by default the model's ratio × ``alpha1``.
        concavity, boost: for an MCP model; see ``Refinement``. The knees come from the convex fit at
            the α values divided by ``boost``.
        class_weight: "balanced" gives every class the same total weight. A dictionary gives the factor of
            each class's weights. Either moves the predicted probabilities towards the heavier classes.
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
        classes_: the labels, sorted. With more than two, the other attributes have the class as their first
            axis, or are lists. ``n_iter_`` is then the largest.

    >>> import numpy as np, ppdna
    >>> X = np.random.default_rng(0).normal(size=(90, 3, 4))
    >>> ppdna.PPDNAClassifier().fit(X, X.sum(axis=2).argmax(axis=1)).B_.shape
    (3, 3, 4)
    """


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNAClassifierCV(_Classifier, CrossValidated):
    """Logistic regression on a matrix and covariates, tuned by cross-validation. It minimises

        Σ w_i [log(1 + exp(s_i)) − y_i s_i] + φ(B) + ψ(γ),  s_i = ⟨X_i, B⟩ + ⟨z_i, γ⟩ + intercept + offset_i

    where y_i is 1 for ``classes_[1]``. With more than two classes, each is fitted against the rest.
    Each fit has the α values with the least deviance over all the held-out samples.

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
        class_weight: "balanced" gives every class the same total weight. A dictionary gives the factor of
            each class's weights. Either moves the predicted probabilities towards the heavier classes.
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
        classes_: the labels, sorted. With more than two, the other attributes have the class as their first
            axis, or are lists. ``n_iter_`` is then the largest, and all share one grid's ``alphas_``.
    """
