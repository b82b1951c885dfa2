"""What growing a grid costs, beside a new folder. The times are CPU seconds on one thread."""

import itertools
import time
from typing import Any

import numpy as np

import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import header, quiet_folder, row

_UNTRACKED = {"tracking.enabled": False}


def _run(config: Any, folder: str, **overrides: Any) -> tuple[float, Any]:
    """The seconds of the tasks and of storing them, and the sweep. The report is the same on both sides."""
    began = time.process_time()
    sweep = ppdna_sweeps.run(config, folder, workers=0, overrides=_UNTRACKED | overrides)
    return time.process_time() - began, sweep


def _widening(points: int) -> None:
    """The new values are below the old ones, where the cells cost the most."""
    narrow, wide = (
        {
            "replications": 1,
            "grid": {"points": count, "min": 10 ** (-3 * (count - 1) / (points - 1)), "independent": True},
        }
        for count in (points, points * 6 // 5)
    )
    with quiet_folder() as grown, quiet_folder() as new:
        stored = _run(problems.STANDARD, grown, **narrow)[1].cells()
        (widening, sweep), (whole, fresh) = (
            _run(problems.STANDARD, folder, **wide) for folder in (grown, new)
        )
        again, cells = len(sweep.cells()) - len(fresh.cells()), fresh.cells()
    is_new = cells[["alpha1", "alpha2", "alpha2_prime"]].min(axis=1) < 0.999e-3
    assert len(stored) + is_new.sum() == len(cells)
    within = whole * cells["seconds"][is_new].sum() / cells["seconds"].sum()
    header("Cells", "Scored again", "Widening, s", "The new cells in a new folder, s", "Ratio", "Target")
    row(f"{len(stored):,} to {len(cells):,}", again, widening, within, widening / within, 1.5)


def _compare(
    title: str, target: float, preset: str, base: dict[str, Any], other: dict[str, Any], seeds: int
) -> None:
    seconds = np.zeros(2)
    for seed, side in itertools.product(range(seeds), (0, 1)):
        with quiet_folder() as folder:
            seconds[side] += _run(preset, folder, seed=seed, replications=1, **(base, other)[side])[0]
    row(title, *seconds.tolist(), seconds[1] / seconds[0], target)


def main(quick: bool) -> None:
    problems.warm_up()
    small = {"grid.points": 5, "simulate.matrix": "square"} if quick else {}
    with quiet_folder() as folder:
        _run(problems.STANDARD, folder, replications=1)
    _widening(5 if quick else 20)
    header("Work", "Without, s", "With, s", "Ratio", "Target")
    alone = small | {"models": {"model": "NFL", "independent": True}}
    with quiet_folder() as folder:  # two whole runs would differ by more than this through chance alone
        first, added = (_run("tuning", folder, replications=1, **each)[0] for each in (alone, small))
    row(
        "The tied model of `tuning`, beside its independent one",
        first,
        first + added,
        1 + added / first,
        1.03,
    )
    for preset in ("shapes",) if quick else ("shapes", "low-rank"):
        _compare(
            f"Extending the grids of `{preset}`",
            1.15,
            preset,
            small,
            small | {"grid.extend": True},
            1 if quick else 2,
        )
