"""A task's samples, and the clock that tells their preparation from the fitting."""

import contextlib
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

import ppdna
from ppdna._shared import release, working_time
from ppdna_sweeps._methods.helpers.sitting import Sitting
from ppdna_sweeps._records.fit import Cost
from ppdna_sweeps._sources.base import Samples, Source, Training

T = TypeVar("T")

#: The bytes of samples up to which a worker keeps every fold that it has seen, and not only the last.
SMALL_FOLDS = 2**27


#: The grid that was last asked for. Of those that view a large study, only it has a copy to iterate on.
_in_use = weakref.WeakSet[ppdna.Grid]()


class Clock:
    """Times one task after another."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Begin a task."""
        self._began, self._data_seconds = working_time(), 0.0

    def add(self, cost: Cost) -> None:
        """Count work that was done for the task elsewhere, or before a pause."""
        self._began -= cost.seconds + cost.data_seconds
        self._data_seconds += cost.data_seconds

    @contextlib.contextmanager
    def preparing_data(self) -> Iterator[None]:
        """Count the time inside as the data's."""
        began = working_time()
        yield
        self._data_seconds += working_time() - began

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        """Do not count the time inside at all."""
        began = working_time()
        yield
        self._began += working_time() - began

    def cost(self) -> Cost:
        """The task's time so far."""
        return Cost(working_time() - self._began - self._data_seconds, self._data_seconds)


class Split:
    """Samples to fit, and a way to get those that are held out from them, if there are any.

    Attributes:
        is_whole: whether these are all the samples that tuning saw, rather than some of them or more.
    """

    def __init__(
        self, training: Training, held_out: Callable[[], Samples] | None = None, is_whole: bool = False
    ) -> None:
        self.training, self._held_out, self.is_whole = training, held_out, is_whole
        self._kept: tuple[str, ppdna.Grid] | None = None

    @cached_property
    def held_out(self) -> Samples:
        """The samples to score on."""
        assert self._held_out is not None
        return self._held_out()

    def grid(self, name: str, build: Callable[[], ppdna.Grid]) -> ppdna.Grid:
        """The grid that ``build`` makes of these samples. The last is kept for the next task, by its name."""
        if self._kept is None or self._kept[0] != name:
            self._kept = None  # so that two are never in memory at once
            self._kept = name, build()
        for other in set(_in_use) - {self._kept[1]}:
            release(other)
        _in_use.clear()
        _in_use.add(self._kept[1])
        return self._kept[1]


class Workspace:
    """One scenario and replication. Neighbouring tasks share samples, so the last fold is kept.

    Attributes:
        outer, label: the outer fold that is its test set, and the class that it fits against the rest, if
        any.
        sitting: what the task under way was given by the engine.
    """

    def __init__(self, source: Source, replication: int, clock: Clock | None = None) -> None:
        self.source, self.replication, self.clock = source, replication, clock or Clock()
        self.outer: int | None = None
        self.label: int | None = None
        self._of_class: Workspace | None = None
        self.sitting = Sitting()
        self._folds: dict[int | None, Split] = {}
        self._inner: Workspace | None = None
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
        if self._inner is None or self._inner.outer != outer:
            self._folds.clear()
            self._inner = Workspace(self.source.within(outer), self.replication, self.clock)
            self._inner.outer, self._inner.label = outer, self.label
        self._inner.sitting = self.sitting
        return self._inner

    def for_class(self, label: int | None) -> "Workspace":
        """The workspace of one class against the rest, or this one itself for None."""
        if label is None:
            return self
        if self._of_class is None or self._of_class.label != label:
            self._of_class = Workspace(self.source.for_class(label), self.replication, self.clock)
            self._of_class.label = label
        self._of_class.sitting = self.sitting
        return self._of_class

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

    def fold(self, number: int | None) -> Split:
        """The samples of one fold; or for None all the training samples, where tuning has no folds."""
        if number not in self._folds:
            if self.source.nbytes * self.source.folds > SMALL_FOLDS:
                self._folds.clear()  # so that two are never in memory at once
            self._folds[number] = self._split(number)
        return self._folds[number]

    def test(self) -> Split:
        """All the training samples, and the test set."""
        if self.source.folds > 1:
            self._folds.clear()  # the next task is unlikely to want them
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
