"""A long task is done in sittings, between which its progress is stored. It may have helpers."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ppdna_sweeps._records.fit import Cost

#: A function of a workspace, which can be pickled.
Errand = Callable[[Any], Any]


class Helper(Protocol):
    """Another worker, which may not have started yet and may be lost. The task never depends on it."""

    def start(self, errands: Sequence[Errand]) -> Callable[[], tuple[list[Any], Cost] | None] | None:
        """None if it is not ready. Otherwise, what waits for the results and their cost, or for None."""


@dataclass(frozen=True)
class Sitting:
    """``earlier`` has what each earlier one left, and ``ends`` is a time by ``time.monotonic``."""

    earlier: Sequence[bytes] = ()
    ends: float = math.inf
    helpers: Sequence[Helper] = ()

    @property
    def is_over(self) -> bool:
        """Whether the task should pause."""
        return time.monotonic() >= self.ends


class Paused(Exception):
    """A task has stopped for now. ``progress`` is what this sitting adds, and ``done`` says how far it is."""

    def __init__(self, progress: bytes, done: str) -> None:
        super().__init__(done)
        self.progress, self.done = progress, done
