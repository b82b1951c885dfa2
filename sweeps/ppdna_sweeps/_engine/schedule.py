"""Which tasks are left, and storing each result once."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._engine.plan import Plan
from ppdna_sweeps._engine.worker import Assignment
from ppdna_sweeps._methods.base import Task
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._storage.files import Damaged
from ppdna_sweeps._storage.store import Store


@dataclass
class _Waiting:
    """A task, and the results that it still lacks."""

    task: Task
    lacks: set[Key]
    #: Every task of its batch, in case a result turns out to be damaged and must be computed again.
    batch: dict[Key, Task]


class Schedule:
    """Hands out tasks lazily, so that memory does not grow with the sweep."""

    def __init__(self, plan: Plan, store: Store, notify: Notify) -> None:
        self._store, self._notify = store, notify
        self._stored_before = {kind: self._whole_results(kind) for kind in store.shelves}
        #: The number of tasks that are left to do.
        self.left = sum(not self._was_stored(key) for key, _ in plan.request.keys())  # noqa: SIM118
        self._batches = plan.batches()
        self._ready: deque[_Waiting] = deque()
        #: For each result that is queued or being computed, the tasks that wait for it.
        self._waiting: dict[Key, list[_Waiting]] = {}

    def _whole_results(self, kind: str) -> set[str]:
        shelf = self._store.shelves[kind]
        names = shelf.names()
        for name in sorted(names):
            if not shelf.looks_whole(name):
                self._discard(kind, name)
                names.remove(name)
        return names

    def _was_stored(self, key: Key) -> bool:
        return self._store.name(key) in self._stored_before[key.kind]

    def _discard(self, kind: str, name: str) -> None:
        shelf = self._store.shelves[kind]
        self._notify(f"{shelf.path(name)} is damaged, and will be computed again")
        shelf.remove(name)

    def next(self) -> Assignment | None:
        """A task that can start now, if there is one, with the results that it needs."""
        while self._ready or self._open_next_batch():
            if self._ready:
                assignment = self._assign(self._ready.popleft())
                if assignment:
                    return assignment
        return None

    def _open_next_batch(self) -> bool:
        tasks = next(self._batches, None)
        if tasks is None:
            return False
        batch = {task.key: task for task in tasks}
        for task in tasks:
            if not self._was_stored(task.key):
                self._add(task, batch)
        return True

    def _add(self, task: Task, batch: dict[Key, Task]) -> None:
        self._waiting[task.key] = []
        entry = _Waiting(task, set(), batch)
        if not self._wait_for_unfinished(entry):
            self._ready.append(entry)

    def _wait_for_unfinished(self, entry: _Waiting) -> bool:
        """Make a task wait for those of its needs that are still to come. Returns whether any is."""
        entry.lacks = {key for key in entry.task.needs if key in self._waiting}
        for key in entry.lacks:
            self._waiting[key].append(entry)
        return bool(entry.lacks)

    def _assign(self, entry: _Waiting) -> Assignment | None:
        """None if a result that it needs is damaged. It then waits until that is computed again."""
        needed = []
        for key in entry.task.needs:
            if key in self._waiting:  # another task has found it damaged
                continue
            try:
                needed.append(self._store.read(key))
            except Damaged:
                self._discard(key.kind, self._store.name(key))
                self.left += 1
                self._add(entry.batch[key], entry.batch)
        if self._wait_for_unfinished(entry):
            return None
        return Assignment(entry.task, needed)

    def finish(self, key: Key, record: Any) -> None:
        """Store a task's result, and release the tasks that waited for it."""
        self._store.write(key, record)
        self._store.failures.remove(self._store.name(key))
        self.left -= 1
        # They go first, so that runs are finished one after another.
        for entry in reversed(self._waiting.pop(key)):
            entry.lacks.remove(key)
            if not entry.lacks:
                self._ready.appendleft(entry)
