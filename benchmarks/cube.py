"""NFL's 20 × 20 × 20 grid: whole, and split into tasks."""

from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems, speed
from benchmarks.common import alone, header, peak_bytes, row, timed
from ppdna_sweeps._work import Worker


def _split(points: int) -> tuple[float, list[float], int]:
    """Each task gets a worker that has nothing cached, as on a wide cluster."""
    plan = problems.plan(**{"grid.independent": True, "grid.points": points})
    source, job = plan.sources["square-S2"], next(plan.jobs())
    problems.warm_up()
    tasks = [timed(lambda task=task: Worker().run(task, source))[0] for task in job.grids]

    def whole() -> None:
        training = source.training(0, 0)
        cells = plan.specs[0].grid(training).cells()
        problems.count(
            (index, fit)
            for index, fit, _ in ppdna.score_cells(cells, *source.held_out(0, 0, training))
            if fit.rank >= 0
        )

    peak = peak_bytes()
    with threadpool_limits(1):
        return timed(whole)[0], tasks, peak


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
        "Seconds, as one task",
        "Seconds, split",
        "Extra CPU time",
        "Total / longest task",
        "Peak memory, MB",
    )
    row(len(tasks), whole, sum(tasks), f"{sum(tasks) / whole - 1:.0%}", sum(tasks) / max(tasks), peak / 1e6)
