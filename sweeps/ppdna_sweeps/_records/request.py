"""What a sweep asks for, in a form from which progress can be counted without the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ppdna_sweeps._records.keys import RUNS, Key


class TaskOutline(NamedTuple):
    """A task that every scenario and replication has, and the number of cells that it fits."""

    kind: str
    model: str
    place: tuple[int, ...]
    cells: int


class Amounts(NamedTuple):
    """Amounts of work."""

    runs: int
    cells: int
    tasks: int


@dataclass(frozen=True)
class Request:
    """Each of ``tasks``, for every scenario and replication."""

    replications: int
    scenarios: list[str]
    tasks: list[TaskOutline]

    @property
    def models(self) -> list[str]:
        """The names that runs have."""
        return [task.model for task in self.tasks if task.kind == RUNS]

    @property
    def totals(self) -> Amounts:
        """All the work."""
        repeats = self.replications * len(self.scenarios)
        cells = sum(task.cells for task in self.tasks)
        return Amounts(repeats * len(self.models), repeats * cells, repeats * len(self.tasks))

    def keys(self) -> Iterator[tuple[Key, TaskOutline]]:
        """The key of every task, with its outline."""
        for replication in range(self.replications):
            for scenario in self.scenarios:
                for task in self.tasks:
                    yield Key(task.kind, scenario, task.model, replication, task.place), task


class Shard(NamedTuple):
    """Share ``number``, counted from 1, of so many ``shards``. It has so many ``tasks``."""

    number: int
    shards: int
    tasks: int = 0
