"""More than two classes: any model is tuned for each class against the rest, on the same splits."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._measures import Outcome
from ppdna_sweeps._methods.base import Afterwards, Method, Task
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._methods.tasks.metrics import MetricTask
from ppdna_sweeps._methods.tasks.permutations import PermutationTask
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.fit import FitFacts
from ppdna_sweeps._records.keys import OUTER, RUNS, Key
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import FinishedRun, Run, Surface, Totals, TuningFacts
from ppdna_sweeps._responses.several_classes import SeveralClasses
from ppdna_sweeps._sources.base import Source


class EachClassMethod(Method):
    """The classes' own runs are stored apart. The run itself has their joint predictions and scores."""

    def __init__(self, binary: Method, classes: int) -> None:
        self.binary, self._labels = binary, range(classes)
        self.name, self.grid_name, self.code, self.files = (
            binary.name,
            binary.grid_name,
            binary.code,
            binary.files,
        )
        self.identity = binary.identity | {"classes": classes}

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        return None  # no section asks for it; the samples do

    @property
    def loss(self) -> ppdna.Loss:
        """What scores the joint predictions."""
        return SeveralClasses().loss

    def stored_predictions(self, workspace: Workspace, finished: FinishedRun) -> Predictions:
        """A run's joint predictions."""
        assert finished.predictions is not None
        return finished.predictions

    def check(self, source: Source, replications: int) -> None:
        self.binary.check(source, replications)

    def bytes_copied(self, source: Source) -> int:
        return self.binary.bytes_copied(source)

    def try_out(self, source: Source) -> None:
        self.binary.try_out(source.for_class(0))

    def tasks(self, source: Source, replication: int, after: Afterwards) -> list[Task]:
        resamples_only = Afterwards(after.uncertainty.model_copy(update={"permutations": 0}), ())
        binary = self.binary.tasks(source, replication, resamples_only)
        tasks: list[Task] = [_ClassTask(task, label) for label in self._labels for task in binary]
        tasks += [_JointTask(task.key, self._labels) for task in binary if task.key.kind in (OUTER, RUNS)]
        run = Key(RUNS, source.name, self.name, replication)
        tasks += [MetricTask(self, run, metric) for metric in after.metrics]
        if after.uncertainty.permutations:
            tasks.append(PermutationTask(self, run, after.uncertainty.permutations))
        return tasks


class _ClassTask(Task):
    """A task of the binary model, for one class."""

    def __init__(self, task: Task, label: int) -> None:
        self._task, self._label = task, label
        self.key, self.needs = task.key.of_class(label), [key.of_class(label) for key in task.needs]
        self.cells, self.helpers = task.cells, task.helpers

    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> Any:
        record, names = self._task.compute(workspace.for_class(self._label), needed), workspace.source.names
        return record.labelled(names.classes[self._label]) if names and isinstance(record, Cells) else record


class _JointTask(Task):
    """A run, or that of an outer fold, from the classes' own."""

    def __init__(self, key: Key, labels: Sequence[int]) -> None:
        self.key, self.needs = key, [key.of_class(label) for label in labels]

    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> FinishedRun:
        runs, own = [each.run for each in needed], [each.predictions for each in needed]
        y, predictor, baseline = (
            np.column_stack([getattr(each, name) for each in own]) for name in ("y", "predictor", "baseline")
        )
        predictions = own[0]._replace(
            y=y.argmax(axis=1).astype(float), predictor=predictor, baseline=baseline
        )
        response, names = SeveralClasses(), workspace.source.names
        by_fold = (
            [Outcome(response, fold).measures for fold in predictions.by_fold()] if runs[0].by_fold else []
        )
        run = dataclasses.replace(
            runs[0],
            tuning=_tuning(runs, names.classes if names else []),
            fit=_fit(runs),
            measures=Outcome(response, predictions).measures,
            totals=Totals(
                seconds=sum(run.totals.seconds for run in runs),
                data_seconds=sum(run.totals.data_seconds for run in runs),
                unconverged=sum(run.totals.unconverged for run in runs),
                finished=max(run.totals.finished for run in runs),
            ),
            by_fold=tuple(by_fold),
        )
        extras = {name: np.array([each.extras[name] for each in needed]) for name in needed[0].extras}
        return FinishedRun(
            run, Surface(np.array([run.tuning.validation_error])), predictions=predictions, extras=extras
        )


def _tuning(runs: Sequence[Run], classes: Sequence[str]) -> TuningFacts:
    """Its validation error is the mean of the classes' own."""
    facts = [run.tuning for run in runs]
    return TuningFacts(
        grid=facts[0].grid,
        index=[0],
        validation_error=float(np.mean([each.validation_error for each in facts])),
        remarks=[
            f"For '{name}': {text}"
            for name, each in zip(classes, facts, strict=True)
            for text in each.remarks
        ],
        falling_ends=sorted({(axis, is_last) for each in facts for axis, is_last in each.falling_ends or ()}),
        solved=sum(each.solved for each in facts),
        grid_seconds=sum(each.grid_seconds for each in facts),
        grid_unconverged=sum(each.grid_unconverged for each in facts),
    )


def _fit(runs: Sequence[Run]) -> FitFacts:
    """The largest of the classes' sizes and residuals."""
    fits = [run.fit for run in runs]
    largest: dict[str, Any] = {
        name: max(getattr(fit, name) for fit in fits)
        for name in ("rank", "nonzeros", "kkt", "gap")
        if getattr(fits[0], name) is not None
    }
    return FitFacts(**largest, converged=all(fit.converged for fit in fits))
