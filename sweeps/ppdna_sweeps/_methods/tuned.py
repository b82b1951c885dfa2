"""The usual course of a run: score cells on each fold, choose one, fit it, and test it."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from ppdna_sweeps._config.uncertainty import Uncertainty
from ppdna_sweeps._methods.base import Method, Shortcut, Task
from ppdna_sweeps._methods.final import FinalTask, OuterTask
from ppdna_sweeps._methods.fitting import Fitting
from ppdna_sweeps._methods.permutations import PermutationTask
from ppdna_sweeps._methods.resamples import resample_tasks
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.keys import CELLS, Key
from ppdna_sweeps._sources.base import Source


class TunedMethod(Method, Fitting):
    """A method that says how to score, choose and fit. Its tasks and its test follow from those."""

    intercept: bool
    #: The number of cells in each of a fold's tasks.
    parts: Sequence[int]

    @abstractmethod
    def score(self, workspace: Workspace, fold: int, part: int, shortcut: object) -> Iterable[Cell]:
        """One part of one fold's cells."""

    def scored_folds(self, source: Source) -> int:
        """How many folds have tasks of their own."""
        return source.folds

    def shortcut(self, key: Key, fold: int, outer: int | None) -> Shortcut | None:
        """What the parts of a fold have in common."""
        return None

    def check(self, source: Source, replications: int) -> None:
        source.check(self.loss.name, self.intercept, replications)

    def scoring(self, source: Source, replication: int, outer: int | None) -> list[Task]:
        """The tasks that give the cells of one tuning."""
        return [
            ScoreTask(self, source.name, replication, fold, part, outer)
            for fold in range(self.scored_folds(source))
            for part in range(len(self.parts))
        ]

    def tasks(self, source: Source, replication: int, uncertainty: Uncertainty) -> list[Task]:
        tasks: list[Task] = []
        tests: list[Task] = []
        for outer in range(source.outer):
            scoring = self.scoring(source, replication, outer)
            tests.append(OuterTask(self, source.name, replication, scoring, outer))
            tasks += [*scoring, tests[-1]]
        scoring = self.scoring(source, replication, None)
        final = FinalTask(self, source.name, replication, scoring, tests)
        tasks += [*scoring, final]
        if uncertainty.permutations:
            tasks.append(PermutationTask(self, final.key, uncertainty.permutations))
        if self.selects:
            tasks += resample_tasks(self, final.key, uncertainty.resamples)
        return tasks


class ScoreTask(Task):
    """One part of one fold's cells. With an ``outer`` fold, the tuning is of the samples outside it."""

    def __init__(
        self, method: TunedMethod, scenario: str, replication: int, fold: int, part: int, outer: int | None
    ) -> None:
        self._method, self._fold, self._part, self._outer = method, fold, part, outer
        nested = () if outer is None else (outer,)
        self.key = Key(CELLS, scenario, method.grid_name, replication, (fold, part, *nested))
        self.cells = method.parts[part]
        self.shortcut = method.shortcut(self.key._replace(place=(fold, *nested)), fold, outer)

    def compute(self, workspace: Workspace, needed: Sequence[Any], shortcut: object) -> Cells:
        workspace = self._method.ready(workspace, self._outer)
        cells = list(self._method.score(workspace, self._fold, self._part, shortcut))
        return Cells.of(self.key, cells, workspace.clock.cost(), self._outer)
