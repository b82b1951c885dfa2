"""Telling the user what is happening."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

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
def progress(
    total: int, left: int, unit: str = "tasks", seconds_left: Callable[[], float | None] | None = None
) -> Iterator[Callable[[int], None]]:
    """A function to call with the number of tasks left, or of whatever ``unit`` names.

    ``seconds_left`` gives the time to go, where that is known. By default all the items take equally long.
    """
    began = shown = time.monotonic()

    def to_go(now: int) -> str:
        seconds = seconds_left() if seconds_left else (time.monotonic() - began) * now / max(left - now, 1)
        return f", about {duration(seconds)} left" if 0 < now < left and seconds and seconds >= 1 else ""

    def in_words(now: int) -> str:
        words = f"{total - now} of {total} {unit} done in {duration(time.monotonic() - began)}"
        return words + (f" ({total - left} were done before)" if left < total else "") + to_go(now)

    if _in_notebook():
        yield _notebook_bar(total, left, in_words)
        return
    if sys.stderr.isatty():
        columns = (
            BarColumn(),
            MofNCompleteColumn(),
            unit,
            TimeElapsedColumn(),
            TextColumn("so far{task.description}"),
        )
        with Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
            line = bar.add_task("", total=total, completed=total - left)
            yield lambda now: bar.update(line, completed=total - now, description=to_go(now))
        return
    last = left

    def plain(now: int) -> None:
        nonlocal shown, last
        if now < last and (not now or time.monotonic() - shown >= _PLAIN_EVERY):
            shown, last = time.monotonic(), now
            print(in_words(now), file=sys.stderr, flush=True)

    yield plain


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _notebook_bar(total: int, left: int, in_words: Callable[[int], str]) -> Callable[[int], None]:
    """One output of the cell, which is redrawn. It needs no widgets."""
    display = sys.modules["IPython"].display.display
    shown, last = time.monotonic(), left

    def picture(now: int) -> dict[str, str]:
        words, bar = in_words(now), f'<progress value="{total - now}" max="{total}"></progress>'
        return {"text/plain": words, "text/html": f"{bar} {words}"}

    output = display(picture(left), raw=True, display_id=True)

    def redraw(now: int) -> None:
        nonlocal shown, last
        if now < last and (not now or time.monotonic() - shown >= _REDRAW_EVERY):
            shown, last = time.monotonic(), now
            output.update(picture(now), raw=True)

    return redraw
