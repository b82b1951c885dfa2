"""Which tasks are left, and storing each as it finishes."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._engine.plan import FinalTask, GridTask, Job, Plan, Task
from ppdna_sweeps._engine.worker import Outcome
from ppdna_sweeps._methods.select import Choice, choose
from ppdna_sweeps._storage.store import Damaged, Store


@dataclass
class _Open:
    job: Job
    waiting: int = 0
    choice: Choice | None = None


class Schedule:
    """Hands out tasks lazily, so that memory does not grow with the sweep."""

    def __init__(self, plan: Plan, store: Store, notify: Notify) -> None:
        self._plan, self._store, self._notify = plan, store, notify
        self._stored: set[str] = set()
        for kind in ("cells", "runs"):
            for key in sorted(store.keys(kind)):
                if store.looks_whole(kind, key):
                    self._stored.add(key)
                else:
                    self._discard(kind, key)
        #: The number of tasks that are left to do.
        self.left = sum(task.key not in self._stored for job in plan.jobs() for task in job.tasks)
        self._jobs: Iterator[Job] = plan.jobs()
        self._ready: deque[Task] = deque()
        self._open: dict[str, _Open] = {}

    def _discard(self, kind: str, key: str) -> None:
        self._notify(f"{self._store.path(kind, key)} is damaged, and will be computed again")
        self._store.path(kind, key).unlink(missing_ok=True)

    def next(self) -> Task | None:
        """A task that can start now, if there is one."""
        while not self._ready and (job := next(self._jobs, None)):
            state = _Open(job)
            self._queue(state, [task for task in job.grids if task.key not in self._stored])
            self._advance(state)
        return self._ready.popleft() if self._ready else None

    def _queue(self, state: _Open, tasks: list[GridTask] | list[FinalTask]) -> None:
        state.waiting += len(tasks)
        self._open.update({task.key: state for task in tasks})
        self._ready.extendleft(reversed(tasks))

    def _advance(self, state: _Open) -> None:
        finals = [task for task in state.job.finals if task.key not in self._stored]
        if state.waiting or not finals:
            return
        try:
            state.choice = choose(self._store, state.job.grids, self._plan.sources[finals[0].scenario].rule)
        except Damaged as damaged:
            self._discard("cells", damaged.path.stem)
            self._queue(state, [task for task in state.job.grids if task.key == damaged.path.stem])
            self.left += 1
        else:
            self._queue(state, [task._replace(cell=state.choice.cell) for task in finals])

    def finish(self, task: Task, outcome: Outcome) -> None:
        """Store a task's results, and release the tasks that waited for them."""
        state, (arrays, facts) = self._open.pop(task.key), outcome
        if isinstance(task, GridTask):
            names = {
                "scenario": task.scenario,
                "model": task.spec.name,
                "replication": task.replication,
                "fold": task.fold,
            }
            columns = {name: np.full(len(arrays["rho"]), value) for name, value in names.items()}
            self._store.write_cells(task.key, columns | arrays, facts)
            state.waiting -= 1
            self._advance(state)
        else:
            assert state.choice is not None
            grid = state.choice.facts
            names = {
                "scenario": task.scenario,
                "model": task.spec.label(task.concave),
                "replication": task.replication,
            }
            totals = {key: grid[key] + facts[key] for key in ("unconverged", "data_seconds")}
            totals |= {"seconds": grid["grid_seconds"] + facts["seconds"], "finished": time.time()}
            totals["grid_unconverged"] = grid["unconverged"]
            self._store.write_run(
                task.key, arrays | {"surface": state.choice.surface}, names | grid | facts | totals
            )
        self._store.path("failures", task.key).unlink(missing_ok=True)
        self.left -= 1
