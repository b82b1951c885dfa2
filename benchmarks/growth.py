"""Time and peak memory of one cold NL fit, at α = 0.3, as each size grows: the median of five."""

import psutil
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import alone, header, peak_bytes, row, timed, unit

_CASES = [
    ((300, 64, 64, 1000), "squared", 1),
    ((3000, 64, 64, 1000), "squared", 1),
    ((300, 203, 202, 1000), "squared", 1),
    ((300, 64, 64, 10_000), "squared", 1),
    ((50_000, 24, 24, 50), "squared", 1),
    ((50_000, 24, 24, 50), "huber", 1),
    ((500, 300, 200, 300), "squared", 1),
    ((500, 300, 200, 300), "squared", 2),
]


def _fit(sizes: tuple[int, int, int, int], loss: str, threads: int) -> tuple[float, int, int, int]:
    problems.warm_up()
    before = psutil.Process().memory_info().rss
    data = problems.sparse_low_rank(*sizes)
    slope = -ppdna.get_loss(loss).gradient(0 * data[2], data[2])
    penalties = problems.at_alpha((*data[:2], slope), 0.3, 0.3)
    with threadpool_limits(threads):
        runs = [timed(lambda: ppdna.solve(*data, *penalties, loss=loss)) for _ in range(5)]
    seconds, fit = sorted(runs, key=lambda run: run[0])[2]
    assert fit.converged
    return seconds, fit.iterations, data[0].nbytes, peak_bytes() - before


def main(quick: bool) -> None:
    header(
        "n",
        "Matrix",
        "p",
        "Loss",
        "Threads",
        "Units",
        "Newton steps",
        "X, MB",
        "Peak with the data, MB",
        "Peak / X",
    )
    for (n, m, q, p), loss, threads in _CASES[: 1 if quick else None]:
        seconds, steps, size, peak = alone(_fit, (n, m, q, p), loss, threads)
        row(
            f"{n:,}",
            f"{m} × {q}",
            f"{p:,}",
            loss,
            threads,
            seconds / unit(3),
            steps,
            size / 1e6,
            peak / 1e6,
            peak / size,
        )
    header("Threads", "A 2000 × 2000 product, units")
    row(2, unit(5, threads=2) / unit(5))
