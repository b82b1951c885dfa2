"""What the driver and a worker send each other."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Step(NamedTuple):
    """A task, by its position among those of its scenario and replication."""

    scenario: str
    replication: int
    position: int


class Bundle(NamedTuple):
    """Tasks for one worker to do in order. Short ones go together, since each journey costs the driver time.

    Attributes:
        inputs: the content of each stored result that they need.
        sittings: what the first task left when it paused. Such a task is always alone.
        helpers: how many further workers that task should get.
        timeout: the seconds after which a task is ended.
    """

    steps: Sequence[Step]
    inputs: Mapping[Step, bytes]
    sittings: Sequence[bytes] = ()
    helpers: int = 0
    timeout: float | None = None


class Done(NamedTuple):
    """The content of a result's file, and the seconds that it took to compute."""

    content: bytes
    seconds: float


class Fault(NamedTuple):
    """Why a task has no result."""

    message: str
    traceback: str = ""


class Pause(NamedTuple):
    """What a sitting adds to a task's progress, how far that is in words, and the seconds that it took."""

    progress: bytes
    done: str
    seconds: float


class DamagedInput(NamedTuple):
    """A stored result that the task needs cannot be read."""

    step: Step


class TooSlow(NamedTuple):
    """A task was stopped, since it held up the results of others. It is to be sent again, alone."""

    seconds: float


Outcome = Done | Fault | Pause | DamagedInput | TooSlow
#: What became of a bundle's tasks. Those that it lacks were not begun.
Report = dict[Step, Outcome]


class Lost(NamedTuple):
    """A worker has ended without a report. ``attempts`` is how often a task may cause that."""

    reason: str
    attempts: int
    seconds: float


def timed_out(timeout: float, traceback: str = "") -> Fault:
    """The fault of a task that ran for too long."""
    return Fault(f"it was ended after {timeout:g} s, the limit of --timeout", traceback)
