"""What the driver needs of an executor, the one that needs no Ray, and the loop that feeds either."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.worker import Assignment, Fault, Worker
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._sources.base import Source


class Finished(NamedTuple):
    """A task's key, and its record or its ``Fault``."""

    key: Key
    result: Any


class Executor(Protocol):
    """Takes tasks while it has room, and hands back results in any order."""

    def has_room(self) -> bool: ...

    def submit(self, assignment: Assignment) -> None: ...

    def collect(self) -> list[Finished] | None:
        """What has finished after a short wait; None if nothing is running."""


class InProcess:
    """One task at a time, in the driver."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources, self._worker = sources, Worker()
        self._assignment: Assignment | None = None

    def has_room(self) -> bool:
        return self._assignment is None

    def submit(self, assignment: Assignment) -> None:
        self._assignment = assignment

    def collect(self) -> list[Finished] | None:
        assignment, self._assignment = self._assignment, None
        if assignment is None:
            return None
        key = assignment.task.key
        return [Finished(key, self._worker.attempt(assignment, self._sources[key.scenario]))]


def work_through(schedule: Schedule, executor: Executor) -> Iterator[Finished]:
    """Do every task that can be done. Each is yielded once it is stored, or has failed."""
    while True:
        while executor.has_room() and (assignment := schedule.next()):
            executor.submit(assignment)
        batch = executor.collect()
        if batch is None:
            return
        for finished in batch:
            if not isinstance(finished.result, Fault):
                schedule.finish(*finished)
            yield finished
