"""The samples that a worker holds, for one task after another."""

from functools import partial

import numpy as np

from ppdna._tuning import Splits
from ppdna_sweeps._sources.base import Source


class Workspace:
    """One scenario and replication, within an ``outer`` fold and for one class, if there are such.

    Attributes:
        splits: its folds. Neighbouring tasks share them.
    """

    def __init__(
        self, source: Source, replication: int, outer: int | None = None, label: int | None = None
    ) -> None:
        self.source, self.replication, self.outer, self.label = source, replication, outer, label
        self.splits = Splits(partial(source.split, replication, outer=outer, label=label), source.folds)

    @property
    def seed(self) -> int:
        """For a model that draws random numbers. It depends on the sweep's seed and the replication."""
        sequence = np.random.SeedSequence(self.source.seed, spawn_key=(self.replication, 1))
        return int(sequence.generate_state(1)[0])
