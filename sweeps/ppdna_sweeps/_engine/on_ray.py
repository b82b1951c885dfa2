"""Running tasks on Ray."""

import contextlib
import pickle
import socket
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

import ppdna
from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._engine import shipping
from ppdna_sweeps._engine.capacity import Capacity
from ppdna_sweeps._engine.executor import Finished
from ppdna_sweeps._engine.plan import Plan, task_memory
from ppdna_sweeps._engine.worker import Assignment, Fault, Worker
from ppdna_sweeps._methods.base import Shortcut
from ppdna_sweeps._records.keys import Key

ATTEMPTS = 4
_MANY_CPUS = 4  # with fewer, each worker does a shortcut's work sooner than it would wait for it


def _entry() -> Callable[..., Any]:
    """The remote function. It is sent by value, so that it runs whatever a node has installed."""

    def ppdna_task(version: str, sweep: str, work: bytes, stored: list[Any], shortcut: bytes | None) -> Any:
        try:
            from ppdna import __version__ as installed
        except ImportError:
            installed = "no version"
        if installed != version:
            return f"the node {socket.gethostname()} has {installed} of ppdna, and this driver has {version}"
        from ppdna_sweeps._engine.on_ray import serve

        return serve(sweep, work, stored, shortcut)

    return ppdna_task


class _Serving(NamedTuple):
    """What a Ray worker keeps between the tasks of one sweep."""

    worker: Worker
    modules: shipping.Unpacked


_serving: dict[str, _Serving] = {}


def serve(sweep: str, pickled: bytes, stored: list[Any], shortcut: bytes | None) -> Any:
    """Do some work in a Ray worker, which outlives it and may next serve another sweep.

    ``stored`` holds Ray's references to the user's modules and to the source.
    """
    import ray

    parcels, source = stored
    if sweep not in _serving:
        if _serving:
            _serving.popitem()[1].modules.close()
        _serving[sweep] = _Serving(Worker(), shipping.Unpacked(ray.get(parcels)))
    worker, work = _serving[sweep].worker, pickle.loads(pickled)
    if isinstance(work, Shortcut):
        return ray.cloudpickle.dumps(worker.take_shortcut(work, ray.get(source)))
    return worker.attempt(work, ray.get(source), pickle.loads(shortcut) if shortcut else None)


class OnRay:
    """Keeps a bounded number of tasks in flight, and retries those whose worker was lost.

    Tasks are never cancelled: ``ray.cancel`` can abort the driver if the task is just finishing.
    Disconnecting ends them, and on the caller's own Ray the few in flight run out unread.
    """

    def __init__(self, ray: Any, plan: Plan, limit: int | None, notify: Notify) -> None:
        self._ray, self._limit, self._notify = ray, limit, notify
        self._sweep = uuid.uuid4().hex
        self._memory = {name: task_memory(source) for name, source in plan.sources.items()}
        self._capacity = Capacity(ray, notify)
        self._capacity.look(max(self._memory.values()))
        modules = plan.config.code.modules(plan.code)
        self._parcels = ray.put(shipping.pack(plan.code, modules, ray.cloudpickle))
        for item in plan.code:
            _require_picklable(item, ray.cloudpickle)
        self._sources = {name: ray.put(source) for name, source in plan.sources.items()}
        # Ray's own retries are off: after an out-of-memory kill they never end.
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_entry())
        #: By Ray's reference: each task in flight with its number of attempts, and the tasks that wait for
        #: each shortcut.
        self._flying: dict[Any, tuple[Assignment, int]] = {}
        self._held: dict[Any, list[Assignment]] = {}
        #: The key and the reference of the last shortcut that was started.
        self._latest: tuple[Key | None, Any] = None, None

    def has_room(self) -> bool:
        # More tasks than CPUs keep workers busy, and tell an autoscaler to add nodes.
        count = len(self._flying) + sum(map(len, self._held.values()))
        return count < (self._limit or max(2 * self._capacity.cpus, 4))

    def submit(self, assignment: Assignment) -> None:
        shortcut = assignment.task.shortcut
        if shortcut is None or self._capacity.cpus < _MANY_CPUS:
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
        remote = self._remote.options(**self._capacity.request(self._memory[scenario]))
        # Within a list, Ray leaves these unread until the version has been checked.
        stored = [self._parcels, self._sources[scenario]]
        return remote.remote(
            ppdna.__version__, self._sweep, self._ray.cloudpickle.dumps(work), stored, shortcut
        )

    def collect(self) -> list[Finished] | None:
        if not (self._flying or self._held):
            return None
        held = [assignment for waiting in self._held.values() for assignment in waiting]
        unfinished = held + [assignment for assignment, _ in self._flying.values()]
        self._capacity.look(max(self._memory[each.task.key.scenario] for each in unfinished))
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
                self._notify(f"the worker of {key.title} was lost; trying again")
                self._launch(assignment, None, attempt + 1)
                return None
            result = Fault(f"its worker was lost {attempt} times ({type(error).__name__})", str(error))
        if isinstance(result, str):
            raise InputError(f"{result}. Install the same version on every node")
        return Finished(key, result)


def _require_picklable(item: Any, pickler: Any) -> None:
    try:
        pickler.dumps(item)
    except Exception as error:  # pickling runs the user's code, which may raise anything
        raise InputError(
            f"{getattr(item, '__qualname__', item)} cannot be sent to Ray's workers, because of something "
            f"that it uses: {error}. Create that inside the function that needs it, or run with 0 workers"
        ) from None
