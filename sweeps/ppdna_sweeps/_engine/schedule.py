"""Which work is left, and what to give a worker next.

At first a whole pipeline goes to one worker, which draws or prepares its samples once. When too few are left
to keep all the workers busy, the driver runs their generators itself, and shares out what those ask for.
"""

import math
import sys
from collections import OrderedDict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ppdna._tuning import Cost
from ppdna_sweeps._engine.backlog import Backlog
from ppdna_sweeps._engine.worker import Assignment, Bundle, Fault, Report, is_transient
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._records.keys import CELLS, CHECKPOINTS, FAILURES, Key
from ppdna_sweeps._records.results import Done, Result
from ppdna_sweeps._storage.writer import Writer
from ppdna_sweeps._tasks.task import Known, Pipeline, PipelineSteps, Task

#: Pipelines are split once less than so much work waits for each worker.
_SPLIT_BELOW = 2
#: A bundle has about so many seconds for each worker, within bounds, which keeps the driver's load level.
_SECONDS_FOR_EACH_WORKER, _BUNDLE_SECONDS = 0.005, (1.0, 15.0)
_LARGEST_BUNDLE = 500
#: The seconds after which a worker reports on a pipeline, where it may be split and where it need not be.
PAUSE_AFTER = (1.0, 20.0)

#: Work of one place uses the same samples: a scenario, a replication, an outer fold, a class and a fold.
Place = tuple[Any, ...]


@dataclass(eq=False)
class Root:
    """What the work of one family of models in one replication shares.

    Attributes:
        known: its results so far.
        tasks_left: how much of the sweep's count of tasks it still holds.
        goes_alone: whether each task must be sent by itself, so that a crash or a time limit has one cause.
    """

    key: Key
    known: Known
    tasks_left: int
    goes_alone: bool
    has_paused: bool = False


@dataclass(eq=False)
class Node:
    """Unfinished work. If the driver runs its generator, it waits for the work that it ``asked``."""

    work: Task | Pipeline
    root: Root
    parent: "Node | None"
    steps: PipelineSteps[Any] | None = None
    asked: list[Key] = field(default_factory=list)
    awaited: int = 0
    costs: list[Cost] = field(default_factory=list)
    transient: list[Key] = field(default_factory=list)
    losses: int = 0
    seconds: float = 0.0

    @property
    def place(self) -> Place:
        """Where its samples come from."""
        key = self.work.key
        return (
            key.scenario,
            key.replication,
            key.outer,
            key.label,
            self.work.fold if isinstance(self.work, Task) else None,
        )


