"""Ending a task that runs for too long, from within its own process."""

import contextlib
import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Iterator
from functools import cache
from typing import IO

#: The seconds for which a task may ignore the end of its time, as compiled code does.
_GRACE = 10.0


class OutOfTime(BaseException):
    """It is no ``Exception``, so that the user's code does not catch it by accident."""


def _ring(*_: object) -> None:
    raise OutOfTime


@cache
def _nowhere() -> IO[str]:
    return open(os.devnull, "w")


@contextlib.contextmanager
def time_limit(seconds: float | None, may_exit: bool) -> Iterator[None]:
    """Raise ``OutOfTime`` inside after so long. If that is not heeded, a process that ``may_exit`` does."""
    with contextlib.ExitStack() as undo:
        if seconds and may_exit:
            faulthandler.dump_traceback_later(seconds + _GRACE, exit=True, file=_nowhere())
            undo.callback(faulthandler.cancel_dump_traceback_later)
        if seconds and sys.platform != "win32" and threading.current_thread() is threading.main_thread():
            undo.callback(
                signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, _ring) or signal.SIG_DFL
            )
            undo.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
