"""The tasks that fit cells, and score them on a fold's held-out samples."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._methods.helpers.fitting import Fitting
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.keys import CELLS, Key
from ppdna_sweeps._sources.base import Source


class Scoring(Fitting):
    """What these tasks need of a method."""

    #: The number of cells in each of a fold's tasks.
    parts: Sequence[int]

    @abstractmethod
    def score(self, workspace: Workspace, fold: int, part: int) -> Iterable[Cell]:
        """One part of one fold's cells."""

    def helpers(self, source: Source) -> int:
        """How many further workers one of those tasks can keep busy."""
        return 0


class ScoreTask(Task):
    """One part of one fold's cells. With an ``outer`` fold, the tuning is of the samples outside it."""

    def __init__(
        self, method: Scoring, source: Source, replication: int, fold: int, part: int, outer: int | None
    ) -> None:
        self._method, self._fold, self._part, self._outer = method, fold, part, outer
        nested = () if outer is None else (outer,)
        self.key = Key(CELLS, source.name, method.grid_name, replication, (fold, part, *nested))
        self.cells = method.parts[part]
        self.helpers = method.helpers(source)

    def compute(self, workspace: Workspace, needed: Sequence[Any]) -> Cells:
        workspace = self._method.ready(workspace, self._outer)
        cells = list(self._method.score(workspace, self._fold, self._part))
        return Cells.of(self.key, cells, workspace.clock.cost(), self._outer)
