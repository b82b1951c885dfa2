"""The speed targets, on one thread."""

from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import header, row, timed, unit

COLUMNS = (
    "Work",
    "Runs",
    "Units",
    "Range",
    "Target",
    "Seconds",
    "Cells solved",
    "Newton steps",
    "Factorisations",
    "Unconverged",
)


def measure(
    name: str, target: float, runs: int, data: Callable[[int], Any], cells: Callable[[Any], Any]
) -> None:
    """A line of medians. The unit is measured between the runs."""
    results, units = [], [unit()]
    for seed in range(runs):
        given = data(seed)
        results.append(timed(lambda: problems.count(cells(given))))  # noqa: B023 - it is called at once
        units.append(unit())
    seconds, counts = [r[0] for r in results], np.array([r[1] for r in results])
    ratios = np.array(seconds) / median(units)
    spread = f"{ratios.min():.1f} to {ratios.max():.1f}"
    row(
        name,
        runs,
        float(np.median(ratios)),
        spread,
        target,
        median(seconds),
        *np.median(counts[:, :3], axis=0).astype(int),
        counts[:, 3].sum(),
    )


def _grid(model: str) -> Callable[[Any], Any]:
    return lambda data: ppdna.solve_grid(*data, model, groups=problems.GROUPS)


def _large(seed: int) -> Any:
    data = problems.sparse_low_rank(500, 300, 200, 300, seed=seed)
    return *data, *problems.at_alpha(data, 0.3, 0.3)


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    header(*COLUMNS)
    runs = 1 if quick else 5
    for model, target in (("NFL", 2.6), ("NL", 2.6), ("VML", 5), ("NSGL", 3)):
        measure(f"{model}, 20 × 20", target, runs, problems.standard, _grid(model))
    measure("One cold NL fit, 300 × 200", 8, runs, _large, lambda given: [(0, ppdna.solve(*given, tol=1e-8))])
    for name, target, read in (("Bike", 5, problems.bike), ("Oxford", 8, problems.oxford)):
        if problems.SHARED.exists():
            measure(f"{name}, NL, 20 × 20", target, runs, lambda _, read=read: read(), _grid("NL"))
        else:
            print(f"{name} is skipped: {problems.SHARED} is absent")
