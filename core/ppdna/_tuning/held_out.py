"""The validation errors of fits on samples that they have not seen."""

from collections.abc import Sequence

import numpy as np

from ppdna._numerics.types import Array
from ppdna._problem.design import Design
from ppdna._samples import inputs
from ppdna._samples.labels import in_one_order
from ppdna._samples.samples import Samples
from ppdna._samples.view import View
from ppdna._solution import Solution, check_shapes
from ppdna._tuning.cells import Score
from ppdna.losses._base import Loss, RobustLoss, is_built_in, is_own, weighted_median

_BATCH = 2**20  # coefficients, or predictions, held at a time
_STRAY = 1e4  # a response that is this many times as far out as an outlier is no measurement


class HeldOutScorer:
    """Scores fits on held-out samples, many by one matrix product.

    Args:
        held_out, loss: the samples, and whose validation error to take.
        training: the samples that were fitted. With them, a robust loss can tell a stray response, such
            as a fill value of 1e20, whose error would otherwise round away all differences between fits.

    Attributes:
        batch: how many fits to score at a time.
    """

    def __init__(self, held_out: Samples, loss: Loss, training: Design | None = None) -> None:
        held_out = Samples(**in_one_order(dict(zip(Samples._fields[:6], held_out, strict=False))))
        self._loss, self._y = loss, inputs.real_array("y", held_out.y, ("n",))
        n = self._y.size
        loss.check(self._y, fit_intercept=False)
        self._matrices, self._vectors = inputs.predictors(held_out.X, held_out.Z, n)
        self._columns = self._matrices.reshape(n, -1)
        self._weights = inputs.sample_weights(held_out.sample_weight, n)
        self._total = float(n if self._weights is None else self._weights.sum())
        offset = inputs.per_sample("offset", held_out.offset, n)
        self._offset = np.zeros(n) if offset is None else offset
        self._samples = np.arange(n) if held_out.samples is None else np.asarray(held_out.samples)
        self._strays = None
        if training is not None and isinstance(loss, RobustLoss) and is_built_in(loss):
            self._strays = _StrayResponses(loss, training, self._y, self._offset)
        self.batch = max(_BATCH // max(self._columns.shape[1] + self._vectors.shape[1], n), 1)

    def scores(self, fits: Sequence[Solution]) -> list[Score]:
        """The score of each fit."""
        return self.scores_of_predictors(self._predictors(fits))

    def scores_of_predictors(self, s: Array) -> list[Score]:
        """The score of each row of linear predictors, which include the offset."""
        loss = self._loss
        if not is_own(loss, "score"):  # it tells nothing of single samples
            return [Score(float(e), self._total) for e in loss.weighted_score(s, self._y, self._weights)]
        errors = loss.sample_errors(s, self._y)
        if self._strays is not None:
            self._strays.shorten(errors, s)
        if self._weights is not None:
            errors = np.where(self._weights > 0, errors, 0.0) * self._weights
        whole, worst = loss.score_of_mean(errors.sum(axis=1) / self._total), errors.argmax(axis=1)
        errors[np.arange(len(s)), worst] = 0
        rest = loss.score_of_mean(errors.sum(axis=1) / self._total)
        found = zip(whole.tolist(), self._samples[worst].tolist(), rest.tolist(), strict=True)
        return [Score(error, self._total, sample, left) for error, sample, left in found]

    def _predictors(self, fits: Sequence[Solution]) -> Array:
        for fit in fits:
            check_shapes(fit, self._matrices, self._vectors)
        s = np.array([[fit.intercept] for fit in fits]) + self._offset
        for coefficients, columns in (
            (np.array([fit.B.ravel() for fit in fits]), self._columns),
            (np.array([fit.gamma for fit in fits]), self._vectors),
        ):
            used = coefficients.any(axis=1)
            if used.any() and isinstance(columns, View):
                s[used] += (columns @ coefficients[used].T).T
            elif used.any():
                s[used] += coefficients[used] @ columns.T
        return s


class _StrayResponses:
    """Takes off each stray response's error a constant, the same for every fit, without ever adding it.

    The constant is the error of a prediction at the rim of the usual responses.
    """

    def __init__(self, loss: RobustLoss, training: Design, y: Array, offset: Array) -> None:
        targets = training.targets
        weights = np.ones(targets.size) if training.weights is None else training.weights
        centre = weighted_median(targets, weights)
        reach = loss.outlier_limit(np.full(targets.size, centre), targets, weights) + loss.linear_from
        self._places = np.flatnonzero(np.abs(y - offset - centre) > _STRAY * reach)
        self._loss, self._y, usual = loss, y[self._places], centre + offset[self._places]
        self._rim = usual + np.sign(self._y - usual) * reach

    def shorten(self, errors: Array, s: Array) -> None:
        """Change the ``errors`` of the predictors ``s`` in place."""
        loss, y, rim, near = self._loss, self._y, self._rim, s[:, self._places]
        slopes = loss.gradient(rim, y)
        on_line = loss.gradient(near, y) == slopes
        difference = errors[:, self._places] - loss.terms(rim, y)
        errors[:, self._places] = np.where(on_line, slopes * (near - rim), difference)
