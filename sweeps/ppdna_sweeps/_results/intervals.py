"""Prediction intervals from a run's held-out residuals: split conformal, or CV+ with outer folds."""

import math
from dataclasses import dataclass

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._responses.base import Response
from ppdna_sweeps._results.results import Results

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Intervals:
    """``models`` has, for each test set, the model whose ``predictions`` were made without that set."""

    level: float
    response: Response
    models: list[LinearModel]
    predictions: Predictions

    @classmethod
    def of(cls, results: Results, run: Run, level: float) -> "Intervals":
        """Those of one run. The user is told what they rest on."""
        if not 0 < level < 1:
            raise InputError(f"the interval's level must be between 0 and 1, such as 0.9, but is {level:g}")
        response, stored = results.response(run), results.with_arrays(run)
        if response.least is None:
            raise InputError("an interval needs a numeric response; for classes, use the probability")
        if results.study["split"] == "time":
            raise InputError(
                "this study is split by time, and intervals hold only if new samples are drawn like the "
                "tested ones (exchangeability), which a trend or a season breaks. If the samples are "
                "independent, run a new folder with 'validation.split: random'"
            )
        if stored.predictions is None:
            raise InputError(
                f"{results.store} has no held-out residuals for this run, since an earlier version made "
                "it. For intervals, run the sweep again with another --out"
            )
        if results.lacks("INVENTED_GROUPS", run):
            raise InputError(
                f"{results.store} does not know the groups of its test samples, since an earlier "
                "version made it. For intervals, run the sweep again with another --out"
            )
        count, least = np.unique(stored.predictions.units).size, math.ceil(level / (1 - level) - _ROUNDING)
        what = "groups" if count < stored.predictions.y.size else "samples"
        if count < least:
            raise InputError(
                f"a {100 * level:g}% interval needs at least {least} held-out {what}, and this run has "
                f"{count}. Ask for a lower level, or run the sweep in a new folder with 'validation.outer: 5'"
            )
        models = [outer.tested for outer in results.outer_runs(run)] or [stored.tested]
        new = "new groups" if what == "groups" else "the new samples"
        log.info(
            f"these are {'CV+' if run.by_fold else 'split conformal'} intervals from {count} held-out "
            f"{what}. They cover about {100 * level:g}% on average, not for each sample, and only if {new} "
            "are drawn like the study's (exchangeability)"
        )
        return cls(level, response, [model for model in models if model], stored.predictions)

    def bounds(self, X: Array, Z: Array, offset: Array, prediction: Array) -> tuple[Array, Array]:
        """The lower and upper ends for new samples.

        They are centred on the models that were tested, not on the one that was refitted to all the samples.
        So they are widened where needed to hold that one's ``prediction``.
        """
        held_out = self.predictions
        residuals = np.abs(held_out.y - self.response.loss.mean(held_out.predictor))
        means = self.response.loss.mean(
            np.array([model.predictor_of_raw(X, Z) for model in self.models]) + offset
        )
        # Each group counts once, however many samples it has, and the new one counts as a further group.
        _, group, sizes = np.unique(held_out.units, return_inverse=True, return_counts=True)
        shares = 1 / (sizes[group] * (sizes.size + 1))
        lower, upper = np.empty(len(X)), np.empty(len(X))
        for i, of_each_model in enumerate(means.T):
            centres = of_each_model[held_out.folds]
            lower[i] = -self._quantile(residuals - centres, shares)
            upper[i] = self._quantile(residuals + centres, shares)
        lower = np.maximum(lower, self.response.least or 0.0)
        return np.minimum(lower, prediction), np.maximum(upper, prediction)

    def _quantile(self, values: Array, shares: Array) -> float:
        order = np.argsort(values)
        position = int(np.searchsorted(np.cumsum(shares[order]), self.level - _ROUNDING))
        return float(values[order[min(position, values.size - 1)]])