class Schedule:
    """It opens work lazily. What it does for one task does not grow with the sweep, nor with the workers.

    Args:
        backlog: the pipelines that are not yet done.
        writer: what stores the results.
        all_go_alone: whether every task is sent by itself.

    Attributes:
        failed: why each task failed that did, by its name.
    """

    def __init__(self, backlog: Backlog, writer: Writer, all_go_alone: bool = False) -> None:
        self.backlog, self._writer, self._all_go_alone = backlog, writer, all_go_alone
        #: The work that can start, by its place. A worker has been given some of each place in the second.
        self._unclaimed, self._claimed = OrderedDict[Place, deque[Node]](), OrderedDict[Place, deque[Node]]()
        self._queued = 0
        #: A running mean of the seconds that a worker takes for one piece of work.
        self._seconds: float | None = None
        self.failed: dict[str, Fault] = {}

    @property
    def waiting(self) -> int:
        """How many pieces of work could start now."""
        return self._queued + self.backlog.pipelines

    def has_work_at(self, place: Place | None) -> bool:
        """Whether a worker that holds these samples could use them."""
        return place in self._claimed or place in self._unclaimed

    # Handing out.

    def take(self, held: Place | None, workers: int, busy: int) -> list[Node]:
        """Work for a worker that holds the samples of some place. So many of the others are ``busy``."""
        seconds = min(max(_SECONDS_FOR_EACH_WORKER * workers, _BUNDLE_SECONDS[0]), _BUNDLE_SECONDS[1])
        # Each worker's share of what is left is cut into several bundles, so that all end together.
        count = min(self.waiting // (4 * workers), seconds / (self._seconds or math.inf), _LARGEST_BUNDLE)
        nodes: list[Node] = []
        while len(nodes) < max(count, 1) and (node := self._pop(held, workers)):
            if self._is_to_be_split(node, workers, busy):
                self._advance(node)
                continue
            if node.root.goes_alone and nodes:
                self._queue(node)
                break
            nodes.append(node)
            held = node.place
            if node.root.goes_alone:
                break
        return nodes

    def bundle(self, nodes: Sequence[Node], workers: int, is_in_the_driver: bool) -> Bundle:
        """What to send for that work. A worker reports soon where the rest may be worth sharing out."""
        soon, late = PAUSE_AFTER
        is_ending = workers > 1 and self.waiting < _SPLIT_BELOW * workers
        pause_after = min(max(nodes[0].seconds / 2, soon), late) if is_ending or is_in_the_driver else late
        return Bundle(list(map(_assignment, nodes)), pause_after)

    def _pop(self, held: Place | None, workers: int) -> Node | None:
        if not self.has_work_at(held):
            # New samples cost a worker the same, whether or not another worker has them too.
            while (
                not self._unclaimed
                and self.backlog.pipelines
                and (not self._claimed or self.backlog.pipelines >= workers)
            ):
                self._open()
            held = next(iter(self._unclaimed or self._claimed), None)
        if held is None:
            return None
        queue = self._unclaimed.pop(held, None) or self._claimed.pop(held)
        node, self._queued = queue.popleft(), self._queued - 1
        if queue:
            self._claimed[held] = queue
        return node

    def _open(self) -> None:
        for work, results, tasks in reversed(self.backlog.next_batch()):
            self._queue(Node(work, Root(work.key, Known(results), tasks, self._all_go_alone), None))

    def _queue(self, node: Node) -> None:
        """Work that has begun goes first, so that runs are finished one after another."""
        queues = self._claimed if node.place in self._claimed else self._unclaimed
        queues.setdefault(node.place, deque()).appendleft(node)
        queues.move_to_end(node.place, last=False)
        self._queued += 1

    def _is_to_be_split(self, node: Node, workers: int, busy: int) -> bool:
        if isinstance(node.work, Task):
            return False
        if node.root.goes_alone:
            return True
        if node.work.key.kind != CELLS:
            return (
                workers > 1
                and bool(node.parent or node.work.width > 1)
                and self.waiting < _SPLIT_BELOW * workers
            )
        # A search is a long chain of short tasks, so it pays only to give each fold a worker that is idle.
        return node.root.has_paused and 1 < min(node.work.width, workers) <= workers - busy - self.waiting

    def _advance(self, node: Node) -> None:
        """Run a pipeline's generator until it waits for something."""
        assert isinstance(node.work, Pipeline)
        known = node.root.known
        while not node.awaited:
            if not all(key in known for key in node.asked):
                self._end(node)
                return
            outcomes: Any = [known[key] for key in node.asked] if node.steps else None
            node.steps = node.steps or node.work.steps(known)
            node.costs += [done.cost for done in outcomes or ()]
            try:
                asked = node.steps.send(outcomes)
            except StopIteration as end:
                known.forget(node.transient)
                self._keep(node.root, Result.of(node.work.key, Done(end.value, Cost.total(node.costs))))
                self._end(node)
                return
            except Exception as error:  # as when every setting of a model has failed
                self._fail(node.root, node.work.key, Fault.of(error))
                self._end(node)
                return
            node.asked = [work.key for work in asked]
            node.transient += filter(is_transient, node.asked)
            for work in reversed(asked):
                if work.key not in known and work.key not in known.failed:
                    node.awaited += 1
                    self._queue(Node(work, node.root, node))

    # Taking back.

    def receive(self, nodes: Sequence[Node], reports: Sequence[Report]) -> None:
        """Store what a worker has done. What it has not begun waits again."""
        for node in reversed(nodes[len(reports) :]):
            self._queue(node)
        for node, report in zip(nodes, reports, strict=False):
            root = node.root
            self._seconds = (
                report.seconds if self._seconds is None else 0.9 * self._seconds + 0.1 * report.seconds
            )
            root.known.forget(report.spent)
            for result in report.results:
                self._keep(root, result)
            for key, fault in report.faults.items():
                self._fail(root, key, fault)
            if report.is_paused:
                root.has_paused, node.seconds = True, node.seconds + report.seconds
                self._queue(node)
            else:
                self._end(node)

    def lose(self, nodes: Sequence[Node], fault: Fault, attempts: int) -> None:
        """A worker has ended without a report. Each task is tried again alone, since any may be the cause."""
        first = nodes[0]
        if len(nodes) == 1 and isinstance(first.work, Task):
            first.losses += 1
            if first.losses >= attempts:
                self._fail(first.root, first.work.key, fault)
                self._end(first)
                return
        others = f" and {len(nodes) - 1} more tasks" if len(nodes) > 1 else ""
        log.info(f"the worker of {first.work.key.title}{others} was lost; trying again")
        for node in reversed(nodes):
            node.root.goes_alone = True
            self._queue(node)

    def _keep(self, root: Root, result: Result) -> None:
        root.known.results[result.key] = result
        if result.key.kind == CHECKPOINTS:
            self._writer.add_checkpoint(root.key, result)
        elif not is_transient(result.key):
            self._writer.add(result)
            if root.tasks_left > 1:
                root.tasks_left, self.backlog.tasks = root.tasks_left - 1, self.backlog.tasks - 1

    def _fail(self, root: Root, key: Key, fault: Fault) -> None:
        root.known.failed.add(key)
        self.failed[key.name] = fault = fault._replace(message=f"{key.title}: {fault.message}")
        failure = {"name": key.name, "key": list(key), **fault._asdict()}
        self._writer.add(Result.of(key._replace(kind=FAILURES, part=key.name), Done(failure, Cost())))
        print(f"error: task {key.name} failed: {fault.message}", file=sys.stderr, flush=True)

    def _end(self, node: Node) -> None:
        """It has its result, or never will."""
        if node.parent:
            node.parent.awaited -= 1
            self._advance(node.parent)
        else:
            is_done = node.work.key in node.root.known
            self._writer.finish(node.root.key)
            self.backlog.end(node.root.key.scenario, node.root.tasks_left * is_done)


def _assignment(node: Node) -> Assignment:
    key, known = node.work.key, node.root.known
    if isinstance(node.work, Task):
        return Assignment(node.work)
    results = [
        result
        for other, result in known.results.items()
        if key.outer in (None, other.outer)
        and key.label in (None, other.label)
        and (key.kind != CELLS or other.kind == CHECKPOINTS)
    ]
    return Assignment(node.work, results, known.failed)
