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

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        """Do not count the time inside at all."""
        began = time.perf_counter()
        yield
        self._began += time.perf_counter() - began

    def cost(self) -> Cost:
        """The task's time so far."""
        return Cost(time.perf_counter() - self._began - self._data_seconds, self._data_seconds)


class Split:
    """Samples to fit, and a way to get those that are held out from them, if there are any.

    Attributes:
        is_whole: whether these are all the samples that tuning saw, rather than some of them or more.
    """

    def __init__(
        self, training: Training, held_out: Callable[[], Samples] | None = None, is_whole: bool = False
    ) -> None:
        self.training, self._held_out, self.is_whole = training, held_out, is_whole
        self._kept: tuple[str, Any] | None = None

    @cached_property
    def held_out(self) -> Samples:
        """The samples to score on."""
        assert self._held_out is not None
        return self._held_out()

    def keep(self, name: str, build: Callable[[], T]) -> T:
        """What ``build`` makes of these samples. The last one is kept for the next task, by its name."""
        if self._kept is None or self._kept[0] != name:
            self._kept = None  # so that two are never in memory at once
            self._kept = name, build()
        return self._kept[1]


class Workspace:
    """One scenario and replication. Neighbouring tasks share samples, so the last fold is kept."""

    def __init__(self, source: Source, replication: int, clock: Clock | None = None) -> None:
        self.source, self.replication, self.clock = source, replication, clock or Clock()
        self._last: tuple[int, Split] | None = None
        self._inner: tuple[int, Workspace] | None = None
        self._remembered: dict[str, Any] = {}

    @property
    def seed(self) -> int:
        """For a model that draws random numbers. It depends on the sweep's seed and the replication."""
        sequence = np.random.SeedSequence(self.source.seed, spawn_key=(self.replication, 1))
        return int(sequence.generate_state(1)[0])

    def within(self, outer: int | None) -> "Workspace":
        """The workspace whose test set is this outer fold, or this one itself for None."""
        if outer is None:
            self._inner = None
            return self
        if self._inner is None or self._inner[0] != outer:
            self._last = None
            self._inner = outer, Workspace(self.source.within(outer), self.replication, self.clock)
        return self._inner[1]

    def remember(self, name: str, compute: Callable[[], T]) -> T:
        """A small value that is the same for every task of this replication."""
        if name not in self._remembered:
            self._remembered[name] = compute()
        return self._remembered[name]

    def _split(self, fold: int | None) -> Split:
        source, replication, clock = self.source, self.replication, self.clock
        with clock.preparing_data():
            training = source.training(replication, fold)

        def held_out() -> Samples:
            with clock.preparing_data():
                return source.held_out(replication, fold, training)

        return Split(training, held_out, is_whole=fold is None)

    def fold(self, number: int) -> Split:
        """The samples of one fold."""
        if self._last is None or self._last[0] != number:
            self._last = None  # so that two are never in memory at once
            self._last = number, self._split(number)
        return self._last[1]

    def test(self) -> Split:
        """All the training samples, and the test set."""
        if self.source.folds > 1:
            self._last = None  # the next task is unlikely to want the same one of several folds
        return self._split(None)

    def everything(self) -> Split | None:
        """All the samples, if a model is to be refitted on them."""
        with self.clock.preparing_data():
            training = self.source.everything()
        return Split(training) if training else None

    def half(self, rng: np.random.Generator) -> Split:
        """A random half of the samples that the reported model was fitted to."""
        with self.clock.preparing_data():
            return Split(self.source.half(rng, self.replication))
