"""Splitting a study's samples for testing and for cross-validation."""

import math
from typing import NamedTuple

import numpy as np

from ppdna._samples import Array

Pair = tuple[Array, Array]


def _in_order_of_balance(by: Array, y: Array, rng: np.random.Generator) -> Array:
    """The groups ``by``, numbered from 0, by their mean response. Those that tie are shuffled."""
    means = np.bincount(by, y) / np.bincount(by)
    return np.lexsort((rng.random(means.size), means))


def dealt(by: Array, y: Array, count: int, rng: np.random.Generator) -> Array:
    """Each sample's fold. Groups with like responses are dealt out in rounds, one to each fold."""
    order = _in_order_of_balance(by, y, rng)
    rounds = [rng.permutation(count) for _ in range(0, order.size, count)]
    folds = np.empty(order.size, int)
    folds[order] = np.concatenate(rounds)[: order.size]
    return folds[by]


class Splitter(NamedTuple):
    """``kind`` is random, stratified, grouped or time. ``by`` is each sample's stratum, group or time.

    Samples that share a group or a time are never parted. Time-ordered splits test on the latest
    samples, and each fold validates on those that follow its training part. A grouped split keeps the
    classes ``balanced`` as far as it can, if they are given.
    """

    kind: str
    by: Array
    balanced: Array | None = None
    #: For a split by time: how many steps of ``by`` are left out before each held-out stretch.
    gap: int = 0

    def _before(self, samples: Array, later: Array) -> Pair:
        earlier = samples[self.by[samples] < self.by[later].min() - self.gap]
        if not earlier.size:
            raise ValueError(
                f"No sample is more than the gap of {self.gap} before one of the held-out stretches."
            )
        return earlier, later

    def origin(self, samples: Array, share: float, count: int, number: int) -> Pair:
        """One of ``count`` stretches that make up the latest ``share`` of the times, and the samples before
        it.
        """
        times = np.unique(self.by[samples])
        latest = times[-math.ceil(round(share * times.size, 9)) :]
        if latest.size < count:
            raise ValueError(f"Only {latest.size} times are tested, which is too few for {count} origins.")
        return self._before(
            samples, samples[np.isin(self.by[samples], np.array_split(latest, count)[number])]
        )

    def test(self, samples: Array, share: float, seed: int) -> Pair:
        """Training and test samples."""
        by = self.by[samples]
        if self.kind == "time":
            return self.origin(samples, share, 1, 0)
        if self.balanced is not None:
            rng, unit = np.random.default_rng(seed), np.unique(by, return_inverse=True)[1]
            order = _in_order_of_balance(unit, self.balanced[samples], rng)
            count = math.ceil(round(share * order.size, 9))
            if count >= order.size:
                raise ValueError(f"There are only {order.size} groups.")
            tested = np.isin(
                unit, order[((np.arange(count) + rng.random()) * order.size / count).astype(int)]
            )
            return samples[~tested], samples[tested]
        if self.kind == "stratified":
            from sklearn.model_selection import StratifiedShuffleSplit

            train, test = next(StratifiedShuffleSplit(1, test_size=share, random_state=seed).split(by, by))
            return np.sort(samples[train]), np.sort(samples[test])
        units, unit = np.unique(samples if self.kind == "random" else by, return_inverse=True)
        if (count := math.ceil(share * units.size)) >= units.size:
            raise ValueError(f"There are only {units.size} to split, and all would be tested.")
        tested = np.isin(unit, _shuffled(units.size, seed)[:count])
        return samples[~tested], samples[tested]

    def folds(self, samples: Array, count: int, seed: int) -> list[Pair]:
        """Training and validation samples of each fold."""
        by = self.by[samples]
        if self.kind == "stratified":
            from sklearn.model_selection import StratifiedKFold

            pairs = StratifiedKFold(count, shuffle=True, random_state=seed).split(by, by)
            return [(samples[train], samples[held]) for train, held in pairs]
        units, unit = np.unique(samples if self.kind == "random" else by, return_inverse=True)
        if self.balanced is not None:
            if units.size < count:
                raise ValueError(f"There are only {units.size} groups.")
            folds = dealt(unit, self.balanced[samples], count, np.random.default_rng(seed))
            return [(samples[folds != fold], samples[folds == fold]) for fold in range(count)]
        if units.size < count + (self.kind == "time"):
            raise ValueError(f"There are only {units.size} to split, which is too few for {count} folds.")
        if self.kind == "time":
            size = units.size // (count + 1)
            firsts = range(units.size - count * size, units.size, size)
            pairs = [
                (samples[unit < first], samples[(first <= unit) & (unit < first + size)]) for first in firsts
            ]
        else:
            held = (np.isin(unit, part) for part in np.array_split(_shuffled(units.size, seed), count))
            pairs = [(samples[~is_held], samples[is_held]) for is_held in held]
        return [self._before(samples, held) for _, held in pairs] if self.gap else pairs

    def half(self, samples: Array, rng: np.random.Generator) -> Array:
        """About half of the samples: half of each stratum, half of the groups, or half of the periods."""
        by = self.by[samples]
        if self.kind == "stratified":
            # Every other sample of a shuffled stratum, so that a stratum of odd size favours neither half.
            order = np.lexsort((rng.random(by.size), by))
            return np.sort(samples[order[rng.integers(2) :: 2]])
        unit = np.unique(samples if self.kind == "random" else by, return_inverse=True)[1]
        if self.kind == "time":  # neighbours in time are alike, so they stay together
            times = int(unit.max()) + 1
            unit = unit * max(math.isqrt(times), 2) // times
        count = int(unit.max()) + 1
        return samples[np.isin(unit, rng.permutation(count)[: (count + 1) // 2])]


def _shuffled(count: int, seed: int) -> Array:
    """The order of scikit-learn's splitters. Importing those would add a tenth to a small study's time."""
    return np.random.RandomState(seed).permutation(count)
