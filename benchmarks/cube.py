"""NFL's 20 × 20 × 20 grid, on one thread."""

from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems, speed
from benchmarks.common import header


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    header(*speed.COLUMNS)
    speed.measure(
        "NFL, 20 × 20 × 20",
        55,
        1 if quick else 5,
        problems.standard,
        lambda data: ppdna.solve_grid(*data, "NFL", independent=True),
    )
