"""Two Ray workers against two bare processes that simulate, solve and score the same grids."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

import ppdna
import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import header, row
from ppdna_sweeps._store import Store

_POINTS = 14


def _bare(replication: int) -> tuple[float, float]:
    plan = problems.plan(**{"grid.points": _POINTS, "grid.independent": True})
    source, began = plan.sources["square-S2"], time.time()
    with threadpool_limits(1):
        training = source.training(replication, 0)
        cells = ppdna.score_cells(
            plan.specs[0].grid(training).cells(), *source.held_out(replication, 0, training)
        )
        assert sum(1 for _ in cells) == _POINTS**3
    return began, time.time()


def main(quick: bool) -> None:
    """Both are timed from the first grid's start to the last result."""
    replications = 2
    with tempfile.TemporaryDirectory() as folder:
        overrides = {"replications": replications, "grid.points": _POINTS, "grid.independent": True}
        store = Store(ppdna_sweeps.run(problems.STANDARD, folder, workers=2, overrides=overrides).folder)
        starts = [
            store.path("cells", key).stat().st_mtime - sum(store.read_cells(key)[1].values())
            for key in store.keys("cells")
        ]
        ray = max(store.read_facts(key)["finished"] for key in store.keys("runs")) - min(starts)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        bare = sum(end - start for start, end in pool.map(_bare, range(replications))) / 2
    header("Cells", "Two Ray workers, s", "Two bare processes, s", "Throughput")
    row(f"{replications * _POINTS**3:,}", ray, bare, f"{bare / ray:.0%}")
