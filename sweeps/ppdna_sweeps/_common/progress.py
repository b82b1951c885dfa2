"""Telling the user what is happening."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from ppdna_sweeps._common.errors import redact

_PLAIN_EVERY = 15.0  # seconds between lines, where there is no terminal


def notify(message: str) -> None:
    """Print a notice."""
    print(f"note: {redact(message)}", file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    """A time in round words."""
    for limit, size, unit in ((100, 1, "s"), (6000, 60, "min")):
        if seconds < limit:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds / 3600:.1f} h"


@contextlib.contextmanager
def progress(total: int, left: int) -> Iterator[Callable[[int], None]]:
    """A function to call with the number of tasks left."""
    if sys.stderr.isatty():
        columns = (
            BarColumn(),
            MofNCompleteColumn(),
            "tasks",
            TimeElapsedColumn(),
            "so far,",
            TimeRemainingColumn(),
            "left",
        )
        with Progress(
            *columns, console=Console(stderr=True), speed_estimate_period=600, refresh_per_second=2
        ) as bar:
            line = bar.add_task("", total=total, completed=total - left)
            yield lambda now: bar.update(line, completed=total - now)
        return
    began = shown = time.monotonic()

    def plain(now: int) -> None:
        nonlocal shown
        if now < left and (not now or time.monotonic() - shown >= _PLAIN_EVERY):
            shown = time.monotonic()
            remaining = f", about {duration((shown - began) * now / (left - now))} left" if now else ""
            print(
                f"{total - now} of {total} tasks done in {duration(shown - began)}{remaining}",
                file=sys.stderr,
                flush=True,
            )

    yield plain
