"""What the driver and a worker in another process say to each other.

The driver sends a function, which the worker calls with itself. A sweep's sources, methods and user's code
cross once, and after that a message has only their positions.
"""

import io
import os
import pickle
import socket
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from ppdna_sweeps._engine.worker import Contents, Worker
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._storage.origin import library_versions
from ppdna_sweeps._user_code.shipping import Shipment


class Setup(NamedTuple):
    """The first message. On the driver's own machine, a worker also gets its folder and its environment."""

    shipment: Shipment
    directory: str | None
    environment: dict[str, str] | None


class Encoder:
    """Pickles messages to the workers that have these contents."""

    def __init__(self, contents: Contents) -> None:
        self._objects = contents.objects  # so that their ids stay theirs
        self._positions = {id(each): position for position, each in enumerate(self._objects)}

    def __call__(self, function: Callable[[Worker], Any]) -> bytes:
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, pickle.HIGHEST_PROTOCOL)
        pickler.positions = self._positions
        pickler.dump(function)
        return buffer.getvalue()


class _Pickler(pickle.Pickler):
    positions: dict[int, int]

    def persistent_id(self, value: Any) -> int | None:
        return self.positions.get(id(value))


class _Unpickler(pickle.Unpickler):
    objects: list[Any]

    def persistent_load(self, position: int) -> Any:
        return self.objects[position]


def decoded(message: bytes, objects: list[Any]) -> Any:
    """The function that an ``Encoder`` has pickled, for a worker that has these objects."""
    unpickler = _Unpickler(io.BytesIO(message))
    unpickler.objects = objects
    return unpickler.load()


class Server:
    """A worker's end. Each answer is a pickle of a value and an exception, one of which is None."""

    def set_up(self, setup: Setup) -> bytes:
        """Answers with the versions of its libraries."""

        def begin() -> dict[str, str]:
            import scipy.linalg  # noqa: F401 - BLAS is loaded while the variables for one thread are still set

            if setup.environment is not None and setup.directory is not None:
                os.environ.clear()
                os.environ.update(setup.environment)
                os.chdir(setup.directory)
            try:
                contents = setup.shipment.unpacked()
            except InputError:
                raise
            except Exception as error:  # importing runs the user's code, which may raise anything
                raise InputError(
                    f"a worker on {socket.gethostname()} cannot load the sweep's code: "
                    f"{type(error).__name__}: {error}"
                ) from None
            self._objects, self._worker = contents.objects, Worker(contents)
            return library_versions()

        return _answer(begin)

    def call(self, message: bytes) -> bytes:
        """Answers with what the function returns."""
        return _answer(lambda: decoded(message, self._objects)(self._worker))


def _answer(function: Callable[[], Any]) -> bytes:
    try:
        return pickle.dumps((function(), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:  # the driver raises it
        return pickle.dumps((None, error))


def answer_in(content: bytes) -> Any:
    """The value that a ``Server`` has answered with. An exception is raised."""
    value, error = pickle.loads(content)
    if error is not None:
        raise error
    return value


class Lost(Exception):
    """A worker has ended without an answer. The message says how."""


class Handle(Protocol):
    """The driver's end of one worker, which is given one message at a time."""

    #: Gives the answer to its ``Setup``.
    ready: Future[bytes]

    def submit(self, message: bytes) -> Future[bytes]:
        """Gives the answer, or raises ``Lost``."""

    def close(self) -> None:
        """End it at once, with any programs that it has started."""


class Pool(Protocol):
    """Where workers come from."""

    #: How often a task may be with a worker that is lost.
    attempts: int

    def sizes(self) -> tuple[int, int]:
        """How many workers it can hold now, and how many are worth asking it for."""

    def start(self) -> Handle:
        """A further worker."""
