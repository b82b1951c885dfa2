"""The results and times of real tasks, which stand in for those of sweeps that are too large to run here."""

import contextlib
import dataclasses
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from ppdna_sweeps._config.load import load_config
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.worker import Bundle, Worker
from ppdna_sweeps._records.keys import RUNS
from ppdna_sweeps._records.results import Done
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tasks.plan import Plan, make_plan

#: The seconds that Ray takes to bring a helper an errand, and to bring back the answer.
_ROUND_TRIP = 0.005


class Recorded(NamedTuple):
    """A task's file, and its seconds: in a warm worker, in a new one, and with helpers."""

    content: bytes
    warm: float
    cold: float
    helped: float


def plan_of(config: Any, arrays: Any = None, **overrides: Any) -> Plan:
    """The plan of a sweep file, with some dotted keys changed."""
    return make_plan(load_config(config, overrides, arrays=arrays))


@contextlib.contextmanager
def scheduled(plan: Plan, folder: Path | None = None) -> Iterator[tuple[Schedule, Store]]:
    """A new sweep folder, by default a temporary one."""
    with tempfile.TemporaryDirectory() as name, (store := Store(folder or Path(name))).held():
        store.write_manifest(manifest := merged_manifest(store, plan.manifest()))
        yield Schedule(plan, store, manifest), store


class _Team:
    """Helpers that work one after another, and a clock that shows the time as if they had worked at once."""

    def __init__(self) -> None:
        self._saved = 0.0

    def now(self) -> float:
        return time.process_time() - self._saved

    def helper(self, worker: Worker, step: Step) -> Any:
        def start(errands: Sequence[Errand]) -> Callable[[], Any]:
            began, found = self.now(), worker.assist(step, errands)
            ended = self.now()
            self._saved += ended - began

            def wait() -> Any:
                self._saved -= max(ended + _ROUND_TRIP - self.now(), 0.0)
                return found

            return wait

        return mock.Mock(start=start)


def record(plan: Plan) -> dict[Step, Recorded]:
    """Run every task, in order and then again in a new worker. The times are CPU seconds."""
    recorded: dict[Step, Recorded] = {}
    for method in plan.methods:
        method.warm_up()
    with scheduled(plan) as (schedule, store), mock.patch("ppdna_sweeps._engine.worker.SITTING", np.inf):

        def new_worker() -> Worker:
            return Worker(plan.course, store, plan.sources.__getitem__, is_apart=False)

        def timed(worker: Worker, bundle: Bundle, helpers: int = 0) -> tuple[float, Done]:
            team, (step,) = _Team(), bundle.steps
            began = team.now()
            done = worker.run(bundle, [team.helper(new_worker(), step) for _ in range(helpers)])[step]
            assert isinstance(done, Done), done
            return team.now() - began, done

        worker = new_worker()
        while bundle := schedule.next(1, alone=True):
            (step,), (warm, done) = bundle.steps, timed(worker, bundle)
            helpers = plan.graph.helpers[step.position]
            again = timed(new_worker(), bundle, helpers)[0]
            recorded[step] = Recorded(done.content, warm, warm if helpers else again, again)
            schedule.finish(step, done)
    return recorded


def fill(folder: Path, plan: Plan, sample: Plan, recorded: dict[Step, Recorded]) -> None:
    """Finish a sweep with copies of a smaller one's results, whose measures are varied a little."""
    rng, originals, contents = np.random.default_rng(0), {}, dict[Any, bytes]()
    with scheduled(sample) as (schedule, store):
        for step, each in recorded.items():
            key = schedule.key(step)
            originals[step] = store.shelves[key.kind].decode(store.name(key), each.content)
    with scheduled(plan, folder) as (schedule, store), contextlib.closing(schedule):
        while bundle := schedule.next(1, alone=True):
            (step,), key = bundle.steps, schedule.key(bundle.steps[0])
            scenario = step.scenario if step.scenario in sample.sources else next(iter(sample.sources))
            original = originals[Step(scenario, 0, step.position)]
            if key.kind == RUNS:
                measures = {
                    name: value * rng.uniform(0.9, 1.1) for name, value in original.run.measures.items()
                }
                run = dataclasses.replace(
                    original.run, scenario=step.scenario, replication=step.replication, measures=measures
                )
                contents[step.scenario, step.position] = store.encode(key, original._replace(run=run))
            elif (step.scenario, step.position) not in contents:
                contents[step.scenario, step.position] = store.encode(key, original)
            schedule.finish(step, Done(contents[step.scenario, step.position], 0.0))
