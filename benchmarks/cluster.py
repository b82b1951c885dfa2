"""Speed-ups on a simulated cluster.

The scheduler, the files and their flushes are the real ones, and their time is counted as it passes. The
workers are not: each task takes the time that was recorded for it. What Ray costs the driver for a bundle
is measured on one sweep, and the simulation is then checked against real Ray on another.
"""

import heapq
import itertools
import pickle
import tempfile
import time
from collections import deque
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import ppdna_sweeps
from benchmarks import problems
from benchmarks.commands import mlflow_runs_a_second
from benchmarks.common import OUT, alone, header, row, timed
from benchmarks.recordings import Recorded, fill, plan_of, record, scheduled
from ppdna_sweeps._engine import on_ray, ray_session
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.worker import Bundle
from ppdna_sweeps._records.results import Done
from ppdna_sweeps._tasks.plan import Plan

_START = 2.0
_CPUS = {"headline": (16, 256, 1024, 4096), "shapes": (1024, 4096)}
Recording = dict[Step, Recorded]


def _stand_in(recording: Recording) -> Any:
    """A function that gives the record for any step. The recorded replications take turns."""
    count = 1 + max(step.replication for step in recording)
    return lambda step: recording[step._replace(replication=step.replication % count)]


class _Cluster:
    """An executor with a clock of its own, which runs while the driver works and jumps while it waits."""

    def __init__(self, recording: Recording, workers: int, start: float, call: float) -> None:
        self.workers, self._recorded, self._start, self._call = workers, _stand_in(recording), start, call
        #: Each free worker's time of starting, and the scenario and replication that it holds.
        self._free: deque[tuple[float, Any]] = deque([(start, None)] * workers)
        self._queued: deque[tuple[float, Bundle]] = deque()
        self._running: list[tuple[float, int, Any, Landed]] = []
        self._ended: deque[tuple[float, Landed]] = deque()
        self._numbers, self._shift = itertools.count(), -time.perf_counter()
        self.work = self.waited = 0.0

    def now(self) -> float:
        return time.perf_counter() + self._shift

    def fill(self, schedule: Schedule) -> None:
        while len(self._queued) + len(self._running) + len(self._ended) < 2 * self.workers and (
            bundle := schedule.next(self.workers)
        ):
            pickle.dumps(bundle)
            self._shift += self._call
            self._queued.append((self.now(), bundle))

    def _begin(self, sent: float, bundle: Bundle) -> None:
        team = [self._free.popleft() for _ in range(1 + min(bundle.helpers, len(self._free) - 1))]
        (clock, held), report = max((max(ready, sent), held) for ready, held in team[:1]), {}
        for step in bundle.steps:
            each = self._recorded(step)
            seconds = each.warm if held == step[:2] else each.cold
            if (
                len(team) > 1
            ):  # a helper is a new process, and the search goes on alone until that has started
                alone_for = min(max(sent + self._start - clock, 0.0), seconds)
                seconds = alone_for + each.helped * (1 - alone_for / seconds)
            clock, held, report[step] = clock + seconds, step[:2], Done(each.content, seconds)
            self.work += each.warm
        heapq.heappush(
            self._running, (clock, next(self._numbers), [held] * len(team), Landed(bundle, report))
        )

    def _advance(self) -> None:
        """Let the workers catch up with the clock, or go on to the next result if the driver has none."""
        now = self.now()
        while True:
            while self._queued and self._free:
                self._begin(*self._queued.popleft())
            if not self._running or (self._ended and self._running[0][0] > now):
                break
            clock, _, team, landed = heapq.heappop(self._running)
            self._free.extendleft((clock, held) for held in team)
            self._ended.append((clock, landed))
        wait = max(self._ended[0][0] - now, 0.0) if self._ended else 0.0
        self.waited += wait
        self._shift = now + wait - time.perf_counter()

    def collect(self) -> list[Landed] | None:
        self._advance()
        landed = [self._ended.popleft()[1] for _ in range(min(len(self._ended), on_ray._MOST_LANDED))]
        for each in landed:
            pickle.loads(pickle.dumps(each.report))
        return landed or None

    def under_way(self) -> list[tuple[Bundle, float]]:
        return []


def simulate(
    plan: Plan, recording: Recording, workers: int, call: float, start: float = _START
) -> list[float]:
    """The seconds that one worker would take, those of the cluster, and the driver's for each task."""
    with scheduled(plan) as (schedule, _):
        tasks, cluster = schedule.left, _Cluster(recording, workers, start, call)
        for _ in work_through(schedule, cluster):
            pass
        busy = cluster.now() - cluster.waited
        schedule.close()
        assert not schedule.left
        return [cluster.work, cluster.now(), busy / tasks]


