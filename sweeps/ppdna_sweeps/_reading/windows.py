"""Windows of a series, which stand in for an array of matrices."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._reading.gaps import fill_gaps


@dataclass(frozen=True)
class Windows:
    """It stands in for an array of shape ``(n, lags, columns)``, and copies out only what is indexed.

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
        """That of the array."""
        return self.ends.size, self.lags.size, self.series.shape[1]

    @property
    def size(self) -> int:
        """Its number of entries."""
        return int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.ends.size

    def of(self, kept: Array) -> "Windows":
        """Those of some samples."""
        return dataclasses.replace(self, ends=self.ends[kept])

    def __getitem__(self, samples: Any) -> Array:
        ends = self.ends[samples]
        X = self.series[np.atleast_1d(ends)[:, None] - self.lags]
        fill_gaps(X, np.zeros(0), self.lags.astype(float), self.missing, self.absent)
        return X if np.ndim(ends) else X[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:].astype(dtype or float, copy=False)
