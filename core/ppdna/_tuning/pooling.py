"""How the errors of several folds become one."""

from collections.abc import Sequence

import numpy as np

from ppdna._numerics.types import Array
from ppdna._tuning.cells import Score
from ppdna.losses._base import Loss, is_own


class Pooling:
    """The folds act as one: a cell's error is that of all the held-out samples together.

    In each method ``errors`` has the folds on its last axis, and ``weights`` has each fold's total weight.
    """

    def __init__(self, loss: Loss) -> None:
        self._loss = loss

    def means(self, errors: Array) -> Array:
        """The mean of the samples' errors that each validation error stands for."""
        return self._loss.mean_of_score(errors) if is_own(self._loss, "score") else errors

    def _errors(self, means: Array) -> Array:
        return self._loss.score_of_mean(means) if is_own(self._loss, "score") else means

    def error(self, errors: Array, weights: Array) -> Array:
        """The validation error over all the folds."""
        if errors.shape[-1] == 1:
            return errors[..., 0].copy()
        return self._errors(np.average(self.means(errors), axis=-1, weights=weights))

    def of_scores(self, scores: Sequence[Score]) -> float:
        """One cell's validation error, from its score in each fold."""
        errors, weights = [score.error for score in scores], [score.weight for score in scores]
        return float(self.error(np.array(errors), np.array(weights)))

    def error_plus_standard_error(self, errors: Array, weights: Array) -> float:
        """For one cell, the bound of the 1se rule."""
        if errors.size < 2:
            raise ValueError("the 1se rule needs the errors of two or more folds")
        means = self.means(errors)
        centre = np.average(means, weights=weights)
        variance = np.average((means - centre) ** 2, weights=weights) / (means.size - 1)
        return float(self._errors(centre + np.sqrt(variance)))
