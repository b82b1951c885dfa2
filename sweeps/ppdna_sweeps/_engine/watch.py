"""Naming the tasks that take long, in the terminal and for ``ppdna status``."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator

from ppdna_sweeps._engine.executor import Executor
from ppdna_sweeps._messages.progress import duration
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._storage.folder import Folder
from ppdna_sweeps._storage.progress import write_heartbeat

SLOW, _LOOK_EVERY, _MOST_NAMED = 30.0, 5.0, 3
#: The pause between two notices grows with the age of the task, up to so many seconds.
_LONGEST_SILENCE = 600.0


@contextlib.contextmanager
def watching(executor: Executor, folder: Folder) -> Iterator[None]:
    """Watch from a thread, since the driver itself may be doing the task."""
    stop = threading.Event()

    def watch() -> None:
        due = -math.inf
        while True:
            ages = sorted(
                ((age, node.work.key.title) for node, age in executor.under_way() if age >= SLOW),
                reverse=True,
            )
            lines = [f"{title} has run for {duration(age)}" for age, title in ages[:_MOST_NAMED]]
            write_heartbeat(folder, lines)
            if lines and time.monotonic() >= due:
                due = time.monotonic() + min(ages[0][0] / 2, _LONGEST_SILENCE)
                log.info(f"still under way: {'; '.join(lines)}")
            if stop.wait(_LOOK_EVERY):
                return

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        write_heartbeat(folder, None)
