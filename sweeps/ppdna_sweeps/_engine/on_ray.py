"""Running tasks on Ray."""

import contextlib
import pickle
import socket
import sys
import time
import uuid
from collections.abc import Callable
from typing import Any

import ppdna
from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._engine.executor import Finished
from ppdna_sweeps._engine.plan import Plan, task_memory
from ppdna_sweeps._engine.worker import Assignment, Fault, Worker
from ppdna_sweeps._methods.base import Shortcut
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._sources.base import Source

ATTEMPTS = 4
_MANY_CPUS = 4  # with fewer, each worker does a shortcut's work sooner than it would wait for it


def _entry() -> Callable[..., Any]:
    """The remote function. It is sent by value, so that it runs whatever a node has installed."""

    def ppdna_task(version: str, sweep: str, work: bytes, source: list[Any], shortcut: bytes | None) -> Any:
        import ray

        try:
            from ppdna import __version__ as installed
        except ImportError:
            installed = "no version"
        if installed != version:
            return f"the node {socket.gethostname()} has {installed} of ppdna, and this driver has {version}"
        from ppdna_sweeps._engine.on_ray import serve

        return serve(sweep, pickle.loads(work), ray.get(source[0]), shortcut)

    return ppdna_task


_workers: dict[str, Worker] = {}


def serve(sweep: str, work: Assignment | Shortcut, source: Source, shortcut: bytes | None) -> Any:
    """Do some work in a Ray worker, which outlives it and may next serve another sweep."""
    if sweep not in _workers:
        _workers.clear()
        _workers[sweep] = Worker()
    if isinstance(work, Shortcut):
        return _workers[sweep].take_shortcut(work, source)
    return _workers[sweep].attempt(work, source, shortcut)


class OnRay:
    """Keeps a bounded number of tasks in flight, and retries those whose worker was lost.

    Tasks are never cancelled: ``ray.cancel`` can abort the driver if the task is just finishing.
    Disconnecting ends them, and on the caller's own Ray the few in flight run out unread.
    """

    def __init__(self, ray: Any, plan: Plan, limit: int | None, notify: Notify) -> None:
        self._ray, self._limit, self._notify = ray, limit, notify
        self._sweep = uuid.uuid4().hex
        self._memory = {name: task_memory(source) for name, source in plan.sources.items()}
        self._cpus, self._looked = -1, 0.0
        self._survey()
        for item in plan.code:
            module = sys.modules[item.__module__]
            if not module.__name__.startswith("ppdna.") and "site-packages" not in str(module.__file__):
                ray.cloudpickle.register_pickle_by_value(module)  # other nodes lack the user's file
        self._sources = {name: ray.put(source) for name, source in plan.sources.items()}
        # Ray's own retries are off: after an out-of-memory kill they never end.
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_entry())
        #: By Ray's reference: each task in flight with its number of attempts, and the tasks that wait for
        #: each shortcut.
        self._flying: dict[Any, tuple[Assignment, int]] = {}
        self._held: dict[Any, list[Assignment]] = {}
        #: The key and the reference of the last shortcut that was started.
        self._latest: tuple[Key | None, Any] = None, None

    def _survey(self) -> None:
        nodes = [
            node["Resources"]
            for node in self._ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
        ]
        need = max(self._memory.values())
        if nodes and need > (most := max(node.get("memory", 0) for node in nodes)):
            raise InputError(
                f"a task needs {need / 1e9:.1f} GB of memory, and no node "
                f"offers more than {most / 1e9:.1f} GB. "
                "Use a larger machine or fewer samples"
            )
        if not nodes and self._cpus:
            self._notify("the cluster has no CPU yet; waiting for a node to join")
        self._cpus, self._looked = int(sum(node["CPU"] for node in nodes)), time.monotonic()

    def has_room(self) -> bool:
        # More tasks than CPUs keep workers busy, and tell an autoscaler to add nodes.
        count = len(self._flying) + sum(map(len, self._held.values()))
        return count < (self._limit or max(2 * self._cpus, 4))

    def submit(self, assignment: Assignment) -> None:
        shortcut = assignment.task.shortcut
        if shortcut is None or self._cpus < _MANY_CPUS:
            self._launch(assignment, None, attempt=1)
            return
        if shortcut.key != self._latest[0]:
            self._latest = shortcut.key, self._start(shortcut, shortcut.key.scenario, None)
        self._held.setdefault(self._latest[1], []).append(assignment)

    def _release(self, reference: Any) -> None:
        """Start the tasks that waited for a shortcut. If that failed, each does without."""
        shortcut = None
        with contextlib.suppress(self._ray.exceptions.RayError):
            shortcut = self._ray.get(reference, timeout=5)
        for assignment in self._held.pop(reference):
            self._launch(assignment, shortcut if isinstance(shortcut, bytes) else None, attempt=1)

    def _launch(self, assignment: Assignment, shortcut: bytes | None, attempt: int) -> None:
        self._flying[self._start(assignment, assignment.task.key.scenario, shortcut)] = assignment, attempt

    def _start(self, work: Assignment | Shortcut, scenario: str, shortcut: bytes | None) -> Any:
        remote = self._remote.options(memory=self._memory[scenario])
        # Within a list, Ray leaves the source unread until the version has been checked.
        source = [self._sources[scenario]]
        return remote.remote(
            ppdna.__version__, self._sweep, self._ray.cloudpickle.dumps(work), source, shortcut
        )

    def collect(self) -> list[Finished] | None:
        if not (self._flying or self._held):
            return None
        if time.monotonic() - self._looked > 10:
            self._survey()
        done = []
        for reference in self._ray.wait([*self._held, *self._flying], timeout=0.5)[0]:
            if reference in self._held:
                self._release(reference)
            elif finished := self._land(reference):
                done.append(finished)
        return done

    def _land(self, reference: Any) -> Finished | None:
        """What became of a task; None if its worker was lost and it is being tried again."""
        assignment, attempt = self._flying.pop(reference)
        key = assignment.task.key
        try:
            result = self._ray.get(reference)
        except self._ray.exceptions.RayTaskError as error:
            result = Fault(f"{type(error.cause).__name__}: {error.cause}", str(error))
        except self._ray.exceptions.RayError as error:
            if attempt < ATTEMPTS:
                self._notify(f"the worker of {key.name} was lost; trying again")
                self._launch(assignment, None, attempt + 1)
                return None
            result = Fault(f"its worker was lost {attempt} times ({type(error).__name__})", str(error))
        if isinstance(result, str):
            raise InputError(f"{result}. Install the same version on every node")
        return Finished(key, result)
