"""Workers that give recorded results after the recorded times, for sweeps that are too large to run here.

All else is real, and takes its real time: the driver, the folder, the report and MLflow.
"""

import heapq
import itertools
import math
import pickle
import threading
import time
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from ppdna_sweeps._api import running
from ppdna_sweeps._config.load import load_config
from ppdna_sweeps._engine import choosing, messages
from ppdna_sweeps._engine.worker import Assignment, Bundle, Contents, Report, Worker
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._records.results import Done
from ppdna_sweeps._storage.origin import library_versions
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tasks.plan import Plan, make_plan
from ppdna_sweeps._tasks.task import Pipeline, Task


class Recorded(NamedTuple):
    """A task's result, and its CPU seconds after the tasks before it, and in a new worker."""

    done: Done
    warm: float
    cold: float


Recording = dict[Key, Recorded]


def plan_of(config: Any, arrays: Any = None, **overrides: Any) -> Plan:
    """The plan of a sweep file, with some dotted keys changed."""
    return make_plan(load_config(config, overrides, arrays=arrays))


def record(plan: Plan) -> Recording:
    """Run every task, in order and then again in a new worker."""
    recording, contents = Recording(), choosing.contents_of(plan)

    class Recorder(Worker):
        def compute(self, task: Task) -> Done:
            times = [time.process_time()]
            for worker in (self, fresh := Worker(contents)):
                fresh.run(Bundle([], math.inf))
                done = Worker.compute(worker, task)
                times.append(time.process_time())
            recording[task.key._replace(digest="")] = Recorded(done, *np.diff(times))
            return done

    runs = itertools.product(plan.sources, range(plan.request.replications), plan.families)
    Recorder(contents, raises=True).run(Bundle([Assignment(plan.pipeline(*each)) for each in runs], math.inf))
    return recording


class _StandIn(Worker):
    """Its clock moves only by the recorded times. The recorded replications take turns."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(Contents({}, [], []), raises=True)
        self._recording, self._clock, self.held = recording, 0.0, None
        self._scenarios = list(dict.fromkeys(key.scenario for key in recording))
        self._count = 1 + max(key.replication for key in recording)
        self._reports: dict[Any, Report] = {}

    def now(self) -> float:
        return self._clock

    def _original(self, key: Key) -> Key:
        scenario = key.scenario if key.scenario in self._scenarios else self._scenarios[0]
        return key._replace(scenario=scenario, replication=key.replication % self._count, digest="")

    def compute(self, task: Task) -> Done:
        self.pause_if_due()
        done, warm, cold = self._recording[self._original(task.key)]
        self._clock += warm if self.held == _place(task) else cold
        self.held = _place(task)
        return done

    def report(self, assignment: Assignment, seconds: float) -> Report:
        """What a worker would report within so many seconds. It costs this process all but nothing."""
        work, (_, scenario, _, replication, *_) = assignment.work, assignment.work.key
        name = scenario, self._original(work.key), self.held == _place(work)
        report = None if assignment.results else self._reports.get(name)
        if report is None or (report.seconds > seconds and isinstance(work, Pipeline)):
            (report,) = self.run(Bundle([assignment], seconds))
            if assignment.results or report.is_paused:
                return report
            self._reports[name] = report
        self.held = _place(work)
        results = [each._replace(key=each.key._replace(replication=replication)) for each in report.results]
        return report._replace(results=results)


def _place(work: Task | Pipeline) -> Any:
    return work.key.scenario, work.key.replication, work.key.outer, work.key.label


class Cluster:
    """A pool of stand-ins. Each takes ``start`` seconds to come, and a message costs the driver ``call``."""

    attempts = 1

    def __init__(self, plan: Plan, recording: Recording, size: int, start: float, call: float) -> None:
        self._size, self._start, self._call, self._worker = size, start, call, _StandIn(recording)
        self._objects, self._due, self._numbers = choosing.contents_of(plan).objects, [], itertools.count()
        self._changed = threading.Condition()
        threading.Thread(target=self._answer_when_due, daemon=True).start()

    def sizes(self) -> tuple[int, int]:
        """As ``Pool`` has them."""
        return self._size, self._size

    def start(self) -> Any:
        """A further worker."""
        handle = SimpleNamespace(
            ready=self._later(self._start, library_versions()), held=None, close=lambda: None
        )
        handle.submit = partial(self._submit, handle)
        return handle

    def _submit(self, handle: Any, message: bytes) -> Future[bytes]:
        bundle, reports, seconds = messages.decoded(message, self._objects).keywords["bundle"], [], 0.0
        self._worker.held = handle.held
        for assignment in bundle.assignments:
            if seconds <= bundle.pause_after:
                reports.append(self._worker.report(assignment, bundle.pause_after - seconds))
                seconds += reports[-1].seconds
        handle.held = self._worker.held
        return self._later(seconds if self._start else 0.0, reports)

    def _later(self, seconds: float, value: Any) -> Future[bytes]:
        until, answer = time.thread_time() + self._call, Future[bytes]()
        while time.thread_time() < until:
            pass
        with self._changed:
            heapq.heappush(
                self._due,
                (time.monotonic() + seconds, next(self._numbers), answer, pickle.dumps((value, None))),
            )
            self._changed.notify()
        return answer

    def _answer_when_due(self) -> None:
        with self._changed:
            while True:
                while self._due and self._due[0][0] <= time.monotonic():
                    *_, answer, content = heapq.heappop(self._due)
                    answer.set_result(content)
                self._changed.wait(self._due[0][0] - time.monotonic() if self._due else None)


def run_on(cluster: Cluster, plan: Plan, folder: Path) -> tuple[float, float]:
    """The seconds until every result is stored, and until the sweep has ended."""
    write_views, times = running.write_views, [time.perf_counter()]

    def noting(*arguments: Any, **options: Any) -> Any:
        times.append(time.perf_counter())
        return write_views(*arguments, **options)

    with (
        mock.patch.object(choosing, "_on_ray", return_value=cluster),
        mock.patch.object(running, "write_views", noting),
    ):
        results = running.execute(plan, Store(folder), running.Order())
    assert len(results.runs) == plan.request.amounts(plan.request.replications * len(plan.sources)).runs
    return times[1] - times[0], time.perf_counter() - times[0]
