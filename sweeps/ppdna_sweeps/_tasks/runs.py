"""A run: tuning, the fit at its choice, and the test of that fit."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ppdna._tuning import Cost, FitFacts, Split, Surface, preparing_data
from ppdna_sweeps._measures.built_in import Outcome, rank_of
from ppdna_sweeps._measures.effects import effects_of
from ppdna_sweeps._methods.base import Chosen, Fit, Method
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.keys import INTERMEDIATE, Key
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, Run, Totals, TuningFacts, line_of
from ppdna_sweeps._responses.several_classes import SeveralClasses
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._tasks.task import Known, Pipeline, PipelineSteps, Task
from ppdna_sweeps._tasks.tuning import tuning_steps


class _Final(NamedTuple):
    """A run's last fits. ``facts`` has the one that its line describes first."""

    arrays: dict[str, Any]
    facts: list[FitFacts]
    measures: dict[str, float]
    warnings: Sequence[str]


def run_of(method: Method, source: Source, key: Key) -> Pipeline:
    """The run with this key. With more than two classes, it joins those of each class against the rest."""
    steps = _joint_steps if source.labels and key.label is None else _run_steps
    return Pipeline(key, partial(steps, method, source, key))


def _outer_runs(method: Method, source: Source, key: Key) -> list[Pipeline]:
    folds = range(source.outer if key.outer is None else 0)
    return [run_of(method, source, key._replace(outer=outer)) for outer in folds]


def _run_steps(method: Method, source: Source, key: Key, known: Known) -> PipelineSteps[FinishedRun]:
    """A run is tested on its test set, or else its outer folds have tested every sample."""
    own = Pipeline(key._replace(kind=INTERMEDIATE, part="tuning"), partial(tuning_steps, method, source, key))
    *outer, tuning = (done.value for done in (yield [*_outer_runs(method, source, key), own]))
    fit = partial(_fit_to_all if outer else _fit_and_test, method, tuning.chosen)
    ((final, cost),) = yield [Task(key._replace(kind=INTERMEDIATE, part="fit"), fit)]
    if outer:
        predictions = Predictions.joined([each.predictions for each in outer])
        measures = Outcome(method.response, predictions).measures
        final = final._replace(arrays=final.arrays | {"predictions": predictions}, measures=measures)
    tests, facts = [Run(key, each.line) for each in outer], tuning.facts
    unconverged = facts.grid_unconverged + sum(not each.converged for each in final.facts)
    totals = Totals(*Cost.total([tuning.cost, cost]), unconverged, time.time())
    facts = _with_sums(
        facts._replace(remarks=[*facts.remarks, *final.warnings]), [facts, *(each.tuning for each in tests)]
    )
    totals = _summed([totals, *(each.totals for each in tests)])
    line = line_of(facts, final.facts[0], final.measures, totals, [each.measures for each in tests])
    return FinishedRun(line, tuning.surface, **final.arrays)


def _with_sums(facts: TuningFacts, parts: Sequence[TuningFacts]) -> TuningFacts:
    names = ("solved", "grid_seconds", "grid_unconverged")
    sums: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in names}
    return facts._replace(**sums)


def _summed(parts: Sequence[Totals]) -> Totals:
    seconds, data_seconds, unconverged, finished = zip(*parts, strict=True)
    return Totals(sum(seconds), sum(data_seconds), sum(unconverged), max(finished))


def _fit_and_test(method: Method, chosen: Chosen, workspace: Workspace) -> _Final:
    source, split = workspace.source, workspace.splits.split(None)
    fit = method.fit(workspace, split, chosen)
    model, (true_B, true_gamma) = fit.in_data_units(split), source.truth(workspace.replication)
    predictions, facts = predictions_of(method, fit, split, workspace), fit.facts
    if facts.rank is None and model and true_B is not None:  # to stand beside the true rank
        facts = facts._replace(rank=rank_of(model.B))
    arrays = {
        "tested": model,
        "true_B": true_B,
        "true_gamma": true_gamma,
        "predictions": predictions,
        "extras": dict(fit.extras),
    }
    final = _Final(
        arrays,
        [facts],
        Outcome(method.response, predictions, model, true_B, true_gamma).measures,
        fit.warnings,
    )
    if workspace.outer is not None or not fit.linear:
        return final
    del split, fit  # so that their memory is free for the refit
    with preparing_data():
        everything = source.everything(workspace.label)
    if everything is None:
        return final
    refit = _refit(method, chosen, workspace, everything)
    return final._replace(arrays=refit.arrays | arrays, facts=final.facts + refit.facts)


