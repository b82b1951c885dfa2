"""Running tasks: what the driver needs of an executor, and the one that needs no Ray."""

import traceback
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from ppdna_sweeps._engine.plan import Task
from ppdna_sweeps._engine.worker import Outcome, Worker
from ppdna_sweeps._sources.base import Source


class Fault(NamedTuple):
    """Why a task has no results."""

    message: str
    traceback: str = ""


class Executor(Protocol):
    """Takes tasks while it has room, and hands back results in any order."""

    def has_room(self) -> bool: ...

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[tuple[Task, Outcome | Fault]] | None:
        """What has finished after a short wait; None if nothing is running."""


def attempt(worker: Worker, task: Task, source: Source, common: bytes | None = None) -> Outcome | Fault:
    """The task's results, or its exception as text, which any process can read."""
    try:
        return worker.run(task, source, common)
    except Exception as error:
        return Fault(f"{type(error).__name__}: {error}", traceback.format_exc())


class InProcess:
    """One task at a time, in the driver."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources, self._worker = sources, Worker()
        self._task: Task | None = None

    def has_room(self) -> bool:
        return self._task is None

    def submit(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[tuple[Task, Outcome | Fault]] | None:
        task, self._task = self._task, None
        return None if task is None else [(task, attempt(self._worker, task, self._sources[task.scenario]))]
