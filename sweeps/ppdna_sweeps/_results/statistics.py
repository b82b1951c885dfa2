"""Means of runs, and paired differences between models."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.columns import METRICS


class Moments(NamedTuple):
    """Of the values that are known. What needs more values than there are is NaN."""

    known: int
    mean: float
    deviation: float
    standard_error: float


class Difference(NamedTuple):
    """A mean difference, with its 95% Student interval."""

    pairs: int
    mean: float
    low: float
    high: float


def moments(values: Sequence[float]) -> Moments:
    """NaN stands for a value that is not known."""
    known = np.array([value for value in values if not math.isnan(value)])
    mean = float(known.mean()) if known.size else math.nan
    deviation = float(known.std(ddof=1)) if known.size > 1 else math.nan
    return Moments(known.size, mean, deviation, deviation / max(known.size, 1) ** 0.5)


def paired(first: Sequence[Run], second: Sequence[Run], metric: str) -> Difference:
    """The first runs' metric minus the second's, replication by replication."""
    from scipy.special import stdtrit

    other = {run.replication: run.line[metric] for run in second}
    found = moments([run.line[metric] - other.get(run.replication, math.nan) for run in first])
    half = stdtrit(found.known - 1, 0.975) * found.standard_error
    return Difference(found.known, found.mean, found.mean - half, found.mean + half)


def summarise(runs: Sequence[Run]) -> dict[str, float]:
    """A line of ``summary.csv``: each metric's mean, standard deviation and Monte Carlo standard error."""
    row: dict[str, float] = {
        "replications": len(runs),
        "unconverged": sum(run.totals.unconverged for run in runs),
    }
    for metric in METRICS:
        found = moments([run.line[metric] for run in runs])
        row[f"{metric}_mean"] = found.mean
        row[f"{metric}_sd"] = found.deviation
        row[f"{metric}_se"] = found.standard_error
    return row
