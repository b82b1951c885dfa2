"""Two Ray workers against two bare processes that simulate, solve and score the same grids."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

import ppdna
import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import header, row, timed
from ppdna_sweeps._store import Store

_AXES = {"grid.independent": True}


def _bare(job: tuple[int, int]) -> float:
    (replication, points), plan = job, problems.plan(**_AXES, **{"grid.points": job[1]})
    source = plan.sources["square-S2"]
    problems.warm_up()
    began = time.perf_counter()
    with threadpool_limits(1):
        training = source.training(replication, 0)
        cells = ppdna.score_cells(
            plan.specs[0].grid(training).cells(), *source.held_out(replication, 0, training)
        )
        assert sum(1 for _ in cells) == points**3
    return time.perf_counter() - began


def main(quick: bool) -> None:
    replications, points = (2, 11) if quick else (4, 20)
    with tempfile.TemporaryDirectory() as folder:
        overrides = _AXES | {"replications": replications, "grid.points": points, "tracking.enabled": True}
        seconds, sweep = timed(
            lambda: ppdna_sweeps.run(problems.STANDARD, folder, workers=2, overrides=overrides)
        )
        store = Store(sweep.folder)
        starts = [
            store.path("cells", key).stat().st_mtime - sum(store.read_cells(key)[1].values())
            for key in store.keys("cells")
        ]
        busy = max(store.read_facts(key)["finished"] for key in store.keys("runs")) - min(starts)
        print(
            sweep.runs[
                ["replication", "rmse_y", "error_b", "error_gamma", "seconds", "unconverged"]
            ].to_string(index=False)
        )
        print(f"\n{sweep.table()}")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        bare = sum(pool.map(_bare, [(replication, points) for replication in range(replications)])) / 2
    header("Cells", "Whole command, s", "First task to last, s", "Two bare processes, s", "Throughput")
    row(f"{replications * points**3:,}", seconds, busy, bare, f"{bare / busy:.0%}")
