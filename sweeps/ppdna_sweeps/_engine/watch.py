"""Naming the tasks that take long, in the terminal and for ``ppdna status``."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ppdna_sweeps._engine.executor import Executor
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._messages.progress import duration
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._storage.unfinished import write_slowest

_SLOW, _LOOK_EVERY, _MOST_NAMED = 30.0, 5.0, 3
#: The pause between two notices grows with the age of the task, up to so many seconds.
_LONGEST_SILENCE = 600.0


def slowest(schedule: Schedule, executor: Executor) -> list[tuple[float, str]]:
    """The age of each of the oldest tasks, and words for it. Tasks in company never get so old."""
    found = []
    for bundle, began in executor.under_way():
        earlier, done = schedule.history(bundle.steps[0])
        if (age := earlier + time.monotonic() - began) >= _SLOW and len(bundle.steps) == 1:
            title = schedule.key(bundle.steps[0]).title
            found.append((age, f"{title} has run for {duration(age)}{f' ({done})' if done else ''}"))
    return sorted(found, reverse=True)[:_MOST_NAMED]


@contextlib.contextmanager
def watching(schedule: Schedule, executor: Executor, root: Path) -> Iterator[None]:
    """Watch from a thread, since the driver itself may be doing the task."""
    stop = threading.Event()

    def watch() -> None:
        due = -math.inf
        while not stop.wait(_LOOK_EVERY):
            found = slowest(schedule, executor)
            write_slowest(root, [words for _, words in found])
            if found and time.monotonic() >= due:
                due = time.monotonic() + min(found[0][0] / 2, _LONGEST_SILENCE)
                log.info(f"still under way: {'; '.join(words for _, words in found)}")

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        write_slowest(root, [])
