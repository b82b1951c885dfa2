"""How long tasks take, learned as the sweep goes. It decides how they are bundled, and never a number."""

from collections import Counter
from collections.abc import Hashable

_MEMORY = 20  # a mean follows about so many of the latest tasks


class Durations:
    """Tasks of one sort are those of one step of one model, on samples of one size."""

    def __init__(self, left: Counter[Hashable]) -> None:
        self._left, self._seen = left, Counter[Hashable]()
        self._means: dict[Hashable, float] = {}
        self._work = 0.0
        #: How many of the tasks that are left are of a sort of which none has finished.
        self.unknown = left.total()

    @property
    def known_work(self) -> float:
        """The seconds of all the others. Rounding can take their running sum below zero."""
        return max(self._work, 0.0)

    def of(self, sort: Hashable) -> float | None:
        """The seconds that one takes, if any has finished."""
        return self._means.get(sort)

    def learn(self, sort: Hashable, seconds: float) -> None:
        """One has taken so long."""
        if sort not in self._means:
            self.unknown -= self._left[sort]
        self._seen[sort] += 1
        before = self._means.get(sort, 0.0)
        self._means[sort] = before + (seconds - before) / min(self._seen[sort], _MEMORY)
        self._work += self._left[sort] * (self._means[sort] - before)

    def count(self, sort: Hashable, change: int) -> None:
        """So many more are left."""
        self._left[sort] += change
        self._work += change * self._means.get(sort, 0.0)
        self.unknown += change * (sort not in self._means)
