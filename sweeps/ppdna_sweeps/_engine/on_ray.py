"""Running tasks on Ray."""

import contextlib
import logging
import pickle
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ppdna
from ppdna_sweeps._common import offline
from ppdna_sweeps._common.errors import InputError, redact
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._engine.executor import Fault, attempt
from ppdna_sweeps._engine.plan import CommonTask, GridTask, Plan, Task, task_memory
from ppdna_sweeps._engine.worker import Outcome, Worker, solve_common

ATTEMPTS = 4
_MANY_CPUS = 4  # with fewer, each worker solves a grid's common fits sooner than it would wait for them
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def is_running() -> bool:
    """Whether this process is connected to a Ray already."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextlib.contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[Any]:
    """The ``ray`` module, connected. A Ray that the caller has started is used, and left running."""
    if is_running():
        yield sys.modules["ray"]
        return
    with offline.environment(offline.RAY):
        import ray
        from ray._private import ray_constants
        from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
    options: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
    clustered = ray_constants.ENABLE_RAY_CLUSTER
    with tempfile.TemporaryDirectory(prefix="ppdna-", ignore_cleanup_errors=True) as home:
        try:
            AuthenticationTokenLoader.instance().reset_cache()  # of an earlier Ray in this process
            if address:
                _require_listener(address)
                with offline.environment(offline.RAY):
                    _init(ray, f"connect to Ray at {redact(address)}", address=address, **options)
            else:
                ray_constants.ENABLE_RAY_CLUSTER = False  # the variable was read on import
                with offline.environment(offline.local_ray(Path(home)) | _ONE_THREAD):
                    _init(
                        ray,
                        "start Ray",
                        address="local",
                        num_cpus=workers,
                        include_dashboard=False,
                        _node_ip_address="127.0.0.1",
                        **options,
                    )
            yield ray
        finally:
            ray.shutdown()
            AuthenticationTokenLoader.instance().reset_cache()
            ray_constants.ENABLE_RAY_CLUSTER = clustered


def _require_listener(address: str) -> None:
    """Ray itself would try for many minutes."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        if port.isdecimal():
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"no Ray answers at {redact(address)}: {error}. Is its head started?") from None


def _init(ray: Any, what: str, **options: Any) -> None:
    try:
        ray.init(**options)
    except Exception as error:  # Ray raises many kinds
        raise InputError(f"cannot {what}: {redact(str(error))}") from None


def _entry() -> Callable[..., Any]:
    """The remote function. It is sent by value, so that it runs whatever a node has installed."""

    def ppdna_task(version: str, sweep: str, task: bytes, source: list[Any], common: bytes | None) -> Any:
        import ray

        try:
            from ppdna import __version__ as installed
        except ImportError:
            installed = "no version"
        if installed != version:
            return f"the node {socket.gethostname()} has {installed} of ppdna, and this driver has {version}"
        from ppdna_sweeps._engine.on_ray import serve

        return serve(sweep, pickle.loads(task), ray.get(source[0]), common)

    return ppdna_task


_workers: dict[str, Worker] = {}


def serve(sweep: str, task: Task | CommonTask, source: Any, common: bytes | None) -> Outcome | Fault | bytes:
    """Run a task in a Ray worker, which outlives it and may next serve another sweep."""
    if isinstance(task, CommonTask):
        return solve_common(task, source)
    if sweep not in _workers:
        _workers.clear()
        _workers[sweep] = Worker()
    return attempt(_workers[sweep], task, source, common)


class OnRay:
    """Keeps a bounded number of tasks in flight, and retries those whose worker was lost.

    Tasks are never cancelled: ``ray.cancel`` can abort the driver if the task is just finishing.
    Disconnecting ends them, and on the caller's own Ray the few in flight run out unread.
    """

    def __init__(self, ray: Any, plan: Plan, limit: int | None, notify: Notify) -> None:
        self._ray, self._limit, self._notify = ray, limit, notify
        self._sweep, self._memory = (
            uuid.uuid4().hex,
            {name: task_memory(s) for name, s in plan.sources.items()},
        )
        self._cpus, self._looked = -1, 0.0
        self._survey()
        self._sources = {name: ray.put(source) for name, source in plan.sources.items()}
        # Ray's own retries are off: after an out-of-memory kill they never end.
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_entry())
        self._flying: dict[Any, tuple[Task, int]] = {}
        self._held: dict[Any, list[GridTask]] = {}  # by the reference of the common fits that they await
        self._latest: tuple[CommonTask | None, Any] = None, None  # the last one started, and its reference
        for spec in plan.specs:
            for family in (spec.model.matrix, spec.model.vector):
                module = sys.modules[family.__module__]
                if not module.__name__.startswith("ppdna.") and "site-packages" not in str(module.__file__):
                    ray.cloudpickle.register_pickle_by_value(module)  # other nodes lack the user's file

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

    def submit(self, task: Task) -> None:
        if not (isinstance(task, GridTask) and len(task.spec.parts()) > 1 and self._cpus >= _MANY_CPUS):
            self._flying[self._start(task, None)] = task, 1
            return
        if (common := CommonTask(task.scenario, task.spec, task.replication, task.fold)) != self._latest[0]:
            self._latest = common, self._start(common, None)
        self._held.setdefault(self._latest[1], []).append(task)

    def _release(self, ref: Any) -> None:
        """Start the tasks that waited for common fits. If those failed, each solves its own."""
        common = None
        with contextlib.suppress(self._ray.exceptions.RayError):
            common = self._ray.get(ref, timeout=5)
        for task in self._held.pop(ref):
            self._flying[self._start(task, common if isinstance(common, bytes) else None)] = task, 1

    def _start(self, task: Task | CommonTask, common: bytes | None) -> Any:
        remote = self._remote.options(memory=self._memory[task.scenario])
        # Within a list, Ray leaves the source unread until the version has been checked.
        return remote.remote(
            ppdna.__version__,
            self._sweep,
            self._ray.cloudpickle.dumps(task),
            [self._sources[task.scenario]],
            common,
        )

    def collect(self) -> list[tuple[Task, Outcome | Fault]] | None:
        if not (self._flying or self._held):
            return None
        if time.monotonic() - self._looked > 10:
            self._survey()
        done: list[tuple[Task, Outcome | Fault]] = []
        for ref in self._ray.wait([*self._held, *self._flying], timeout=0.5)[0]:
            if ref in self._held:
                self._release(ref)
                continue
            task, tries = self._flying.pop(ref)
            try:
                result = self._ray.get(ref)
            except self._ray.exceptions.RayTaskError as error:
                result = Fault(f"{type(error.cause).__name__}: {error.cause}", str(error))
            except self._ray.exceptions.RayError as error:
                result = Fault(f"its worker was lost {tries} times ({type(error).__name__})", str(error))
                if tries < ATTEMPTS:
                    self._notify(f"the worker of {task.key} was lost; trying again")
                    self._flying[self._start(task, None)] = task, tries + 1
                    continue
            if isinstance(result, str):
                raise InputError(f"{result}. Install the same version on every node")
            done.append((task, result))
        return done
