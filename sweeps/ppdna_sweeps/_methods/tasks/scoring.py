"""The tasks that fit cells, and score them on a fold's held-out samples."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from ppdna_sweeps._methods.base import Shortcut, Task
from ppdna_sweeps._methods.helpers.fitting import Fitting
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.cells import Cell, Cells
from ppdna_sweeps._records.keys import CELLS, Key


class Scoring(Fitting):
    """What these tasks need of a method."""

    #: The number of cells in each of a fold's tasks.
    parts: Sequence[int]

    @abstractmethod
    def score(self, workspace: Workspace, fold: int, part: int, shortcut: object) -> Iterable[Cell]:
        """One part of one fold's cells."""

    def shortcut(self, key: Key, fold: int, outer: int | None, part: int) -> Shortcut | None:
        """What this part of a fold has in common with others."""
        return None


class ScoreTask(Task):
    """One part of one fold's cells. With an ``outer`` fold, the tuning is of the samples outside it."""

    def __init__(
        self, method: Scoring, scenario: str, replication: int, fold: int, part: int, outer: int | None
    ) -> None:
        self._method, self._fold, self._part, self._outer = method, fold, part, outer
        nested = () if outer is None else (outer,)
        self.key = Key(CELLS, scenario, method.grid_name, replication, (fold, part, *nested))
        self.cells = method.parts[part]
        self.shortcut = method.shortcut(self.key._replace(place=(fold, *nested)), fold, outer, part)

    def compute(self, workspace: Workspace, needed: Sequence[Any], shortcut: object) -> Cells:
        workspace = self._method.ready(workspace, self._outer)
        cells = list(self._method.score(workspace, self._fold, self._part, shortcut))
        return Cells.of(self.key, cells, workspace.clock.cost(), self._outer)
