"""Keeping one pool of BLAS threads at work.

NumPy's and SciPy's wheels each bring a BLAS, whose idle threads spin. A solver that alternates
between the two is several times slower on two threads than on one. So large products go through
NumPy, with all the threads that it is given, and SciPy's own BLAS is called on one.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import scipy.linalg
from threadpoolctl import ThreadpoolController

_P = ParamSpec("_P")
_R = TypeVar("_R")
_THREADED_FROM = 2**22  # entries


class _Serial(threading.local):
    is_held = False


_serial = _Serial()


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@functools.cache
def _scipy_pools() -> list[Any]:
    home = str(Path(scipy.__file__).resolve().parent)
    return [pool for pool in _blas().lib_controllers if pool.filepath.startswith(home)]


def threads_for(entries: int) -> int:
    """How many threads to use on ``entries`` numbers: as many as NumPy has, or one if they are few."""
    if entries < _THREADED_FROM:
        return 1
    pools = (pool for pool in _blas().lib_controllers if pool not in _scipy_pools())
    return min((pool.num_threads or 1 for pool in pools), default=1)


def for_each(work: Callable[[int], None], items: range, entries: int) -> None:
    """Do work that BLAS does not, such as copying ``entries`` numbers, on as many threads as BLAS has."""
    threads = threads_for(entries)
    if threads == 1:
        for item in items:
            work(item)
    else:
        with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, items))


def serial_scipy(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function call SciPy's own BLAS on one thread.

    threadpoolctl's ``limit`` would leave the pool at one thread for good if two threads' calls overlapped,
    since it restores the 1 that it found. It also takes five times as long where there is nothing to limit.
    """

    @functools.wraps(function)
    def wrapped(*arguments: _P.args, **options: _P.kwargs) -> _R:
        if _serial.is_held:
            return function(*arguments, **options)
        limited = [(pool, count) for pool in _scipy_pools() if (count := pool.num_threads) > 1]
        for pool, _ in limited:
            pool.set_num_threads(1)
        _serial.is_held = True
        try:
            return function(*arguments, **options)
        finally:
            _serial.is_held = False
            for pool, count in limited:
                pool.set_num_threads(count)

    return wrapped
