"""The executors that have one worker, and the one that starts with such a worker and goes on to Ray."""

import time
from collections.abc import Callable

from ppdna_sweeps._engine.bundle import Bundle, Lost
from ppdna_sweeps._engine.executor import PATIENCE, Executor, Landed
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.worker import Worker
from ppdna_sweeps._machine.forking import Child, Died

#: Ray is started once so many seconds of work are known to be left, or go into one bundle. Starting it
#: takes about half of that.
_WORTH_RAY = 8.0
#: It is also started if one bundle takes so long, or all so far, while some sorts of task are still unknown.
_LONG_BUNDLE, _LONG_START = 2.5, 6.0


class InProcess:
    """One task at a time, in the driver."""

    workers = 1

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._taken: list[tuple[Bundle, float]] = []

    def fill(self, schedule: Schedule) -> None:
        if bundle := schedule.next(1, alone=True):
            self._taken = [(bundle, time.monotonic())]

    def collect(self) -> list[Landed] | None:
        landed, self._taken = [Landed(bundle, self._worker.run(bundle)) for bundle, _ in self._taken], []
        return landed or None

    def under_way(self) -> list[tuple[Bundle, float]]:
        return self._taken


class Apart:
    """One worker in a copy of the driver, so that a task may crash or be ended."""

    workers = 1

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._child = Child(worker.run)
        self._taken: list[tuple[Bundle, float]] = []

    def fill(self, schedule: Schedule) -> None:
        if not self._taken and (bundle := schedule.next(1, alone=True)):
            self._child.send(bundle)
            self._taken = [(bundle, time.monotonic())]

    def collect(self, patience: float = PATIENCE) -> list[Landed] | None:
        if not self._taken:
            return None
        if not self._child.has_answered(patience):
            return []
        ((bundle, began),), self._taken = self._taken, []
        try:
            return [Landed(bundle, self._child.receive())]
        except Died as how:
            self.close()
            self._child = Child(self._worker.run)
            return [Landed(bundle, Lost(f"it crashed with {how}", 1, time.monotonic() - began))]

    def under_way(self) -> list[tuple[Bundle, float]]:
        return self._taken

    def close(self) -> None:
        """End the copy."""
        self._child.close()


class RayIfWorthwhile:
    """It begins with one worker, so that a short sweep is done before Ray would have started."""

    def __init__(self, first: Apart, start_ray: Callable[[], Executor]) -> None:
        self._first, self._start_ray, self._began = first, start_ray, time.monotonic()
        self._ray: Executor | None = None

    @property
    def workers(self) -> int:
        return (self._ray or self._first).workers

    def fill(self, schedule: Schedule) -> None:
        if self._ray is None:
            self._first.fill(schedule)
            if self._is_worthwhile(schedule):
                self._ray = self._start_ray()
        if self._ray:
            self._ray.fill(schedule)

    def _is_worthwhile(self, schedule: Schedule) -> bool:
        now, durations, taken = time.monotonic(), schedule.durations, self._first.under_way()
        if not taken or schedule.left - len(schedule.failed) < 2:
            return False
        is_slow = now - taken[0][1] > _LONG_BUNDLE or now - self._began > _LONG_START
        return max(durations.known_work, now - taken[0][1]) > _WORTH_RAY or (
            is_slow and durations.unknown > 1
        )

    def collect(self) -> list[Landed] | None:
        if self._ray is None:
            return self._first.collect()
        on_ray = self._ray.collect()
        first = self._first.collect(PATIENCE if on_ray is None else 0.0)
        if not self._first.under_way():
            self._first.close()
        return None if on_ray is first is None else [*(first or ()), *(on_ray or ())]

    def under_way(self) -> list[tuple[Bundle, float]]:
        return self._first.under_way() + (self._ray.under_way() if self._ray else [])