def _fit_to_all(method: Method, chosen: Chosen, workspace: Workspace) -> _Final:
    return _refit(method, chosen, workspace, workspace.splits.split(None))


def _refit(method: Method, chosen: Chosen, workspace: Workspace, split: Split) -> _Final:
    """The fit to all of a study's samples. Only a linear model is kept."""
    fit = method.fit(workspace, split, chosen)
    arrays: dict[str, Any] = {"extras": dict(fit.extras)}
    if fit.linear and fit.coefficients and split.preprocessor:
        arrays["refitted"], arrays["refitted_rank"] = fit.in_data_units(split), fit.facts.rank
        used, ranges = split.preprocessor.used, workspace.source.ranges
        arrays["effects"] = effects_of(fit.coefficients, split.training, used, ranges)
    return _Final(arrays, [fit.facts], {}, fit.warnings)


def predictions_of(method: Method, fit: Fit, split: Split, workspace: Workspace) -> Predictions:
    """A fit's predictions for the samples that its split holds out."""
    held_out, training = split.held_out, split.training
    numbers, offsets = held_out.numbers, held_out.offsets
    return Predictions(
        samples=np.array([workspace.source.sample_name(number) for number in numbers.tolist()]),
        y=held_out.y,
        predictor=fit.predictor(held_out) + offsets,
        baseline=method.response.baseline(training.y, training.sample_weight, training.offsets) + offsets,
        units=numbers if held_out.units is None else held_out.units,
        folds=np.full(numbers.size, workspace.outer or 0),
        weights=held_out.sample_weight,
        offset=held_out.offset,
    )


def _joint_steps(method: Method, source: Source, key: Key, known: Known) -> PipelineSteps[FinishedRun]:
    """The classes' joint predictions and scores. The validation error is the mean of their own."""
    of_classes = [
        done.value
        for done in (yield [run_of(method, source, key._replace(label=label)) for label in source.labels])
    ]
    yield list(_outer_runs(method, source, key))
    runs, own = [Run(key, each.line) for each in of_classes], [each.predictions for each in of_classes]
    y, predictor, baseline = (
        np.column_stack([getattr(each, name) for each in own]) for name in ("y", "predictor", "baseline")
    )
    predictions = own[0]._replace(y=y.argmax(axis=1).astype(float), predictor=predictor, baseline=baseline)
    tunings, response = [run.tuning for run in runs], SeveralClasses()
    named = zip(source.covariates.classes, tunings, strict=True)
    tuning = _with_sums(tunings[0], tunings)._replace(
        index=[0],
        alphas=[],
        validation_error=float(np.mean([each.validation_error for each in tunings])),
        remarks=[f"For '{name}': {text}" for name, each in named for text in each.remarks],
        falling_ends=[],
        cells=0,
    )
    largest: dict[str, Any] = {
        name: max(run.line[name] for run in runs)
        for name in ("rank", "nonzeros", "kkt", "gap")
        if runs[0].line[name] is not None
    }
    line = line_of(
        tuning,
        FitFacts(**largest, converged=all(run.fit.converged for run in runs)),
        Outcome(response, predictions).measures,
        _summed([run.totals for run in runs]),
        [Outcome(response, fold).measures for fold in predictions.by_fold()] if runs[0].by_fold else [],
    )
    extras = {name: np.array([each.extras[name] for each in of_classes]) for name in of_classes[0].extras}
    return FinishedRun(
        line, Surface(np.array([tuning.validation_error])), predictions=predictions, extras=extras
    )
