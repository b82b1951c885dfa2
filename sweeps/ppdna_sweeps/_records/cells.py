"""The fits that are tried while a model is tuned."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from ppdna._samples import Array
from ppdna_sweeps._records.fit import Cost, FitFacts
from ppdna_sweeps._records.keys import Key

#: Every method's cells have all of these, so that one data frame holds a whole folder's.
SCHEMA = pa.schema(
    {
        "scenario": pa.string(),
        "model": pa.string(),
        "replication": pa.int64(),
        "fold": pa.int64(),
        "alpha1": pa.float64(),
        "alpha2": pa.float64(),
        "alpha2_prime": pa.float64(),
        "rho": pa.float64(),
        "lambda": pa.float64(),
        "lambda_prime": pa.float64(),
        "validation_error": pa.float64(),
        "rank": pa.int64(),
        "nonzeros": pa.int64(),
        "objective": pa.float64(),
        "kkt": pa.float64(),
        "gap": pa.float64(),
        "converged": pa.bool_(),
        "iterations": pa.int64(),
        "reused": pa.bool_(),
        "seconds": pa.float64(),
        "alpha1_prime": pa.float64(),
        "rho_prime": pa.float64(),
        "params": pa.string(),
        "outer_fold": pa.int64(),
        "weight": pa.float64(),
        "worst_sample": pa.int64(),
        "error_without_worst": pa.float64(),
        "failure": pa.string(),
        "label": pa.string(),
    }
)


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One fit on one fold, and its error on that fold's held-out samples."""

    fold: int
    fit: FitFacts
    validation_error: float
    #: The total weight of the held-out samples, by which the folds are pooled.
    weight: float = 1.0
    #: The held-out sample that adds the most to the error, or -1, and what the error would be without that.
    worst_sample: int = -1
    error_without_worst: float = math.nan
    seconds: float = 0.0
    iterations: int = 0
    #: Whether it is another cell's fit, which needed no solve.
    reused: bool = False
    #: Why it has no fit, if the user's code raised at its settings.
    failure: str | None = None


class Cells(NamedTuple):
    """One task's cells, as a table with the columns of ``SCHEMA``."""

    table: pa.Table
    cost: Cost

    @classmethod
    def of(cls, key: Key, cells: Iterable[Cell], cost: Cost, outer: int | None) -> Self:
        """The table of these cells."""
        labels: dict[str, object] = {
            "scenario": key.scenario,
            "model": key.model,
            "replication": key.replication,
        }
        labels["outer_fold"] = outer
        rows = [labels | vars(cell) | cell.fit.columns() for cell in cells]
        return cls(pa.Table.from_pylist(rows, SCHEMA), cost)

    def labelled(self, label: str) -> "Cells":
        """The same cells, as those of one class against the rest."""
        column = pa.array([label] * len(self.table), pa.string())
        return self._replace(table=self.table.set_column(SCHEMA.names.index("label"), "label", column))

    def column(self, name: str) -> Array:
        """One value for each cell."""
        return self.table[name].to_numpy()


def nearest(stored: Array, axis: Sequence[float]) -> Array:
    """The position of each stored α on a grid's axis. Another machine may have rounded it differently."""
    return np.abs(np.log(stored)[:, None] - np.log(axis)).argmin(axis=1)
