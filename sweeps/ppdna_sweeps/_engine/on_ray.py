"""Workers as Ray's actors. Each keeps the folds that it has prepared, and is sent work for those."""

import contextlib
import socket
from concurrent.futures import Future
from typing import Any

import ppdna
from ppdna_sweeps._engine.capacity import Capacity
from ppdna_sweeps._engine.messages import Lost, Setup
from ppdna_sweeps._messages.errors import InputError


class Actors:
    """They are asked for as tasks wait, so that an autoscaler adds nodes.

    Args:
        ray: the module, connected.
        setup: what each worker is given first.
        memory, limit: the bytes that each needs, and the most that there may be.
    """

    attempts = 4

    def __init__(self, ray: Any, setup: Setup, memory: int, limit: int | None) -> None:
        self._ray, self._memory, self._limit = ray, memory, limit
        self._capacity = Capacity(ray)
        self._capacity.look(memory)
        self._remote = ray.remote(num_cpus=1)(_actor_class())
        # Within a list, Ray leaves these unread until the version has been checked.
        self._stored = [
            ray.put(setup.shipment.arrays),
            ray.put(setup._replace(shipment=setup.shipment._replace(arrays=None))),
        ]
        self._options, self._started = self._capacity.request(memory), list[Actor]()

    def sizes(self) -> tuple[int, int]:
        self._capacity.look(self._memory)
        if (options := self._capacity.request(self._memory)) != self._options:
            self._options = options
            for actor in self._started:  # one that asks for memory may never get a node that states none
                if not actor.ready.done():
                    actor.close()
            self._started.clear()
        cpus = self._capacity.cpus
        return max(min(self._limit or cpus, cpus), 1), self._limit or max(2 * cpus, 4)

    def start(self) -> "Actor":
        remote = self._remote.options(**self._options) if self._options else self._remote
        self._started.append(Actor(self._ray, remote.remote(), self._stored))
        return self._started[-1]


class Actor:
    """Ray's own retries are off, since after an out-of-memory kill they never end."""

    def __init__(self, ray: Any, actor: Any, stored: list[Any]) -> None:
        self._ray, self._actor = ray, actor
        self.ready = self._answer(actor.set_up.remote(ppdna.__version__, stored))

    def submit(self, message: bytes) -> Future[bytes]:
        return self._answer(self._actor.call.remote(message))

    def _answer(self, reference: Any) -> Future[bytes]:
        answer, errors = Future[bytes](), self._ray.exceptions

        def settle(future: Future[Any]) -> None:
            error = future.exception()
            if isinstance(error, errors.LocalRayletDiedError):
                message = (
                    "Ray has ended on the driver's own node. Finished work is kept, and the same "
                    "command does the rest"
                )
                answer.set_exception(ConnectionError(message))
            elif error is not None:
                answer.set_exception(Lost(type(error).__name__))
            elif isinstance(future.result(), str):
                answer.set_exception(InputError(f"{future.result()}. Install the same version on every node"))
            else:
                answer.set_result(future.result())

        reference.future().add_done_callback(settle)
        return answer

    def close(self) -> None:
        with contextlib.suppress(self._ray.exceptions.RayError):
            self._ray.kill(self._actor)


def _actor_class() -> type:
    """It is sent by value, so it runs whatever a node has installed."""

    class ppdna_worker:
        def set_up(self, version: str, stored: list[Any]) -> bytes | str:
            try:
                from ppdna import __version__ as installed
            except ImportError:
                installed = "no version"
            if installed != version:
                return (
                    f"the node {socket.gethostname()} has {installed} of ppdna, and this driver has {version}"
                )
            import ray

            from ppdna_sweeps._engine.messages import Server

            (arrays, setup), self._server = ray.get(stored), Server()
            return self._server.set_up(setup._replace(shipment=setup.shipment._replace(arrays=arrays)))

        def call(self, message: bytes) -> bytes:
            return self._server.call(message)

    return ppdna_worker
