"""Computing tasks, in whichever process an executor gives them to."""

import sys
import traceback
from collections.abc import Sequence
from typing import Any, NamedTuple

import scipy.linalg  # noqa: F401 - its own BLAS must be loaded before threads can be limited
from threadpoolctl import ThreadpoolController

from ppdna_sweeps._methods.base import Shortcut, Task
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._sources.base import Source


class Assignment(NamedTuple):
    """A task, with the results that it waited for."""

    task: Task
    needed: Sequence[Any] = ()


class Fault(NamedTuple):
    """Why a task has no result."""

    message: str
    traceback: str = ""


class Shared(NamedTuple):
    """A shortcut's result, with each user's share of the time that it took."""

    value: Any = None
    seconds: float = 0.0


class Worker:
    """Runs the tasks of one sweep. It holds one CPU, whatever the environment says."""

    def __init__(self) -> None:
        self._last: Workspace | None = None
        self._pools: tuple[int, Any] = 0, None

    def _one_thread(self) -> Any:
        """Finding the thread pools takes milliseconds, so it is done again only after an import."""
        if self._pools[0] != len(sys.modules):
            self._pools = len(sys.modules), ThreadpoolController()
        return self._pools[1].limit(limits=1)

    def _workspace(self, source: Source, replication: int) -> Workspace:
        last = self._last
        if last is None or (last.source.name, last.replication) != (source.name, replication):
            last = self._last = Workspace(source, replication)
        return last

    def run(self, assignment: Assignment, source: Source, shortcut: Shared | None = None) -> Any:
        """The task's result. ``shortcut`` is what ``take_shortcut`` gave, in this process or another."""
        task, needed = assignment
        shared, seconds = shortcut or Shared()
        workspace = self._workspace(source, task.key.replication)
        with self._one_thread():
            workspace.clock.restart(seconds)
            return task.compute(workspace, needed, shared)

    def attempt(self, assignment: Assignment, source: Source, shortcut: Shared | None = None) -> Any:
        """The task's result, or its exception as a ``Fault``, which any process can read."""
        try:
            return self.run(assignment, source, shortcut)
        except Exception as error:
            return Fault(f"{type(error).__name__}: {error}", traceback.format_exc())

    def take_shortcut(self, shortcut: Shortcut, source: Source) -> Shared:
        """Do work that several tasks have in common."""
        workspace = self._workspace(source, shortcut.key.replication)
        with self._one_thread():
            workspace.clock.restart()
            shared = shortcut.compute(workspace)
        return Shared(shared, workspace.clock.cost().seconds / shortcut.users)
