"""The usual course of a run: score cells on each fold, choose one, fit it, and test it."""

from ppdna_sweeps._methods.base import Afterwards, Method, Task
from ppdna_sweeps._methods.tasks.final import FinalTask, OuterTask
from ppdna_sweeps._methods.tasks.metrics import MetricTask
from ppdna_sweeps._methods.tasks.permutations import PermutationTask
from ppdna_sweeps._methods.tasks.resamples import resample_tasks
from ppdna_sweeps._methods.tasks.scoring import ScoreTask, Scoring
from ppdna_sweeps._sources.base import Source


class TunedMethod(Method, Scoring):
    """A method that says how to score, choose and fit. Its tasks and its test follow from those."""

    intercept: bool

    def scored_folds(self, source: Source) -> int:
        """How many folds have tasks of their own."""
        return source.folds

    def check(self, source: Source, replications: int) -> None:
        source.check(self.response, self.intercept, replications)

    def scoring(self, source: Source, replication: int, outer: int | None) -> list[Task]:
        """The tasks that give the cells of one tuning."""
        return [
            ScoreTask(self, source, replication, fold, part, outer)
            for fold in range(self.scored_folds(source))
            for part in range(len(self.parts))
        ]

    def tasks(self, source: Source, replication: int, after: Afterwards) -> list[Task]:
        tasks: list[Task] = []
        tests: list[Task] = []
        for outer in range(source.outer):
            scoring = self.scoring(source, replication, outer)
            tests.append(OuterTask(self, source.name, replication, scoring, outer))
            tasks += [*scoring, tests[-1]]
        scoring = self.scoring(source, replication, None)
        final = FinalTask(self, source.name, replication, scoring, tests)
        tasks += [*scoring, final]
        uncertainty = after.uncertainty
        tasks += [MetricTask(self, final.key, metric) for metric in after.metrics]
        if uncertainty.permutations:
            tasks.append(PermutationTask(self, final.key, uncertainty.permutations))
        if self.selects:
            tasks += resample_tasks(self, final.key, uncertainty.resamples)
        return tasks
