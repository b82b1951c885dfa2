"""Telling the user what is happening."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from ppdna_sweeps._common.errors import redact

_PLAIN_EVERY = 15.0  # seconds between lines, where there is no terminal
_REDRAW_EVERY = 0.5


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
def progress(total: int, left: int, unit: str = "tasks") -> Iterator[Callable[[int], None]]:
    """A function to call with the number of tasks left, or of whatever ``unit`` names."""
    if _in_notebook():
        yield _notebook_bar(total, left, unit)
        return
    if sys.stderr.isatty():
        columns = (
            BarColumn(),
            MofNCompleteColumn(),
            unit,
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
            print(_in_words(total, left, now, shown - began, unit), file=sys.stderr, flush=True)

    yield plain


def _in_words(total: int, left_at_first: int, left: int, seconds: float, unit: str) -> str:
    words = f"{total - left} of {total} {unit} done in {duration(seconds)}"
    if left_at_first < total:
        words += f" ({total - left_at_first} were done before)"
    if 0 < left < left_at_first:
        words += f", about {duration(seconds * left / (left_at_first - left))} left"
    return words


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _notebook_bar(total: int, left: int, unit: str) -> Callable[[int], None]:
    """One output of the cell, which is redrawn. It needs no widgets."""
    display = sys.modules["IPython"].display.display
    began = shown = time.monotonic()

    def picture(now: int) -> dict[str, str]:
        words = _in_words(total, left, now, shown - began, unit)
        bar = f'<progress value="{total - now}" max="{total}"></progress>'
        return {"text/plain": words, "text/html": f"{bar} {words}"}

    output = display(picture(left), raw=True, display_id=True)

    def redraw(now: int) -> None:
        nonlocal shown
        if not now or time.monotonic() - shown >= _REDRAW_EVERY:
            shown = time.monotonic()
            output.update(picture(now), raw=True)

    return redraw
