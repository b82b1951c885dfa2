"""A study's plain splits are those of scikit-learn, on which the numbers in stored folders rest."""

import numpy as np
import pytest
from sklearn import model_selection as sk

from ppdna_sweeps._sources.splits import Splitter


def as_lists(pairs):
    return [[sorted(part.tolist()) for part in pair] for pair in pairs]


@pytest.mark.parametrize(("n", "count", "share"), [(23, 5, 0.2), (30, 3, 0.1), (101, 7, 0.35)])
def test_they_equal_scikit_learns(n, count, share):
    samples, groups = np.arange(n), np.arange(n) % 11
    random, grouped = Splitter("random", samples), Splitter("grouped", groups)
    for ours, theirs in (
        (
            [random.test(samples, share, n)],
            sk.ShuffleSplit(1, test_size=share, random_state=n).split(samples),
        ),
        (
            [grouped.test(samples, share, n)],
            sk.GroupShuffleSplit(1, test_size=share, random_state=n).split(samples, groups=groups),
        ),
        (random.folds(samples, count, n), sk.KFold(count, shuffle=True, random_state=n).split(samples)),
        (Splitter("time", samples).folds(samples, count, n), sk.TimeSeriesSplit(count).split(samples)),
    ):
        assert as_lists(ours) == as_lists(theirs)
