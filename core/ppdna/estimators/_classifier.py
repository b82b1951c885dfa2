"""Classifiers of two classes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from ppdna._numerics.types import Array
from ppdna.estimators._base import Base, CrossValidated, Single


class _Classifier(ClassifierMixin, Base):
    def _loss(self) -> str:
        return "logistic"

    def _encode(self, y: Array) -> Array:
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if self.classes_.size == 1:
            raise ValueError("y has only one class, so no logistic fit exists")
        if self.classes_.size > 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {self.classes_.size} "
                "classes. Wrap the estimator in sklearn.multiclass.OneVsRestClassifier."
            )
        return codes.astype(float)

    def decision_function(self, X: ArrayLike) -> Array:
        """The log-odds of ``classes_[1]``."""
        return self._predictor(X)

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each of ``classes_``: shape ``(n, 2)``."""
        return expit(np.outer(self._predictor(X), (-1, 1)))

    def predict(self, X: ArrayLike) -> Array:
        """The likelier label of each sample."""
        second = self._predictor(X) > 0
        return self.classes_[second.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNAClassifier(_Classifier, Single):
    """``PPDNARegressor`` with the logistic loss, for any two labels."""


@dataclass(eq=False, repr=False, kw_only=True)
class PPDNAClassifierCV(_Classifier, CrossValidated):
    """``PPDNARegressorCV`` with the logistic loss, for any two labels. It tunes the deviance."""
