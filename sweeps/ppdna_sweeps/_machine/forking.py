"""Copies of this process. They start at once, have all that it has imported and read, and may crash alone."""

import contextlib
import ctypes
import faulthandler
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from multiprocessing import Pipe
from typing import Any, Self, TypeVar

import psutil

#: On macOS the system's own libraries do not survive it.
CAN_FORK = sys.platform == "linux"
_SET_PARENT_DEATH_SIGNAL = 1

Item = TypeVar("Item")
Result = TypeVar("Result")


class Died(Exception):
    """A child has ended without an answer. The message says how."""


class Child:
    """A copy that answers each request by one function. It ends with this process."""

    def __init__(self, answer: Callable[[Any], Any]) -> None:
        self._pipe, theirs = Pipe()
        _flush()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of threads, whose locks it does not use
            self._pid = os.fork()
        if not self._pid:
            try:
                self._pipe.close()
                _serve(theirs, answer)
            finally:
                os._exit(1)
        theirs.close()

    def send(self, request: Any) -> None:
        """Set it to work."""
        with contextlib.suppress(OSError):  # ``receive`` tells that it has died
            self._pipe.send(request)

    def has_answered(self, seconds: float | None) -> bool:
        """Whether ``receive`` would return at once. It waits for up to so long."""
        return self._pipe.poll(seconds)

    def receive(self) -> Any:
        """The answer. Raises what the function raised, or ``Died``."""
        try:
            answer, error = self._pipe.recv()
        except (EOFError, OSError):
            code, self._pid = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1]), 0
            raise Died(signal.Signals(-code).name if code < 0 else f"exit code {code}") from None
        if error is not None:
            raise error
        return answer

    def close(self) -> None:
        """End it, and any programs that it has started."""
        self._pipe.close()
        if self._pid:
            end_descendants(self._pid)
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
            self._pid = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def end_descendants(pid: int) -> None:
    """Kill all that a process has started."""
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()


def _serve(pipe: Any, answer: Callable[[Any], Any]) -> None:
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    faulthandler.disable()  # the parent tells of a crash
    # The parent decides what follows from these.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    while True:
        request = pipe.recv()
        reply: tuple[Any, Exception | None]
        try:
            reply = answer(request), None
        except Exception as error:
            reply = None, error
        _flush()
        pipe.send(reply)


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item], cpus: int) -> list[Result]:
    """The function's result for each item, from this process and its copies. Results must pickle."""
    count = max(min(cpus if CAN_FORK else 1, len(items)), 1)

    def share(first: int) -> list[Result]:
        return list(map(function, items[first::count]))

    results: list[Any] = [None] * len(items)
    with contextlib.ExitStack() as stack:
        children = {first: stack.enter_context(Child(share)) for first in range(1, count)}
        for first, child in children.items():
            child.send(first)
        results[::count] = share(0)
        for first, child in children.items():
            try:
                results[first::count] = child.receive()
            except Died:
                results[first::count] = share(first)
    return results
