"""NFL's 20 × 20 × 20 grid: whole, and split into tasks."""

from functools import partial

from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems, speed
from benchmarks.common import alone, header, peak_bytes, row, timed
from ppdna_sweeps._work import Worker


def _split(points: int) -> tuple[float, list[float], int]:
    """Each task by a worker with nothing cached, as on a wide cluster, and by one that does them all."""
    plan = problems.plan(**{"grid.independent": True, "grid.points": points})
    source, tasks = plan.sources["square-S2"], next(plan.jobs()).grids
    problems.warm_up()
    Worker().run(tasks[0], source)
    peak, single = peak_bytes(), Worker()
    pairs = [[timed(partial(worker.run, task, source))[0] for worker in (single, Worker())] for task in tasks]
    return sum(whole for whole, _ in pairs), [cold for _, cold in pairs], peak


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    header(*speed.COLUMNS)
    speed.measure(
        "NFL, 20 × 20 × 20",
        110,
        1 if quick else 5,
        problems.standard,
        lambda data: ppdna.solve_grid(*data, "NFL", independent=True),
    )
    whole, tasks, peak = alone(_split, 12 if quick else 20)
    header(
        "Tasks",
        "Seconds, by one worker",
        "Seconds, split",
        "Extra CPU time",
        "Total / longest task",
        "Peak memory, MB",
    )
    row(len(tasks), whole, sum(tasks), f"{sum(tasks) / whole - 1:.0%}", sum(tasks) / max(tasks), peak / 1e6)
