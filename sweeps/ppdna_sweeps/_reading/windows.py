"""Windows of a series, which stand in for an array of matrices."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._reading.cleaning.gaps import fill_matrices


@dataclass(frozen=True)
class Windows:
    """A stand-in for an array of shape ``(n, lags, columns)``, which copies out only what is indexed.

    A window's gaps are filled from that window alone, so nothing later than its own time can reach it.

    Attributes:
        series: a row for each step of each series, one series after another.
        ends: for each sample, the row of its own time.
        absent, missing: the entries that are left out, and the rule for gaps.
    """

    series: Array
    ends: Array
    lags: Array
    absent: Array
    missing: str = "mean"
    ndim = 3

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the array."""
        return self.ends.size, self.lags.size, self.series.shape[1]

    @property
    def size(self) -> int:
        """The number of entries in the array."""
        return int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.ends.size

    def take(self, kept: Array) -> "Windows":
        """The windows of some samples."""
        return dataclasses.replace(self, ends=self.ends[kept])

    def __getitem__(self, samples: Any) -> Array:
        ends = self.ends[samples]
        X = self.series[np.atleast_1d(ends)[:, None] - self.lags]
        fill_matrices(X, self.lags.astype(float), self.missing, self.absent)
        return X if np.ndim(ends) else X[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:].astype(dtype or float, copy=False)


def underlying(X: Array) -> Array:
    """The array that holds the values of X. Its last axis has X's columns."""
    return X.series if isinstance(X, Windows) else X
