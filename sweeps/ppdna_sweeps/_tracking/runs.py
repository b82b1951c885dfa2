"""An MLflow run as it is to be logged, and as it is found in a store."""

import re
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: The tags by which ppdna knows its runs: their sweep, their place in it, and what they are up to date with.
SWEEP, KEY, STAMP, FILES = "ppdna.sweep", "ppdna.key", "ppdna.stamp", "ppdna.files"
PARENT, NAME, DESCRIPTION = "mlflow.parentRunId", "mlflow.runName", "mlflow.note.content"
RUNNING, FINISHED = "RUNNING", "FINISHED"
_LONGEST_VALUE, _LARGEST = 5000, sys.float_info.max


@dataclass
class TrackedRun:
    """All that is logged of one run, whichever way it reaches the store.

    Attributes:
        key: its place in the sweep.
        metrics: each is ``(name, value, step)``.
        finished: in seconds since 1970.
        seconds: the time that workers spent on it, which MLflow shows as its duration.
        later: metrics whose values may be replaced by later ones.
        dataset: its ``DatasetInput``, if it has one.
        cells: the runs that are nested in it, and are complete before it is.
    """

    key: str
    name: str
    params: dict[str, str]
    metrics: list[tuple[str, float, int]]
    tags: dict[str, str]
    finished: float
    seconds: float
    later: dict[str, float] = field(default_factory=dict)
    dataset: Any = None
    cells: list["TrackedRun"] = field(default_factory=list)
    status: str = FINISHED

    @property
    def duration(self) -> int:
        """In milliseconds."""
        return max(round(1000 * self.seconds), 1)

    @property
    def start(self) -> int:
        """In milliseconds since 1970."""
        return int(1000 * self.finished) - self.duration

    def points(self) -> Iterator[tuple[str, float, int, int]]:
        """Each metric's name, value, timestamp and step. A store keeps infinity as the largest number.

        A point that is logged again is merged only if its timestamp is the same.
        """
        later = [(name, value, 0) for name, value in self.later.items()]
        for metrics, seconds in ((self.metrics, self.finished), (later, time.time())):
            timestamp = int(1000 * seconds)
            for name, value, step in metrics:
                if abs(value) > _LARGEST:
                    value = _LARGEST if value > 0 else -_LARGEST
                yield name, float(value), timestamp, step


class Logged(NamedTuple):
    """A run in a store.

    Attributes:
        start: in milliseconds since 1970.
        stamp: words for what it is up to date with, unless its status is ``RUNNING``.
        files: what its artifacts are up to date with.
    """

    id: str
    start: int
    artifact_uri: str
    status: str
    stamp: str
    files: str | None = None

    @classmethod
    def of(cls, run: Any) -> "Logged":
        """From MLflow's own record."""
        info, tags = run.info, run.data.tags
        return cls(
            info.run_id, info.start_time, info.artifact_uri, info.status, tags.get(STAMP, ""), tags.get(FILES)
        )


def texts(values: Mapping[str, Any]) -> dict[str, str]:
    """Parameters or tags as a store keeps and compares them."""
    return {
        name: f"{value:.6g}" if isinstance(value, float) else str(value)[:_LONGEST_VALUE]
        for name, value in values.items()
    }


def as_markdown(text: str) -> str:
    """Plain text for a description, in which none of it is then taken for markup."""
    return re.sub(r"([\\`*_\[\]<>])", r"\\\1", text)
