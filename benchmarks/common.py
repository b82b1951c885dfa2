"""The unit of time, and printing."""

import contextlib
import io
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.linalg  # noqa: F401 - its own BLAS must be loaded before threads can be limited
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[1]
OUT = ROOT / "build" / "bench"


def unit(repeats: int = 1, threads: int = 1) -> float:
    """The seconds of one 2000 × 2000 float64 product."""
    a, out = np.full((2000, 2000), 0.5), np.ones((2000, 2000))
    with threadpool_limits(threads):
        return statistics.median(timed(lambda: np.matmul(a, a, out=out))[0] for _ in range(repeats))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Seconds, and the result."""
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def header(*names: str) -> None:
    """Start a Markdown table."""
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def row(*cells: Any) -> None:
    """A line of it."""
    texts = (format(c, ",.0f" if c >= 100 else ".3g") if isinstance(c, float) else str(c) for c in cells)
    print(f"| {' | '.join(texts)} |")


def peak_bytes() -> int:
    """This process's largest resident size so far (Linux)."""
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return 1024 * int(line.split()[1])


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@contextlib.contextmanager
def quiet_folder() -> Iterator[str]:
    """A temporary folder for sweeps that draw no report and print no notices."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("ppdna_sweeps._report.page.render", return_value=""),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        yield folder
