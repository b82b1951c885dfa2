"""The work that a sweep, or one shard of it, has still to open."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from ppdna_sweeps._methods.base import Method
from ppdna_sweeps._records.keys import CELLS, FAILURES, Key
from ppdna_sweeps._records.request import Shard
from ppdna_sweeps._records.results import Result
from ppdna_sweeps._storage.progress import Progress, replications_needed
from ppdna_sweeps._storage.segments import Record
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tasks.plan import Plan
from ppdna_sweeps._tasks.task import Known, Pipeline, Task


class Opened(NamedTuple):
    """Independent work, the stored results that it may use, and how many of the sweep's tasks it holds."""

    work: Task | Pipeline
    results: list[Result]
    tasks: int


class Backlog:
    """A batch is one scenario and replication. Replications go in order, so a stopped sweep is balanced.

    The shards take turns at each family of models in each batch, so that all get the same mix. Where those
    are fewer than the shards, they take turns at the tasks that score cells, and leave the final fits to the
    run after the merge.

    Attributes:
        pipelines: how many are not yet opened.
        tasks, total: how many tasks are not done, and how many it has in all. With ``precision`` both grow.
    """

    def __init__(self, plan: Plan, store: Store, checkpoints: Iterable[Result], shard: Shard | None) -> None:
        self._plan, self._store, self._shard = plan, store, shard
        self._progress = Progress(store, store.manifest)
        self._scenarios, self._numbers = (
            list(plan.sources),
            {name: number for number, name in enumerate(plan.sources)},
        )
        outlines = plan.request.models
        self._sizes = [sum(outlines[method.name].tasks for method in family) for family in plan.families]
        #: For each scenario: the replications that have been asked for, and its pipelines that have not
        #: ended.
        self._asked, self._unended = dict.fromkeys(plan.sources, 0), Counter[str]()
        #: A heap of the next replication and the number of each scenario that has one to open.
        self._next: list[tuple[int, int]] = []
        self.pipelines = self.tasks = self.total = 0
        self._batches = plan.request.replications * len(plan.sources)
        self._shares_cells = shard is not None and len(plan.families) * self._batches < shard.shards
        self._checkpoints: dict[tuple[str, int], list[Result]] = {}
        for result in checkpoints:
            self._checkpoints.setdefault((result.key.scenario, result.key.replication), []).append(result)
        for scenario, count in self._progress.replications.items():
            self._ask(scenario, count)

    @cached_property
    def _stored(self) -> dict[tuple[str, int], list[Record]]:
        found: dict[tuple[str, int], list[Record]] = {}
        for key, record in list(self._store.records.items()):
            found.setdefault((key.scenario, key.replication), []).append(record)
        return found

    def _ask(self, scenario: str, count: int) -> None:
        first, self._asked[scenario] = self._asked[scenario], count
        for replication in range(first, count):
            for size, left in self._amounts(scenario, replication):
                self.total, self.tasks = self.total + size, self.tasks + left
                self.pipelines += bool(left)
                self._unended[scenario] += bool(left)
        if first < count:
            heapq.heappush(self._next, (first, self._numbers[scenario]))

    def _amounts(self, scenario: str, replication: int) -> Iterator[tuple[int, int]]:
        """For each piece of a batch: its tasks, and how many of those are not done."""
        if self._shares_cells:
            return ((1, work.key not in self._store.records) for work in self._scoring(scenario, replication))
        return (
            (self._sizes[number], self._left(scenario, replication, number))
            for number in self._families(scenario, replication)
        )

    def _is_own(self, scenario: str, replication: int, number: int) -> bool:
        turn = (
            number * self._batches + self._numbers[scenario] * self._plan.request.replications + replication
        )
        return self._shard is None or turn % self._shard.shards == self._shard.number - 1

    def _families(self, scenario: str, replication: int) -> list[int]:
        return [number for number in range(len(self._sizes)) if self._is_own(scenario, replication, number)]

    def _left(self, scenario: str, replication: int, number: int) -> int:
        done = self._progress.tasks
        return self._sizes[number] - sum(
            done.get((scenario, method.name, replication), 0) for method in self._plan.families[number]
        )

    def _scoring(self, scenario: str, replication: int) -> list[Task | Pipeline]:
        """This shard's part of the tasks with which a batch begins in a new folder."""
        pipelines = (self._plan.pipeline(scenario, replication, family) for family in self._plan.families)
        found = [work for pipeline in pipelines for work in _first_cells(pipeline)]
        return [work for number, work in enumerate(found) if self._is_own(scenario, replication, number)]

    def next_batch(self) -> list[Opened]:
        """The work of the next batch that is not yet done."""
        replication, number = heapq.heappop(self._next)
        scenario = self._scenarios[number]
        if replication + 1 < self._asked[scenario]:
            heapq.heappush(self._next, (replication + 1, number))
        checkpoints = self._checkpoints.pop((scenario, replication), [])
        if self._shares_cells:
            opened = [
                Opened(work, checkpoints, 1)
                for work in self._scoring(scenario, replication)
                if work.key not in self._store.records
            ]
        else:
            opened = []
            for position in self._families(scenario, replication):
                if left := self._left(scenario, replication, position):
                    family = self._plan.families[position]
                    pipeline = self._plan.pipeline(scenario, replication, family)
                    saved = [each for each in checkpoints if each.key.problem == pipeline.key.problem]
                    opened.append(Opened(pipeline, self.results_for(pipeline.key, family) + saved, left))
        self.pipelines -= len(opened)
        return opened

    def results_for(self, key: Key, family: Sequence[Method]) -> list[Result]:
        """The stored results that a family's pipeline may use. Finished runs need no cells."""
        runs = [self._plan.key(key.scenario, method.name, key.replication) for method in family]
        needs_cells, own = (
            not all(run in self._store.records for run in runs),
            {(run.model, run.digest) for run in runs},
        )

        def is_of_use(other: Key) -> bool:
            if other.kind == CELLS:
                return needs_cells and other.problem == key.problem
            return other.kind != FAILURES and (other.model, other.digest) in own

        stored = self._stored.get((key.scenario, key.replication), ())
        return [self._store.result(record) for record in stored if is_of_use(record.key)]

    def end(self, scenario: str, tasks: int) -> None:
        """A pipeline has ended, and so many more tasks are done. The end of a round may ask for another."""
        self.tasks -= tasks
        self._unended[scenario] -= 1
        while not self._unended[scenario] and self._plan.request.precision:
            count = replications_needed(self._store, self._store.manifest, scenario)[0]
            if count <= self._asked[scenario]:
                return
            self._ask(scenario, count)


def _first_cells(work: Task | Pipeline) -> list[Task | Pipeline]:
    """The work that gives cells, among all that can begin at once."""
    if work.key.kind == CELLS or isinstance(work, Task):
        return [work] if work.key.kind == CELLS else []
    return [each for asked in next(work.steps(Known())) for each in _first_cells(asked)]
