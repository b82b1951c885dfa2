"""What the driver needs of an executor, and the loop that feeds one."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from ppdna_sweeps._engine.bundle import Bundle, Lost, Report
from ppdna_sweeps._engine.schedule import Schedule

#: The seconds for which ``collect`` waits.
PATIENCE = 0.25


class Landed(NamedTuple):
    """A bundle, and what became of it."""

    bundle: Bundle
    report: Report | Lost


class Executor(Protocol):
    """Takes bundles while it has room, and hands them back in any order."""

    @property
    def workers(self) -> int:
        """How many bundles it works on at once."""

    def fill(self, schedule: Schedule) -> None:
        """Take as many as it has room for."""

    def collect(self) -> list[Landed] | None:
        """What has finished after a short wait; None if nothing is running."""

    def under_way(self) -> list[tuple[Bundle, float]]:
        """Those that have begun, and when by ``time.monotonic``. Another thread asks this."""


def work_through(schedule: Schedule, executor: Executor) -> Iterator[list[str]]:
    """Do every task that can be done. Whenever results have been stored, the new failures are yielded."""
    while True:
        executor.fill(schedule)
        landed = executor.collect()
        if landed is None:
            if schedule.left and not schedule.failed:
                raise RuntimeError(f"{schedule.left} tasks were never started, which is a fault in ppdna")
            return
        yield [name for bundle, report in landed for name in schedule.receive(bundle, report)]
