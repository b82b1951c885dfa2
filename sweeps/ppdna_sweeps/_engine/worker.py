"""Computing tasks, in whichever process an executor gives them to."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import scipy.linalg  # noqa: F401 - its own BLAS must be loaded before threads can be limited
from threadpoolctl import ThreadpoolController

from ppdna_sweeps._engine.bundle import (
    Bundle,
    DamagedInput,
    Done,
    Fault,
    Outcome,
    Pause,
    Report,
    Step,
    TooSlow,
    timed_out,
)
from ppdna_sweeps._engine.plan import Course
from ppdna_sweeps._engine.time_limit import OutOfTime, time_limit
from ppdna_sweeps._machine.forking import end_descendants
from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._methods.helpers.sitting import Errand, Helper, Paused, Sitting
from ppdna_sweeps._methods.helpers.workspace import Workspace
from ppdna_sweeps._records.fit import Cost
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._storage.files import Damaged
from ppdna_sweeps._storage.store import Store

#: The seconds after which a worker reports what it has, and begins nothing more.
SITTING = 20.0
#: The seconds for which one task may hold up the results of others in its bundle.
_LONGEST_IN_COMPANY = 45.0


class Worker:
    """Runs the tasks of one sweep. It holds one CPU, whatever the environment says, and touches no file.

    Args:
        course, store: what gives the tasks, and what encodes their results.
        source_of: gives a scenario's source.
        is_apart: whether its process is not the driver's, and so may be ended.
    """

    def __init__(
        self, course: Course, store: Store, source_of: Callable[[str], Source], is_apart: bool
    ) -> None:
        self._course, self._store, self._source_of, self._is_apart = course, store, source_of, is_apart
        self._last: Workspace | None = None
        self._tasks: list[Task] = []
        self._positions: dict[Any, int] = {}
        self._pools: tuple[int, Any] = 0, None

    def _one_thread(self) -> Any:
        """Finding the thread pools takes milliseconds, so it is done again only after an import."""
        if self._pools[0] != len(sys.modules):
            self._pools = len(sys.modules), ThreadpoolController()
        return self._pools[1].limit(limits=1)

    def _workspace(self, step: Step) -> Workspace:
        last = self._last
        if last is None or (last.source.name, last.replication) != step[:2]:
            source = (
                last.source if last and last.source.name == step.scenario else self._source_of(step.scenario)
            )
            self._tasks = self._course.tasks(source, step.replication)
            self._positions = {task.key: position for position, task in enumerate(self._tasks)}
            last = self._last = Workspace(source, step.replication)
        return last

    def run(self, bundle: Bundle, helpers: Sequence[Helper] = ()) -> Report:
        """Do a bundle's tasks, or as many as fit in a sitting."""
        contents, report = dict(bundle.inputs), Report()
        sitting = Sitting(bundle.sittings, time.monotonic() + SITTING, helpers)
        for step in bundle.steps:
            if report and sitting.is_over:
                break
            if all(need in contents for need in self._needs(step)):
                outcome = report[step] = self._attempt(step, contents, sitting, bundle)
                if isinstance(outcome, Done):
                    contents[step] = outcome.content
        return report

    def _needs(self, step: Step) -> list[Step]:
        self._workspace(step)
        return [step._replace(position=self._positions[key]) for key in self._tasks[step.position].needs]

    def _attempt(
        self, step: Step, contents: Mapping[Step, bytes], sitting: Sitting, bundle: Bundle
    ) -> Outcome:
        began, needed, limit = time.monotonic(), [], bundle.timeout
        for need in self._needs(step):
            key = self._tasks[need.position].key
            try:
                needed.append(self._store.shelves[key.kind].decode(self._store.name(key), contents[need]))
            except Damaged:
                return DamagedInput(need)
        if len(bundle.steps) > 1:
            limit = min(limit or _LONGEST_IN_COMPANY, _LONGEST_IN_COMPANY)
        try:
            with time_limit(limit, self._is_apart):
                record = self.compute(step, needed, sitting)
            seconds = sum(self._workspace(step).clock.cost())
            return Done(self._store.encode(self._tasks[step.position].key, record), seconds)
        except Paused as pause:
            return Pause(pause.progress, pause.done, time.monotonic() - began)
        except OutOfTime:
            self._last = None
            if self._is_apart:
                end_descendants(os.getpid())
            assert limit is not None
            return timed_out(limit, traceback.format_exc()) if limit == bundle.timeout else TooSlow(limit)
        except (Exception, SystemExit) as error:  # the user's code may raise anything
            what = f"its code called sys.exit({error})" if isinstance(error, SystemExit) else None
            return Fault(what or f"{type(error).__name__}: {error}", traceback.format_exc())

    def compute(self, step: Step, needed: Sequence[Any], sitting: Sitting) -> Any:
        """A task's record, from those that it needs. Its exception is let through."""
        workspace = self._workspace(step)
        workspace.sitting = sitting
        with self._one_thread():
            workspace.clock.restart()
            return self._tasks[step.position].compute(workspace, needed)

    def assist(self, step: Step, errands: Sequence[Errand]) -> tuple[list[Any], Cost]:
        """Do some errands for a task that another worker leads."""
        workspace = self._workspace(step)
        with self._one_thread():
            workspace.clock.restart()
            return [errand(workspace) for errand in errands], workspace.clock.cost()
