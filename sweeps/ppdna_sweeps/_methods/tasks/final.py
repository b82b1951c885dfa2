"""The tasks that end a tuning: the choice among its cells, the fit there, and its test."""

import dataclasses
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import ppdna
from ppdna._samples import Array
from ppdna_sweeps._measures import Outcome, rank_of
from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._methods.helpers.effects import effects_of
from ppdna_sweeps._methods.helpers.ends import ends_chosen
from ppdna_sweeps._methods.helpers.fitting import Chosen, Fitting
from ppdna_sweeps._methods.helpers.workspace import Split, Workspace
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.effects import Effects
from ppdna_sweeps._records.fit import Cost, FitFacts
from ppdna_sweeps._records.keys import OUTER, RUNS, Key
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, LinearModel, Run, Totals, TuningFacts


class _Tested(NamedTuple):
    """A fit and its test. It holds no samples, so their memory is free before the refit."""

    facts: FitFacts
    outcome: Outcome
    linear: bool
    warnings: tuple[str, ...]
    extras: Mapping[str, Array]


class _Refitted(NamedTuple):
    """A fit to all of a study's samples. Only a linear model has the last two."""

    facts: FitFacts
    extras: Mapping[str, Array]
    model: LinearModel | None = None
    effects: Effects | None = None


class FinalTask(Task):
    """A run. It is tested on the test set, or else its ``outer_tests`` have tested every sample."""

    def __init__(
        self,
        method: Fitting,
        scenario: str,
        replication: int,
        scoring: Sequence[Task],
        outer_tests: Sequence[Task] = (),
    ) -> None:
        self._method, self._scoring = method, len(scoring)
        self.key = Key(RUNS, scenario, method.name, replication)
        self.needs = [task.key for task in (*scoring, *outer_tests)]

    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> FinishedRun:
        workspace = self._method.ready(workspace)
        cells, outer_runs = needed[: self._scoring], needed[self._scoring :]
        chosen = self._method.choose(workspace, cells)
        whole = workspace.test()
        chosen = chosen._replace(remarks=chosen.remarks + self._method.doubts(workspace, whole, chosen))
        if outer_runs:
            return self._after_outer_tests(workspace, whole, cells, chosen, outer_runs)
        tested = self._test(workspace, whole, chosen.choice)
        del whole
        chosen = chosen._replace(remarks=chosen.remarks + tested.warnings)
        everything = workspace.everything() if tested.linear else None
        refitted = everything and self._refit(workspace, everything, chosen.choice)
        fits = [tested.facts, refitted.facts] if refitted else [tested.facts]
        outcome = tested.outcome
        return FinishedRun(
            self._run(cells, chosen, fits, outcome.measures, workspace.clock.cost()),
            chosen.surface,
            tested=outcome.model,
            refitted=refitted.model if refitted else None,
            true_B=outcome.true_B,
            true_gamma=outcome.true_gamma,
            predictions=outcome.predictions,
            effects=refitted.effects if refitted else None,
            extras=tested.extras,
        )

    def _after_outer_tests(
        self,
        workspace: Workspace,
        whole: Split,
        cells: Sequence[Cells],
        chosen: Chosen,
        outer_runs: Sequence[FinishedRun],
    ) -> FinishedRun:
        refitted = self._refit(workspace, whole, chosen.choice)
        predictions = Predictions.joined([outer.predictions for outer in outer_runs if outer.predictions])
        tests = [outer.run for outer in outer_runs]
        measures = Outcome(self._method.response, predictions).measures
        run = self._run(cells, chosen, [refitted.facts], measures, workspace.clock.cost(), tests)
        return FinishedRun(
            run,
            chosen.surface,
            refitted=refitted.model,
            predictions=predictions,
            effects=refitted.effects,
            extras=refitted.extras,
        )

    def _test(self, workspace: Workspace, split: Split, choice: ppdna.Choice, outer: int = 0) -> _Tested:
        fit, training = self._method.fit(workspace, split, choice), split.training
        predictions = self._method.predictions(fit, split, workspace.source, outer)
        model = fit.in_data_units(training)
        outcome = Outcome(self._method.response, predictions, model, training.true_B, training.true_gamma)
        facts = fit.facts
        if facts.rank is None and model and training.true_B is not None:  # to stand beside the true rank
            facts = dataclasses.replace(facts, rank=rank_of(model.B))
        return _Tested(facts, outcome, fit.linear, fit.warnings, fit.extras)

    def _refit(self, workspace: Workspace, split: Split, choice: ppdna.Choice) -> _Refitted:
        fit, training = self._method.fit(workspace, split, choice), split.training
        if not (fit.linear and fit.coefficients and training.preparation):
            return _Refitted(fit.facts, fit.extras)
        effects = effects_of(fit.coefficients, training.samples, training.preparation.used)
        return _Refitted(fit.facts, fit.extras, fit.in_data_units(training), effects)

    def _run(
        self,
        cells: Sequence[Cells],
        chosen: Chosen,
        fits: Sequence[FitFacts],
        measures: Mapping[str, float],
        cost: Cost,
        tests: Sequence[Run] = (),
    ) -> Run:
        """The line of results, which describes the first of ``fits``. It counts the work of ``tests`` too."""
        seconds = sum(part.cost.seconds for part in cells)
        unconverged = sum(int(np.sum(~part.column("converged"))) for part in cells)
        solved = sum(int(np.sum(~part.column("reused"))) for part in cells)
        tuning = TuningFacts(
            grid=self._method.grid_name,
            index=list(chosen.choice.index),
            alphas=list(chosen.choice.alphas),
            validation_error=chosen.choice.error,
            remarks=list(chosen.remarks),
            falling_ends=ends_chosen(chosen.surface.errors, chosen.choice.index, chosen.is_by_criterion),
            solved=solved + sum(test.tuning.solved for test in tests),
            grid_seconds=seconds + sum(test.tuning.grid_seconds for test in tests),
            grid_unconverged=unconverged + sum(test.tuning.grid_unconverged for test in tests),
        )
        data_seconds = sum(part.cost.data_seconds for part in cells) + cost.data_seconds
        unconverged += sum(not fit.converged for fit in fits)
        totals = Totals(
            seconds=seconds + cost.seconds + sum(test.totals.seconds for test in tests),
            data_seconds=data_seconds + sum(test.totals.data_seconds for test in tests),
            unconverged=unconverged + sum(test.totals.unconverged for test in tests),
            finished=time.time(),
        )
        key, by_fold = self.key, tuple(test.measures for test in tests)
        return Run(key.scenario, key.model, key.replication, tuning, fits[0], measures, totals, by_fold)


class OuterTask(FinalTask):
    """A run whose test set is one outer fold."""

    def __init__(
        self, method: Fitting, scenario: str, replication: int, scoring: Sequence[Task], outer: int
    ) -> None:
        super().__init__(method, scenario, replication, scoring)
        self.key, self._outer = self.key._replace(kind=OUTER, place=(outer,)), outer

    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> FinishedRun:
        workspace = self._method.ready(workspace, self._outer)
        chosen = self._method.choose(workspace, needed)
        tested = self._test(workspace, workspace.test(), chosen.choice, self._outer)
        outcome = tested.outcome
        run = self._run(needed, chosen, [tested.facts], outcome.measures, workspace.clock.cost())
        return FinishedRun(run, chosen.surface, tested=outcome.model, predictions=outcome.predictions)
