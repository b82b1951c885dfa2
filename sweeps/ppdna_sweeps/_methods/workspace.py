"""A task's samples, and the clock that tells their preparation from the fitting."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ppdna_sweeps._records.fit import Cost
from ppdna_sweeps._sources.base import Samples, Source, Training

T = TypeVar("T")


class Clock:
    """Times one task after another."""

    def __init__(self) -> None:
        self.restart()

    def restart(self, spent: float = 0.0) -> None:
        """Begin a task, for which ``spent`` seconds of work were done elsewhere."""
        self._began, self._data_seconds = time.perf_counter() - spent, 0.0

    @contextlib.contextmanager
    def preparing_data(self) -> Iterator[None]:
        """Count the time inside as the data's."""
        began = time.perf_counter()
        yield
        self._data_seconds += time.perf_counter() - began

    def cost(self) -> Cost:
        """The task's time so far."""
        return Cost(time.perf_counter() - self._began - self._data_seconds, self._data_seconds)


class Split:
    """Samples to fit, and those that are held out from them. A ``fold`` of None holds out the test set."""

    def __init__(self, source: Source, replication: int, fold: int | None, clock: Clock) -> None:
        self._source, self._replication, self._clock = source, replication, clock
        self.fold = fold
        with clock.preparing_data():
            self.training = source.training(replication, fold)
        self._kept: tuple[str, Any] | None = None

    @cached_property
    def held_out(self) -> Samples:
        """The samples to score on."""
        with self._clock.preparing_data():
            return self._source.held_out(self._replication, self.fold, self.training)

    def keep(self, name: str, build: Callable[[], T]) -> T:
        """What ``build`` makes of these samples. The last one is kept for the next task, by its name."""
        if self._kept is None or self._kept[0] != name:
            self._kept = None  # so that two are never in memory at once
            self._kept = name, build()
        return self._kept[1]


class Workspace:
    """One scenario and replication. Neighbouring tasks share samples, so the last fold is kept."""

    def __init__(self, source: Source, replication: int) -> None:
        self.source, self.replication, self.clock = source, replication, Clock()
        self._last: Split | None = None

    @property
    def seed(self) -> int:
        """For a model that draws random numbers. It depends on the sweep's seed and the replication."""
        sequence = np.random.SeedSequence(self.source.seed, spawn_key=(self.replication, 1))
        return int(sequence.generate_state(1)[0])

    def fold(self, number: int) -> Split:
        """The samples of one fold."""
        if self._last is None or self._last.fold != number:
            self._last = None  # so that two are never in memory at once
            self._last = Split(self.source, self.replication, number, self.clock)
        return self._last

    def test(self) -> Split:
        """All the training samples, and the test set."""
        if self.source.folds > 1:
            self._last = None  # the next task is unlikely to want the same one of several folds
        return Split(self.source, self.replication, None, self.clock)

    def everything(self) -> Training | None:
        """All the samples, if a model is to be refitted on them."""
        with self.clock.preparing_data():
            return self.source.everything()
