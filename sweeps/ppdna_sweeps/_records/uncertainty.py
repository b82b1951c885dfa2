"""What resampling and permuting say of a finished run."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ppdna._samples import Array


class Signs(NamedTuple):
    """In how many of the refits, numbered from ``first``, each coefficient was above and below zero.

    ``B`` and ``gamma`` have those two counts on their first axis. A model without coefficients has no
    ``refits``.
    """

    first: int
    refits: int
    B: Array
    gamma: Array
    unconverged: int = 0

    @classmethod
    def total(cls, blocks: Sequence["Signs"]) -> Self | None:
        """All the refits, each counted once. A block that was later made longer is left out."""
        longest = {block.first: block for block in sorted(blocks, key=lambda block: block.refits)}
        parts = [block for block in longest.values() if block.refits]
        if not parts:
            return None
        B, gamma = np.sum([part.B for part in parts], axis=0), np.sum([part.gamma for part in parts], axis=0)
        return cls(0, sum(part.refits for part in parts), B, gamma, sum(part.unconverged for part in parts))

    @property
    def frequencies(self) -> Array:
        """For each covariate, the share of refits that selected it."""
        return np.asarray(self.gamma.sum(axis=0) / self.refits)


class Chance(NamedTuple):
    """A run's p-value for predicting better than chance, and in words how it was found.

    ``by_fold`` has the p-value of each test set alone, unless the release that found it kept none.
    """

    permutations: int
    p_value: float
    method: str
    by_fold: Sequence[float] = ()
