"""Means of runs, and paired differences between models."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._measures.built_in import OF_GROUPS
from ppdna_sweeps._records.run import Run

_MOST_STRETCHES = 6
GROUP_MEASURES = [measure.name for measure in OF_GROUPS]
_TIE = 1e-5  # the share by which two errors of one optimum may differ
_ROUNDING = 1e-14


class Moments(NamedTuple):
    """Of the values that are known. What needs more values than there are is NaN."""

    known: int
    mean: float
    deviation: float
    standard_error: float


class Difference(NamedTuple):
    """A mean difference, with its 95% interval."""

    pairs: int
    mean: float
    low: float
    high: float


class Dependence(NamedTuple):
    """How the test sets of some runs are related.

    Attributes:
        overlap: the size of a test set over that of a training set. It is 0 for independent samples, and NaN
            if every run has the same test set.
        is_serial: whether they follow each other in time.
    """

    overlap: float
    is_serial: bool = False


def half_width(differences: Sequence[float], dependence: Dependence) -> float:
    """That of the 95% interval for the mean of the test sets' differences.

    Splits of one data set share most of their samples, so their differences are correlated. Nadeau and Bengio
    allow for that by adding the overlap to the 1 / pairs in the variance of the mean. Stretches of time are
    joined into a few long ones, whose means are nearly independent however the errors follow each other
    (Ibragimov and Müller, 2010). What correlation is left between neighbours widens the interval.
    """
    from scipy.special import stdtrit

    values, overlap, widening = (
        np.array([each for each in differences if not math.isnan(each)]),
        dependence.overlap,
        1.0,
    )
    if dependence.is_serial and values.size > 1:
        count = min(values.size, _MOST_STRETCHES)
        overlap, values = (
            overlap * values.size / count,
            np.array([part.mean() for part in np.array_split(values, count)]),
        )
        centred = values - values.mean()
        correlation = min(max(centred[1:] @ centred[:-1] / (centred @ centred or 1.0) + 1 / count, 0.0), 0.8)
        widening = (1 + correlation) / (1 - correlation)
    found = moments(values.tolist())
    return float(
        stdtrit(found.known - 1, 0.975)
        * found.deviation
        * math.sqrt(widening * (1 / max(found.known, 1) + overlap))
    )


def moments(values: Sequence[float] | Array) -> Moments:
    """NaN stands for a value that is not known."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    mean = float(known.mean()) if known.size else math.nan
    if abs(mean) < _ROUNDING * np.abs(known).max(initial=0.0):  # as for a bias that is estimated as zero
        mean = 0.0
    deviation = float(known.std(ddof=1)) if known.size > 1 else math.nan
    return Moments(known.size, mean, deviation, deviation / max(known.size, 1) ** 0.5)


def mean_of(runs: Sequence[Run], measure: str) -> float:
    """Over the runs that have it."""
    return moments([run.value(measure) for run in runs]).mean


def beyond_ties(first: float, second: float, kkt: float = 0.0) -> float:
    """Their difference; or 0 if it may come from nothing but fits that stopped at this KKT residual."""
    tolerance = _TIE + (0.0 if math.isnan(kkt) else 10 * kkt)
    return 0.0 if math.isclose(first, second, rel_tol=tolerance) else first - second


def first_of_the_least(errors: Sequence[float]) -> int:
    """The position of the least error. Of those that tie, the first wins."""
    least = float(np.nanmin(errors))
    return next(position for position, error in enumerate(errors) if not beyond_ties(error, least))


def paired(
    first: Sequence[Run], second: Sequence[Run], metrics: tuple[str, str], dependence: Dependence
) -> Difference:
    """The first runs' first metric minus the second runs' second, test set by test set."""
    others = {run.replication: run for run in second}
    pairs = [(run, others[run.replication]) for run in first if run.replication in others]
    lines = (run.line for pair in pairs for run in pair)
    kkt = max((line["kkt"] for line in lines if line["converged"] and line["kkt"] > 0), default=0.0)
    mean = moments(
        [beyond_ties(one.value(metrics[0]), other.value(metrics[1]), kkt) for one, other in pairs]
    ).mean
    splits = [
        beyond_ties(mine, theirs, kkt)
        for one, other in pairs
        for mine, theirs in zip(_by_split(one, metrics[0]), _by_split(other, metrics[1]), strict=True)
    ]
    half = half_width(splits, dependence)
    return Difference(moments(splits).known, mean, mean - half, mean + half)


def replications_to_settle(difference: Difference) -> float:
    """How many would show an unclear difference four times in five, if it is as large as it looks."""
    from scipy.special import ndtri, stdtrit

    pairs, mean, low, high = difference
    if not (low <= 0 <= high and mean):
        return math.nan
    deviation = (high - mean) / stdtrit(pairs - 1, 0.975) * math.sqrt(pairs)
    # Guenther's last term allows for the deviation's being estimated.
    needed = ((ndtri(0.975) + ndtri(0.8)) * deviation / mean) ** 2 + ndtri(0.975) ** 2 / 2
    return float(max(math.ceil(needed), pairs + 1))


def _by_split(run: Run, metric: str) -> list[float]:
    """A metric in each outer fold, if it is one that a fold has, and otherwise the run's own."""
    return [fold[metric] for fold in run.by_fold if metric in fold] or [run.value(metric)]


def summarise(runs: Sequence[Run], measures: Iterable[str]) -> dict[str, float]:
    """A line of ``summary.csv``: each measure's mean, standard deviation and Monte Carlo standard error."""
    row: dict[str, float] = {
        "replications": len(runs),
        "unconverged": sum(run.totals.unconverged for run in runs),
    }
    for metric in measures:
        found = moments([run.value(metric) for run in runs])
        row[f"{metric}_mean"] = found.mean
        row[f"{metric}_sd"] = math.nan if metric in GROUP_MEASURES else found.deviation
        row[f"{metric}_se"] = found.standard_error
    return row
