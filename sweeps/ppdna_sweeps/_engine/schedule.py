"""Which tasks are left, bundling them for workers, and storing each result once."""

import heapq
import itertools
from collections import Counter, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from ppdna_sweeps._engine.bundle import (
    Bundle,
    DamagedInput,
    Done,
    Fault,
    Lost,
    Pause,
    Report,
    Step,
    TooSlow,
    timed_out,
)
from ppdna_sweeps._engine.durations import Durations
from ppdna_sweeps._engine.plan import Plan
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._storage.files import Damaged, Writer
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.shelves import Failure
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._storage.unfinished import Unfinished

#: Each worker's share of what is left is cut into at least so many bundles, so that all end together.
_BUNDLES_LEFT = 4
#: A bundle has about so many seconds for each worker, within bounds, which keeps the driver's load level.
_SECONDS_FOR_EACH_WORKER, _LONGEST_BUNDLE = 0.005, (1.0, 15.0)
_MOST_STEPS = 500


@dataclass
class _Batch:
    """The tasks of one scenario and replication that are not yet stored.

    Attributes:
        lacking: for each, how many of the results that it needs are still to come.
        ready: a heap of those that lack none, and are with no worker.
        out: those that are with a worker.
    """

    scenario: str
    replication: int
    lacking: dict[int, int] = field(default_factory=dict)
    ready: list[int] = field(default_factory=list)
    out: set[int] = field(default_factory=set)


@dataclass
class _Trouble:
    """A task that goes alone, since it is slow or was with a worker that was lost."""

    losses: int = 0
    seconds: float = 0.0
    done: str = ""