def _on_real_ray(plan: Plan, recording: Recording, workers: int) -> tuple[float, float]:
    """For tasks that take no time: the driver's CPU seconds in Ray for a bundle, and in all for a task."""
    recording = {step: tuple(each) for step, each in recording.items() if not step.replication}  # type: ignore[misc]
    seconds: dict[str, list[float]] = {"next": [], "receive": []}

    def instant(call: tuple[Any, ...]) -> Any:
        *_, pickled, _ = call
        steps = pickle.loads(pickled).steps
        return {step: Done(*recording[step._replace(replication=0)][:2]) for step in steps}

    def clocked(method: Any) -> Any:
        def call(*arguments: Any) -> Any:
            began, result = time.thread_time(), method(*arguments)
            seconds[method.__name__].append(time.thread_time() - began)
            return result

        return call

    with (
        ray_session.connected(None, 2) as ray,
        scheduled(plan) as (schedule, store),
        mock.patch.multiple(schedule, next=clocked(schedule.next), receive=clocked(schedule.receive)),
        mock.patch.object(on_ray, "entry_points", return_value=(instant, type("Unused", (), {}))),
        mock.patch.object(on_ray.OnRay, "workers", workers),
    ):
        executor = on_ray.OnRay(ray, plan, store, 2 * workers)
        tasks, began = schedule.left, time.process_time()
        for _ in work_through(schedule, executor):
            pass
        whole = time.process_time() - began
    return (whole - sum(map(sum, seconds.values()))) / len(seconds["receive"]), whole / tasks


def _recording(name: str, plan: Plan) -> Recording:
    path = OUT / f"recording-{name}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(record(plan)))
    return pickle.loads(path.read_bytes())


def _report_seconds(folder: Path) -> float:
    return timed(lambda: ppdna_sweeps.load(folder).write_report())[0]


def _compile_seconds() -> float:
    import ppdna

    return timed(lambda: ppdna.compile_kernels("NFL"))[0]


def _study(n: int) -> Plan:
    """So many samples of the standard problem as a study, with NFL."""
    source = problems.plan(**{"simulate.samples.train": n}).sources
    X, Z, y = next(iter(source.values())).training(0, 0).samples[:3]
    config = {"data": {"sample_axis": "first"}, "models": ["NFL"], "search": "adaptive"}
    return plan_of(config | {"validation": {"outer": 5}}, {"X": X, "Z": Z, "y": y})


def main(quick: bool) -> None:
    small = {"grid.points": 5} if quick else {}
    samples = {
        "headline": plan_of("headline", replications=2, **small),
        "shapes": plan_of("shapes", replications=1, **small),
        "search, n = 300": _study(300),
        "search, n = 900": _study(400 if quick else 900),
    }
    plans = samples | {
        "headline": plan_of("headline", **small),
        "shapes": plan_of("shapes", replications=20 if quick else 1000, **small),
    }
    recordings = {name: _recording(name + "-quick" * quick, plan) for name, plan in samples.items()}
    call = _on_real_ray(plan_of("shapes", replications=40, **small), recordings["shapes"], 1024)[0]
    real = _on_real_ray(plans["headline"], recordings["headline"], 1024)[1]
    simulated = np.median(
        [simulate(plans["headline"], recordings["headline"], 1024, call)[2] for _ in range(3)]
    )
    header(
        "Ray, for a bundle of `shapes`, ms", "A task of `headline` on real Ray, ms", "Simulated, ms", "Ratio"
    )
    row(1000 * call, 1000 * real, 1000 * simulated, simulated / real)
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict("os.environ", NUMBA_CACHE_DIR=cache):
        compiling = alone(_compile_seconds)
    rate = alone(mlflow_runs_a_second)
    header(
        "Sweep",
        "CPUs",
        "Work, s",
        "Tasks done, s",
        "Report, s",
        "Speed-up",
        "With the report",
        "And compiling",
        "Or MLflow",
    )
    for name, plan in plans.items():
        with tempfile.TemporaryDirectory() as folder:
            if name not in _CPUS:
                report = 0.0
            else:
                fill(Path(folder), plan, samples[name], recordings[name])
                report = alone(_report_seconds, Path(folder))
        for workers in _CPUS.get(name, (64,)):
            work, seconds, _ = simulate(plan, recordings[name], workers, call)
            whole = seconds + report
            tracked = max(whole, plan.request.totals.runs / rate)
            speed_ups = (work / each for each in (seconds, whole, whole + compiling, tracked))
            row(name, f"{workers:,}", work, seconds, report, *speed_ups)
    print(f"\nCompiling NFL takes {compiling:.0f} s, and MLflow takes {rate:.0f} runs a second.")
