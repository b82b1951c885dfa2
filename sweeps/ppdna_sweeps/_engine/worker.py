"""Computing tasks. Every worker is one of these, whichever process it lives in."""

import sys
import time
import traceback
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from ppdna._tuning import Cost, with_cost
from ppdna_sweeps._methods.base import Method
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.keys import CHECKPOINTS, INTERMEDIATE, Key
from ppdna_sweeps._records.results import Done, Result
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._tasks.task import Known, Pipeline, Task


class Assignment(NamedTuple):
    """Some work, with the results that it may use and the keys of what has failed within it."""

    work: Task | Pipeline
    results: Sequence[Result] = ()
    failed: Collection[Key] = ()


class Bundle(NamedTuple):
    """Work for one worker to do in order. Short tasks go together, since each journey costs the driver time.

    After ``pause_after`` seconds the worker begins no further task, and reports what it has.
    """

    assignments: Sequence[Assignment]
    pause_after: float


class Fault(NamedTuple):
    """Why a task has no result."""

    message: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Fault":
        """That of the exception that is being handled."""
        what = (
            f"its code called sys.exit({error})"
            if isinstance(error, SystemExit)
            else f"{type(error).__name__}: {error}"
        )
        return cls(what, traceback.format_exc())


class Report(NamedTuple):
    """What became of an assignment that was begun.

    Attributes:
        results, faults: those of the work, and of all that it asked for.
        spent: the keys of intermediate results that are no longer needed.
        is_paused: whether its time was up. With its results, it goes on where it was.
    """

    results: list[Result]
    faults: dict[Key, Fault]
    spent: list[Key]
    is_paused: bool
    seconds: float


class Contents(NamedTuple):
    """What a worker is given once: the sweep's sources, and every object that its tasks refer to."""

    sources: dict[str, Source]
    methods: list[Method]
    others: list[Any]

    @property
    def objects(self) -> list[Any]:
        """All of them, in the same order in every process."""
        return [*self.sources.values(), *self.methods, *self.others]


def is_transient(key: Key) -> bool:
    """Whether a result is needed only until the pipeline that asked for it is finished."""
    return key.kind in (CHECKPOINTS, INTERMEDIATE)


class _Paused(BaseException):
    """It is no ``Exception``, so that it is never taken for a task's fault."""


class Worker:
    """It uses one thread, whatever the environment says, and touches no file.

    Args:
        contents: what its tasks refer to.
        raises: whether a task's exception is let through, as for a debugger.
    """

    def __init__(self, contents: Contents, raises: bool = False) -> None:
        self._sources, self._raises = contents.sources, raises
        for method in contents.methods:
            method.warm_up()
        self._workspace: Workspace | None = None
        self._pools: tuple[int, Any] = 0, None

    def now(self) -> float:
        """The worker's clock."""
        return time.monotonic()

    def run(self, bundle: Bundle) -> list[Report]:
        """A report on each assignment that was begun."""
        reports: list[Report] = []
        self._deadline, self._has_worked = self.now() + bundle.pause_after, False
        for work, results, failed in bundle.assignments:
            if reports and self.now() > self._deadline:
                break
            began, is_paused = self.now(), False
            self._known, self._new = Known(results, failed), dict[Key, Result | None]()
            self._faults, self._spent = dict[Key, Fault](), list[Key]()
            try:
                self._outcome(work)
            except _Paused:
                is_paused = True
            found = [result or Result.of(key, self._known[key]) for key, result in self._new.items()]
            reports.append(Report(found, self._faults, self._spent, is_paused, self.now() - began))
        self._known = Known()
        return reports

    def _outcome(self, work: Task | Pipeline) -> Done | None:
        """None if it has failed, or something that it needs has."""
        key, known = work.key, self._known
        if key in known:
            return known[key]
        if key in known.failed:
            return None
        try:
            done = self.compute(work) if isinstance(work, Task) else self._drive(work)
            if done:  # a transient result is encoded only if it is still needed at the end
                known[key], self._new[key] = done, None if is_transient(key) else Result.of(key, done)
        except (Exception, SystemExit) as error:  # the user's code may raise anything
            if self._raises:
                raise
            self._faults[key], done = Fault.of(error), None
        return done

    def _drive(self, pipeline: Pipeline) -> Done | None:
        steps, costs, transient = pipeline.steps(self._known), list[Cost](), list[Key]()
        outcomes: Any = None
        while True:
            try:
                asked = steps.send(outcomes)
            except StopIteration as end:
                self._spent += [key for key in transient if key in self._known.results]
                for key in transient:
                    self._new.pop(key, None)
                self._known.forget(transient)
                return Done(end.value, Cost.total(costs))
            outcomes = list(map(self._outcome, asked))
            if None in outcomes:
                return None
            costs += [done.cost for done in outcomes]
            transient += [work.key for work in asked if is_transient(work.key)]

    def pause_if_due(self) -> None:
        """Before a task. The first of a bundle is always begun."""
        if self._has_worked and self.now() > self._deadline:
            raise _Paused
        self._has_worked = True

    def compute(self, task: Task) -> Done:
        """One task's value and cost."""
        self.pause_if_due()
        key, last = task.key, self._workspace
        place = key.replication, key.outer, key.label
        if last is None or (last.source.name, last.replication, last.outer, last.label) != (
            key.scenario,
            *place,
        ):
            last = self._workspace = Workspace(self._sources[key.scenario], *place)
        if self._pools[0] != len(sys.modules):  # finding the thread pools takes milliseconds
            self._pools = len(sys.modules), ThreadpoolController()
        with self._pools[1].limit(limits=1):
            return Done(*with_cost(partial(task.function, last)))
