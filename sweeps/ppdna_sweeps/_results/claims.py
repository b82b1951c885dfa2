"""What a study shows of a signal: whether its model beats chance, the baseline and the covariates alone.

The model that is judged is picked without the test samples. Picking the best of several on the test samples,
and then testing it on the same, would find a signal in noise.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ppdna._samples import Array
from ppdna_sweeps._measures.built_in import Outcome
from ppdna_sweeps._measures.chance import combined, least_p_value, p_values
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._records.uncertainty import Chance
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import Difference, beyond_ties, first_of_the_least, half_width

_MIXED = "the picked model"


class Gain(NamedTuple):
    """Two errors on the same held-out samples. The ``difference`` has a pair for each independent unit."""

    error: float
    other_error: float
    difference: Difference


class Picked:
    """For each test set of a study, the matrix model with the least validation error on the other samples.

    Attributes:
        candidates: the names of the models that it was picked from.
        picks: for each replication, the run that was picked for each of its test sets.
        counts: for how many test sets each model was picked.
        name: that model's, if it is always the same.
    """

    def __init__(self, results: Results, groups: dict[str, list[Run]]) -> None:
        self._results = results
        models = [model for model, runs in groups.items() if results.model_identity(runs[0]).get("matrix")]
        self.has_matrix = bool(models)
        self.candidates = self._comparable({model: groups[model][0] for model in models or groups})
        by_replication: dict[int, list[Run]] = {}
        for run in (run for model in self.candidates for run in groups[model]):
            by_replication.setdefault(run.replication, []).append(run)
        self.picks = [self._pick(runs) for _, runs in sorted(by_replication.items())]
        self.counts = Counter(run.model for picks in self.picks for run in picks)
        self.name = _MIXED if len(self.counts) > 1 else next(iter(self.counts))

    def _comparable(self, firsts: dict[str, Run]) -> list[str]:
        """Validation errors can be compared only under one loss, which is the sweep's own if any has that."""
        results = self._results
        kinds = {
            model: (results.criterion(run), repr(results.response(run).loss)) for model, run in firsts.items()
        }
        own = [kind for kind in kinds.values() if kind[1] == repr(results.ranking.response.loss)]
        wanted = (own or list(kinds.values()))[0]
        return [model for model, kind in kinds.items() if kind == wanted]

    def _pick(self, runs: list[Run]) -> list[Run]:
        if len(runs) == 1:
            return runs * max(len(runs[0].by_fold), 1)
        # With outer folds, a run's own validation error comes from all the samples, and each fold's does not.
        tunings = [self._results.outer_lines(run) or [run] for run in runs]
        errors = np.array([[each.tuning.validation_error for each in tuning] for tuning in tunings])
        return [runs[position] for position in map(first_of_the_least, errors.T.tolist())]

    @cached_property
    def predictions(self) -> list[Predictions]:
        """Those of each replication; none at all if an earlier format did not store some."""
        found = []
        for picks in self.picks:
            stored = {run.model: self._results.with_arrays(run).predictions for run in picks}
            whole = {model: each.by_fold() for model, each in stored.items() if each}
            if len(whole) < len(stored):
                return []
            found.append(Predictions.joined([whole[run.model][fold] for fold, run in enumerate(picks)]))
        return found

    @cached_property
    def runs(self) -> list[Run]:
        """For each replication, a run whose measures are those of the picks."""
        runs = []
        for number, picks in enumerate(self.picks):
            run = picks[0]
            if len({each.model for each in picks}) > 1:
                predictions = self.predictions[number]
                measures = Outcome(self._results.response(run), predictions).measures
                by_fold = tuple(each.by_fold[fold] for fold, each in enumerate(picks))
                run = run.with_values({**measures, "by_fold": by_fold})
                run = self._results.with_common_error(run, predictions)
            runs.append(run)
        return runs

    @cached_property
    def chance(self) -> Chance | None:
        """The permutation test of the first replication."""
        picks = self.picks[0]
        chances = [chance for run in picks if (chance := self._results.chances.get(run.key))]
        if len(chances) < len(picks):
            return None
        if len({run.model for run in picks}) == 1:
            return chances[0]
        if all(chance.by_fold for chance in chances):
            by_fold = [chance.by_fold[fold] for fold, chance in enumerate(chances)]
        else:
            loss, rng = self._results.response(picks[0]).loss, np.random.default_rng(0)
            by_fold = p_values(loss, self.predictions[0], chances[0].permutations, rng)
        return chances[0]._replace(p_value=combined(by_fold))

    @property
    def uses_the_matrix(self) -> bool:
        """Whether any of the tested fits has a B that is not zero."""
        runs = (run for picks in self.picks for run in picks)
        return any(fit.fit.rank != 0 for run in runs for fit in self._results.outer_lines(run) or [run])

    @property
    def least_p_value(self) -> float:
        """The least that the held-out responses allow, however good the predictions."""
        return least_p_value(self.predictions[0]) if self.predictions else 0.0

    def over_baseline(self) -> Gain | None:
        """Its gain over the model that has only an intercept."""
        return self._gain(self.predictions, [each.baseline for each in self.predictions], self.runs[0])

    def over(self, runs: Sequence[Run]) -> Gain | None:
        """Its gain over another model, in the replications that both have."""
        others = {run.replication: self._results.with_arrays(run).predictions for run in runs}
        own, theirs = [], []
        for run, predictions in zip(self.runs, self.predictions, strict=False):
            other = others.get(run.replication)
            if other and np.array_equal(other.samples, predictions.samples):
                own.append(predictions)
                theirs.append(other.predictor)
        return self._gain(own, theirs, runs[0])

    def _gain(self, own: list[Predictions], theirs: list[Array], other: Run) -> Gain | None:
        """The interval comes from each sample's difference in error, summed within its group.

        It is for the fitted models, whose errors on new samples are nearly independent (Bayle, Bayle, Janson
        and Mackey, 2020). Where the matrix has no signal, a model that uses it gains nothing on average.
        """
        if not own:
            return None
        tested, loss = Predictions.joined(own), self._results.ranking.response.loss
        weights = np.ones(tested.y.size) if tested.weights is None else tested.weights
        errors = [
            loss.sample_errors(self._on_common_scale(run, predictor), tested.y)
            for run, predictor in ((self.runs[0], tested.predictor), (other, np.concatenate(theirs)))
        ]
        means = np.average(errors, axis=1, weights=weights)
        error, other_error = loss.score_of_mean(means).tolist()
        units = np.unique(tested.units, return_inverse=True)[1]
        gain = beyond_ties(other_error, error, self.runs[0].fit.kkt if self.runs[0].fit.converged else 0.0)
        count, half = int(units.max()) + 1, math.nan
        if count > 1 and gain and self._results.has_independent_test_samples:
            sums = np.bincount(units, weights * (errors[1] - errors[0] - (means[1] - means[0])))
            standard_error = math.sqrt(sums @ sums * count / (count - 1)) / weights.sum()
            # The last factor takes a mean of squares to the scale of its root.
            half = stdtrit(count - 1, 0.975) * standard_error * gain / (means[1] - means[0])
        if self._results.dependence.is_serial and gain:
            count = int(tested.folds.max()) + 1
            scores = [
                loss.score_of_mean(
                    np.bincount(tested.folds, weights * each) / np.bincount(tested.folds, weights)
                )
                for each in errors
            ]
            half = half_width((scores[1] - scores[0]).tolist(), self._results.dependence)
        return Gain(error, other_error, Difference(count, gain, gain - half, gain + half))

    def _on_common_scale(self, run: Run, predictor: Array) -> Array:
        response = self._results.response(run)
        is_alike = type(response) is type(self._results.ranking.response)
        return predictor if is_alike else response.loss.mean(predictor)
