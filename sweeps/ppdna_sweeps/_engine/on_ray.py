"""Running tasks on Ray."""

import contextlib
import itertools
import pickle
import queue
import time
import uuid
from collections import OrderedDict
from typing import Any

import ppdna
from ppdna_sweeps._engine import shipping
from ppdna_sweeps._engine.bundle import Bundle, Fault, Lost, Pause, Report, Step
from ppdna_sweeps._engine.capacity import Capacity
from ppdna_sweeps._engine.executor import PATIENCE, Landed
from ppdna_sweeps._engine.plan import Plan, task_memory
from ppdna_sweeps._engine.ray_worker import entry_points
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._storage.store import Store

ATTEMPTS = 4
#: The share of the CPUs that helpers may hold. The rest is for the tasks that lead them.
_MOST_HELPING = 0.9
#: How many bundles are taken back at a time, before the workers that are free get more.
_MOST_LANDED = 32


class OnRay:
    """Keeps a bounded number of bundles in flight. Ray tells of each one's end, so that none is polled.

    Tasks are never cancelled: ``ray.cancel`` can abort the driver if the task is just finishing.
    Disconnecting ends them, and on the caller's own Ray the few in flight run out unread.
    """

    def __init__(self, ray: Any, plan: Plan, store: Store, limit: int | None) -> None:
        self._ray, self._limit = ray, limit
        self._sweep = uuid.uuid4().hex
        self._memory = {name: task_memory(plan, source) for name, source in plan.sources.items()}
        self._most_memory = max(self._memory.values())
        self._capacity = Capacity(ray)
        self._capacity.look(self._most_memory)
        parcels = shipping.pack(plan.code, plan.config.code.modules(plan.code), ray.cloudpickle)
        for item in plan.code:
            _require_picklable(item, ray.cloudpickle)
        self._stored: dict[str | None, Any] = {name: ray.put(source) for name, source in plan.sources.items()}
        self._stored[None] = ray.put((parcels, ray.cloudpickle.dumps((plan.course, store))))
        # Ray's own retries are off: after an out-of-memory kill they never end.
        function, actor = entry_points()
        self._remote, self._helper = (
            ray.remote(num_cpus=1, max_retries=0)(function),
            ray.remote(num_cpus=1)(actor),
        )
        self._numbers = itertools.count()
        #: By their numbers, the bundles in flight with Ray's references. Ray begins them in about this order.
        self._queued: OrderedDict[int, tuple[Bundle, Any]] = OrderedDict()
        self._running: dict[int, tuple[Bundle, Any, float]] = {}
        self._ended: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        #: The actors that help each search. They last from one of its sittings to the next.
        self._teams: dict[Step, list[Any]] = {}
        self._helping = 0

    @property
    def workers(self) -> int:
        return max(min(self._limit or self._capacity.cpus, self._capacity.cpus), 1)

    @property
    def _in_flight(self) -> int:
        """Helpers count too. A search that has paused has left its own place free, so it always goes on."""
        return len(self._queued) + len(self._running) + self._helping

    def fill(self, schedule: Schedule) -> None:
        for step in [step for step in self._teams if schedule.has_failed(step)]:
            self._dismiss(step)
        # More bundles than CPUs keep workers busy, and tell an autoscaler to add nodes.
        room = self._limit or max(2 * self._capacity.cpus, 4)
        while self._in_flight < room and (bundle := schedule.next(self.workers)):
            self._submit(bundle)
        while self._queued and len(self._running) < self._capacity.cpus:
            number, (bundle, reference) = self._queued.popitem(last=False)
            self._running[number] = bundle, reference, time.monotonic()

    def _submit(self, bundle: Bundle) -> None:
        scenarios = {step.scenario for step in bundle.steps}
        options = self._capacity.request(max(self._memory[name] for name in scenarios))
        team = self._teams.get(bundle.steps[0], [])
        while len(team) < bundle.helpers and self._helping < int(_MOST_HELPING * self.workers):
            team.append(self._helper.options(**options).remote())
            self._teams[bundle.steps[0]] = team
            self._helping += 1
        remote = self._remote.options(**options) if options else self._remote
        # Within a dictionary, Ray leaves these unread until the version has been checked.
        stored = {name: self._stored[name] for name in (None, *scenarios)}
        call = ppdna.__version__, "run_bundle", self._sweep, stored, pickle.dumps(bundle), team
        reference = remote.remote(call)
        number, ended = next(self._numbers), self._ended
        self._queued[number] = bundle, reference
        reference.future().add_done_callback(lambda future: ended.put((number, future)))

    def collect(self) -> list[Landed] | None:
        if not (self._queued or self._running):
            return None
        self._capacity.look(self._most_memory)
        landed = []
        with contextlib.suppress(queue.Empty):
            landed.append(self._land(*self._ended.get(timeout=PATIENCE)))
            while len(landed) < _MOST_LANDED:
                landed.append(self._land(*self._ended.get_nowait()))
        return landed

    def _land(self, number: int, future: Any) -> Landed:
        if number in self._queued:
            self._running[number] = *self._queued.pop(number), time.monotonic()
        bundle, _, began = self._running.pop(number)
        first = bundle.steps[0]
        report: Report | Lost
        try:
            report = future.result()
        except self._ray.exceptions.RayTaskError as error:
            report = {first: Fault(f"{type(error.cause).__name__}: {error.cause}", str(error))}
        except self._ray.exceptions.LocalRayletDiedError:
            raise ConnectionError(
                "Ray has ended on the driver's own node. Finished work is kept, and the same command does "
                "the rest"
            ) from None
        except self._ray.exceptions.RayError as error:
            report = Lost(type(error).__name__, ATTEMPTS, time.monotonic() - began)
        if isinstance(report, str):
            raise InputError(f"{report}. Install the same version on every node")
        if not (isinstance(report, dict) and isinstance(report.get(first), Pause)):
            self._dismiss(first)
        return Landed(bundle, report)

    def _dismiss(self, step: Step) -> None:
        for actor in self._teams.pop(step, ()):
            self._ray.kill(actor)
            self._helping -= 1

    def under_way(self) -> list[tuple[Bundle, float]]:
        return [(bundle, began) for bundle, _, began in list(self._running.values())]

    def close(self) -> None:
        """End the helpers, which would otherwise hold CPUs of the caller's own Ray."""
        for step in list(self._teams):
            self._dismiss(step)


def _require_picklable(item: Any, pickler: Any) -> None:
    try:
        pickler.dumps(item)
    except Exception as error:  # pickling runs the user's code, which may raise anything
        raise InputError(
            f"{getattr(item, '__qualname__', item)} cannot be sent to Ray's workers, because of something "
            f"that it uses: {error}. Create that inside the function that needs it, or run with 0 workers"
        ) from None
