"""Two Ray workers against two bare processes that simulate, solve and score the same grids."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna
import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import header, row
from ppdna_sweeps._engine.on_ray import Actor
from ppdna_sweeps._storage.progress import stored_runs
from ppdna_sweeps._storage.store import Store

_POINTS, _WORKERS = 14, 2


def _bare(replication: int) -> tuple[float, float]:
    plan = problems.plan(**{"grid.points": _POINTS, "grid.independent": True})
    source, began = plan.sources["square-S2"], time.time()
    with threadpool_limits(1):
        grid = ppdna.Grid(
            *source.drawn(replication, "train")[:3], "NFL", np.logspace(0, -3, _POINTS), independent=True
        )
        cells = ppdna.score_cells(grid.cells(), *source.drawn(replication, "validation")[:3])
        assert sum(1 for _ in cells) == _POINTS**3
    return began, time.time()


def _on_ray() -> float:
    with tempfile.TemporaryDirectory() as folder:
        overrides = {"replications": _WORKERS, "grid.points": _POINTS, "grid.independent": True}
        submit, sent = Actor.submit, list[float]()
        with mock.patch.object(Actor, "submit", lambda *call: (sent.append(time.time()), submit(*call))[1]):
            sweep = ppdna_sweeps.run(problems.STANDARD, folder, workers=_WORKERS, overrides=overrides)
        return max(run.totals.finished for run in stored_runs(Store(sweep.folder))) - sent[0]


def _in_processes() -> float:
    with ProcessPoolExecutor(_WORKERS, multiprocessing.get_context("spawn")) as pool:
        return sum(end - start for start, end in pool.map(_bare, range(_WORKERS))) / _WORKERS


def main(quick: bool) -> None:
    """Both are timed from the first grid's start to the last result, in turns."""
    seconds = np.array([(_on_ray(), _in_processes()) for _ in range(1 if quick else 5)])
    ratios = seconds[:, 1] / seconds[:, 0]
    header("Cells", "Runs", "Two Ray workers, s", "Two bare processes, s", "Throughput", "Range")
    row(
        f"{_WORKERS * _POINTS**3:,}",
        len(ratios),
        *np.median(seconds, axis=0).tolist(),
        f"{np.median(ratios):.0%}",
        f"{ratios.min():.0%} to {ratios.max():.0%}",
    )