class Schedule:
    """Hands out tasks lazily. What it does for one does not grow with the sweep, nor with the workers.

    Attributes:
        left: the number of tasks that are not yet stored.
        failed: why each task failed that did, by its name.
    """

    def __init__(self, plan: Plan, store: Store, manifest: Manifest) -> None:
        self._plan, self._store, self._manifest = plan, store, manifest
        self._graph, self._outlines = plan.graph, plan.request.tasks
        self._writer, self._unfinished = Writer(), Unfinished(store.root, manifest)
        self._stored_before = {kind: self._whole_results(kind) for kind in store.shelves}
        self._is_new, self._failed_before = not any(self._stored_before.values()), store.failures.names()
        self._sizes = {name: (source.shape, source.p, source.n) for name, source in plan.sources.items()}
        self._unopened = itertools.product(range(plan.request.replications), plan.sources)
        self._open: dict[tuple[str, int], _Batch] = {}
        self._with_ready: deque[_Batch] = deque()
        self._troubles: dict[Step, _Trouble] = {}
        self.failed: dict[str, Fault] = {}

        sorts, self._spreading, self._helpers = Counter[Hashable](), 0, 0
        for scenario in plan.sources:
            for position, count in self._to_do(scenario).items():
                sorts[self._sort(scenario, position)] += count
                self._spreading += count * bool(self._graph.helpers[position])
        self.left, self.durations = sorts.total(), Durations(sorts)

    def _whole_results(self, kind: str) -> set[str]:
        shelf = self._store.shelves[kind]
        names = shelf.names()
        for name in sorted(names):
            if not shelf.looks_whole(name):
                self._discard(kind, name)
                names.remove(name)
        return names

    def _discard(self, kind: str, name: str) -> None:
        shelf = self._store.shelves[kind]
        log.info(f"{shelf.path(name)} is damaged, and will be computed again")
        shelf.remove(name)

    def _to_do(self, scenario: str) -> Counter[int]:
        if self._is_new:
            return self._plan.share.counts(scenario)
        replications = range(self._plan.request.replications)
        return Counter(position for number in replications for position in self._absent(scenario, number))

    def _absent(self, scenario: str, replication: int) -> Iterator[int]:
        for position in self._plan.share.positions(scenario, replication):
            key = None if self._is_new else self.key(Step(scenario, replication, position))
            if key is None or self._store.name(key) not in self._stored_before[key.kind]:
                yield position

    def _sort(self, scenario: str, position: int) -> Hashable:
        return self._sizes[scenario], self._outlines[position][:2]

    def key(self, step: Step) -> Key:
        """What a task's result is stored under."""
        outline = self._outlines[step.position]
        return Key(outline.kind, step.scenario, outline.model, step.replication, outline.place)

    def has_failed(self, step: Step) -> bool:
        """Whether a task has been given up."""
        return bool(self.failed) and self._store.name(self.key(step)) in self.failed

    def history(self, step: Step) -> tuple[float, str]:
        """The seconds of a task's earlier sittings, and how far it has come in words."""
        trouble = self._troubles.get(step, _Trouble())
        return trouble.seconds, trouble.done

    # Handing out.

    def next(self, workers: int, alone: bool = False) -> Bundle | None:
        """Tasks that can start now, if there are any, for one of so many workers. It may be one ``alone``."""
        longest = min(max(_SECONDS_FOR_EACH_WORKER * workers, _LONGEST_BUNDLE[0]), _LONGEST_BUNDLE[1])
        room = 0.0 if alone else min(self.durations.known_work / (_BUNDLES_LEFT * workers), longest)
        # A search gets helpers only where the searches that are left cannot keep the workers busy.
        self._helpers = max(workers // max(self._spreading, 1) - 1, 0)
        steps: list[Step] = []
        inputs: dict[Step, bytes] = {}
        while room >= 0 and (batch := self._first_with_ready()):
            room = self._pack(batch, steps, inputs, room)
        if not steps:
            return None
        helpers = min(self._graph.helpers[steps[0].position], self._helpers)
        return Bundle(steps, inputs, self._sittings(steps[0]), helpers, self._plan.timeout)

    def _sittings(self, step: Step) -> list[bytes]:
        name = self._store.name(self.key(step))
        return (
            self._unfinished.read(name, self._store.naming.digest(name) or "")
            if self._unfinished.has(name)
            else []
        )

    def _first_with_ready(self) -> _Batch | None:
        while not (self._with_ready and self._with_ready[0].ready):
            if self._with_ready:
                self._with_ready.popleft()
            elif not self._open_next_batch():
                return None
        return self._with_ready[0]

    def _open_next_batch(self) -> bool:
        """Replication follows replication, so that an unfinished sweep is balanced."""
        if (pair := next(self._unopened, None)) is None:
            return False
        batch = _Batch(pair[1], pair[0])
        for position in self._absent(batch.scenario, batch.replication):
            batch.lacking[position] = sum(need in batch.lacking for need in self._graph.needs[position])
            if not batch.lacking[position]:
                batch.ready.append(position)
        if batch.lacking:
            self._open[batch.scenario, batch.replication] = batch
            self._with_ready.append(batch)
        return True

    def _pack(self, batch: _Batch, steps: list[Step], inputs: dict[Step, bytes], room: float) -> float:
        """Add a batch's tasks to a bundle, and return the seconds that it has room for; -1 if it is full.

        A task may follow those that it needs in the same bundle.
        """
        followers, packed = list[int](), Counter[int]()
        while queue := (followers or batch.ready):
            step = Step(batch.scenario, batch.replication, queue[0])
            seconds = self._seconds_in_company(step)
            if steps and (seconds is None or seconds > room or len(steps) >= _MOST_STEPS):
                if queue is not followers:
                    return -1.0
                heapq.heappop(followers)
                continue
            heapq.heappop(queue)
            if not self._read_inputs(batch, step, inputs):
                continue
            steps.append(step)
            batch.out.add(step.position)
            if seconds is None or seconds >= room:
                return -1.0
            room -= seconds
            for user in self._graph.users[step.position]:
                packed[user] += 1
                if packed[user] == batch.lacking.get(user) and user not in batch.out:
                    heapq.heappush(followers, user)
        return room

    def _seconds_in_company(self, step: Step) -> float | None:
        """None for a task that must go alone."""
        if step in self._troubles or self._unfinished.has(self._store.name(self.key(step))):
            return None
        if self._graph.helpers[step.position] and self._helpers:
            return None
        return self.durations.of(self._sort(step.scenario, step.position))

    def _read_inputs(self, batch: _Batch, step: Step, inputs: dict[Step, bytes]) -> bool:
        """Returns False if one has gone. The task then waits until that is computed again."""
        for position in self._graph.needs[step.position]:
            need = step._replace(position=position)
            if position not in batch.lacking and need not in inputs:
                key = self.key(need)
                try:
                    inputs[need] = self._store.shelves[key.kind].content(self._store.name(key))
                except Damaged:
                    self._compute_again(batch, need)
                    return False
        return True

    def _compute_again(self, batch: _Batch, step: Step) -> None:
        if step.position in batch.lacking:  # another task has found it damaged
            return
        key = self.key(step)
        self._discard(key.kind, self._store.name(key))
        self._count(step, 1)
        for user in batch.lacking.keys() & self._graph.users[step.position]:
            batch.lacking[user] += 1
        batch.ready[:] = sorted(position for position in batch.ready if not batch.lacking[position])
        batch.lacking[step.position] = sum(need in batch.lacking for need in self._graph.needs[step.position])
        self._offer(batch, step.position)

    def _offer(self, batch: _Batch, position: int) -> None:
        """A batch that has begun goes first, so that runs are finished one after another."""
        if batch.lacking.get(position) == 0 and position not in batch.out:
            if not batch.ready:
                self._with_ready.appendleft(batch)
            heapq.heappush(batch.ready, position)

    # Taking back.

    def receive(self, bundle: Bundle, report: Report | Lost) -> list[str]:
        """Store what a worker has done, and return the names of the tasks that have failed."""
        failed = []
        if isinstance(report, Lost):
            report = self._after_a_loss(bundle, report)
        for step in bundle.steps:
            batch, outcome = self._open[step[:2]], report.get(step)
            if isinstance(outcome, Done):
                self.finish(step, outcome)
                continue
            if isinstance(outcome, Pause):
                outcome = self._pause(step, len(bundle.sittings), outcome)
            if isinstance(outcome, Fault):  # it stays out, and so is not offered again
                failed.append(self._fail(step, outcome))
                continue
            if isinstance(outcome, DamagedInput):
                self._compute_again(batch, outcome.step)
            elif isinstance(outcome, TooSlow):
                self._troubles.setdefault(step, _Trouble())
                self.durations.learn(self._sort(step.scenario, step.position), outcome.seconds)
            batch.out.remove(step.position)
            self._offer(batch, step.position)
        return failed

    def _after_a_loss(self, bundle: Bundle, lost: Lost) -> Report:
        """Each task is tried again alone, since any one of them may be the cause."""
        first = bundle.steps[0]
        troubles = [self._troubles.setdefault(step, _Trouble()) for step in bundle.steps]
        if len(bundle.steps) == 1:
            troubles[0].losses += 1
            if bundle.timeout and lost.seconds > bundle.timeout:
                return {first: timed_out(bundle.timeout)}
            if troubles[0].losses >= lost.attempts:
                times = f" {lost.attempts} times" if lost.attempts > 1 else ""
                return {first: Fault(f"its worker was lost{times} ({lost.reason})")}
        others = f" and {len(bundle.steps) - 1} more tasks" if len(bundle.steps) > 1 else ""
        log.info(f"the worker of {self.key(first).title}{others} was lost; trying again")
        return {}

    def _pause(self, step: Step, sitting: int, pause: Pause) -> Fault | None:
        name, trouble = self._store.name(self.key(step)), self._troubles.setdefault(step, _Trouble())
        self._unfinished.write(name, self._store.naming.digest(name) or "", sitting, pause.progress)
        trouble.seconds, trouble.done, trouble.losses = trouble.seconds + pause.seconds, pause.done, 0
        timeout = self._plan.timeout
        return timed_out(timeout) if timeout and trouble.seconds > timeout else None

    def _fail(self, step: Step, fault: Fault) -> str:
        key = self.key(step)
        fault = fault._replace(message=f"{key.title}: {fault.message}")
        self._store.write_failure(key, Failure(*fault, self._manifest.sweep, self._manifest.directory))
        self.failed[self._store.name(key)] = fault
        self._spreading -= bool(self._graph.helpers[step.position])
        return self._store.name(key)

    def finish(self, step: Step, done: Done) -> None:
        """Store a task's result, and release the tasks that waited for it."""
        key, batch = self.key(step), self._open[step[:2]]
        name = self._store.name(key)
        self._writer.write(self._store.shelves[key.kind].place(name), done.content)
        if name in self._failed_before:
            self._store.failures.remove(name)
        self._unfinished.remove(name)
        self._troubles.pop(step, None)
        self.durations.learn(self._sort(step.scenario, step.position), done.seconds)
        self._count(step, -1)
        del batch.lacking[step.position]
        batch.out.remove(step.position)
        for user in self._graph.users[step.position]:
            if user in batch.lacking:
                batch.lacking[user] -= 1
                self._offer(batch, user)
        if not batch.lacking:
            del self._open[step[:2]]

    def _count(self, step: Step, change: int) -> None:
        self.left += change
        self._spreading += change * bool(self._graph.helpers[step.position])
        self.durations.count(self._sort(step.scenario, step.position), change)

    def close(self) -> None:
        """Wait until every result is on the disk."""
        self._writer.close()
