"""What runs in Ray's workers."""

import pickle
import socket
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ppdna_sweeps._engine import shipping
from ppdna_sweeps._engine.bundle import Step
from ppdna_sweeps._engine.worker import Worker
from ppdna_sweeps._methods.helpers.sitting import Errand
from ppdna_sweeps._records.fit import Cost

_GREETING_SECONDS = 0.05


def entry_points() -> tuple[Callable[..., Any], type]:
    """A remote function and a class of actors. They are sent by value, so they run whatever a node has."""

    def ppdna_task(call: tuple[Any, ...]) -> Any:
        version, action, *arguments = call  # each separate argument would cost the driver 0.1 ms
        try:
            from ppdna import __version__ as installed
        except ImportError:
            installed = "no version"
        if installed != version:
            return f"the node {socket.gethostname()} has {installed} of ppdna, and this driver has {version}"
        from ppdna_sweeps._engine import ray_worker

        return getattr(ray_worker, action)(*arguments)

    class ppdna_helper:
        def call(self, *arguments: Any) -> Any:
            return ppdna_task(arguments)

    return ppdna_task, ppdna_helper


class _Serving(NamedTuple):
    """What a Ray worker keeps between the tasks of one sweep. ``sources`` has those of the present call."""

    worker: Worker
    modules: shipping.Unpacked
    sources: dict[str, Any]


_serving: dict[str, _Serving] = {}


def _worker(sweep: str, stored: dict[str | None, Any]) -> Worker:
    """A worker outlives its task, and may next serve another sweep.

    ``stored`` has Ray's references to some scenarios' sources, and under None that to the sweep itself.
    """
    import ray

    if sweep not in _serving:
        if _serving:
            _serving.popitem()[1].modules.close()
        parcels, pickled = ray.get(stored[None])
        modules, sources = shipping.Unpacked(parcels), dict[str, Any]()
        course, store = pickle.loads(pickled)
        worker = Worker(course, store, lambda name: ray.get(sources[name]), is_apart=True)
        _serving[sweep] = _Serving(worker, modules, sources)
    _serving[sweep].sources.clear()
    _serving[sweep].sources.update({name: each for name, each in stored.items() if name is not None})
    return _serving[sweep].worker


def run_bundle(sweep: str, stored: dict[str | None, Any], pickled: bytes, actors: Sequence[Any]) -> Any:
    """Do a bundle, with these actors as helpers."""
    import ray

    from ppdna import __version__

    worker, bundle = _worker(sweep, stored), pickle.loads(pickled)
    calls = [
        partial(actor.call.remote, __version__, "assist", sweep, stored, bundle.steps[0]) for actor in actors
    ]
    greetings = [call(pickle.dumps([])) for call in calls]
    if greetings:
        ray.wait(greetings, num_returns=len(greetings), timeout=_GREETING_SECONDS)
    return worker.run(bundle, [_Actor(ray, *pair) for pair in zip(calls, greetings, strict=True)])


def assist(sweep: str, stored: dict[str | None, Any], step: Step, errands: bytes) -> Any:
    """Do some errands in an actor."""
    worker = _worker(sweep, stored)
    # Ray would hand over arrays as read-only, which Numba compiles for anew.
    return pickle.dumps(worker.assist(step, pickle.loads(errands)))


class _Actor:
    """A ``Helper``. It is ready once it has answered a greeting. After any fault the task does without it."""

    def __init__(self, ray: Any, call: Callable[[bytes], Any], greeting: Any) -> None:
        self._ray, self._call, self._greeting = ray, call, greeting
        self._is_usable = True

    def start(self, errands: Sequence[Errand]) -> Callable[[], tuple[list[Any], Cost] | None] | None:
        if self._greeting is not None:
            if not self._ray.wait([self._greeting], timeout=0)[0]:
                return None
            self._result(self._greeting)
            self._greeting = None
        if not self._is_usable:
            return None
        return partial(self._result, self._call(self._ray.cloudpickle.dumps(list(errands))))

    def _result(self, reference: Any) -> tuple[list[Any], Cost] | None:
        try:
            result = pickle.loads(self._ray.get(reference))
        except (self._ray.exceptions.RayError, TypeError):  # a node with another version answers in words
            self._is_usable, result = False, None
        return result
