"""Splitting a study's samples for testing and for cross-validation."""

import math
from typing import NamedTuple

import numpy as np

from ppdna_sweeps._common.types import Array

Pair = tuple[Array, Array]


class Splitter(NamedTuple):
    """``kind`` is random, stratified, grouped or time. ``by`` is each sample's stratum, group or time.

    Samples that share a group or a time are never parted. Time-ordered splits test on the latest
    samples, and each fold validates on those that follow its training part.
    """

    kind: str
    by: Array

    def test(self, samples: Array, share: float, seed: int) -> Pair:
        """Training and test samples."""
        from sklearn import model_selection as sk

        by = self.by[samples]
        if self.kind == "time":
            times = np.unique(by)
            late = by >= times[-math.ceil(round(share * times.size, 9))]
            return samples[~late], samples[late]
        kinds = {
            "random": sk.ShuffleSplit,
            "stratified": sk.StratifiedShuffleSplit,
            "grouped": sk.GroupShuffleSplit,
        }
        splitter = kinds[self.kind](1, test_size=share, random_state=seed)
        train, test = next(splitter.split(by, by, by if self.kind == "grouped" else None))
        return np.sort(samples[train]), np.sort(samples[test])

    def folds(self, samples: Array, count: int, seed: int) -> list[Pair]:
        """Training and validation samples of each fold."""
        from sklearn import model_selection as sk

        by = self.by[samples]
        if self.kind == "stratified":
            pairs = sk.StratifiedKFold(count, shuffle=True, random_state=seed).split(by, by)
            return [(samples[train], samples[held]) for train, held in pairs]
        units, unit = np.unique(samples if self.kind == "random" else by, return_inverse=True)
        splitter = (
            sk.TimeSeriesSplit(count)
            if self.kind == "time"
            else sk.KFold(count, shuffle=True, random_state=seed)
        )
        return [
            (samples[np.isin(unit, train)], samples[np.isin(unit, held)])
            for train, held in splitter.split(units)
        ]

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
