"""Telling the time that goes into preparing samples from that of the fits."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Cost(NamedTuple):
    """One worker's seconds: for fitting and scoring, and for preparing the samples."""

    seconds: float = 0.0
    data_seconds: float = 0.0

    @classmethod
    def total(cls, costs: Iterable["Cost"]) -> "Cost":
        """The sum of some."""
        return cls(*map(sum, zip(*costs, strict=True)))


class _Tally(threading.local):
    data_seconds = 0.0


_tally = _Tally()


@contextlib.contextmanager
def preparing_data() -> Iterator[None]:
    """Count the time inside as the data's. Such blocks may be nested."""
    before, began = _tally.data_seconds, time.perf_counter()
    yield
    _tally.data_seconds = before + time.perf_counter() - began


def with_cost(work: Callable[[], T]) -> tuple[T, Cost]:
    """What a function returns, and what that took. Compiling is not counted."""
    from ppdna._numerics.compiling import working_time

    before, began = _tally.data_seconds, working_time()
    result = work()
    data_seconds = _tally.data_seconds - before
    return result, Cost(max(working_time() - began - data_seconds, 0.0), data_seconds)
