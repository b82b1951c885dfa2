"""The sweep folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._records.keys import CELLS, OUTER, PERMUTATIONS, RESAMPLES, RUNS, Key
from ppdna_sweeps._records.uncertainty import Chance
from ppdna_sweeps._storage.lock import file_lock, removal_advice
from ppdna_sweeps._storage.shelves import CellShelf, Failure, JsonShelf, RunShelf, Shelf, SignShelf

_OWN_NAMES = (
    CELLS,
    RUNS,
    OUTER,
    RESAMPLES,
    PERMUTATIONS,
    "failures",
    "runs.csv",
    "summary.csv",
    "report.html",
    "tables",
    "mlflow.db",
    "artifacts",
)


class Store:
    """A manifest, a shelf for each kind of result, and one for failures."""

    def __init__(self, root: Path) -> None:
        self.root, self.manifest = root, root / "manifest.json"
        self.cells, self.runs = CellShelf(root / CELLS), RunShelf(root / RUNS)
        self.outer, self.resamples = RunShelf(root / OUTER), SignShelf(root / RESAMPLES)
        self.permutations = JsonShelf(root / PERMUTATIONS, Chance)
        results = self.cells, self.runs, self.outer, self.resamples, self.permutations
        self.shelves: dict[str, Shelf[Any]] = {shelf.folder.name: shelf for shelf in results}
        #: The tasks that have failed, and not since succeeded.
        self.failures = JsonShelf(root / "failures", Failure)

    def read(self, key: Key) -> Any:
        """A task's result. Raises ``Damaged``."""
        return self.shelves[key.kind].read(key.name)

    def write(self, key: Key, record: Any) -> None:
        """Store a task's result."""
        self.shelves[key.kind].write(key.name, record)

    def has_results(self, prefix: str | tuple[str, ...] = "") -> bool:
        """Whether any result is stored whose name begins so."""
        return any(shelf.names(prefix) for shelf in self.shelves.values())

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Be the folder's only driver."""
        if not self.manifest.exists() and (taken := [n for n in _OWN_NAMES if _occupied(self.root / n)]):
            raise InputError(
                f"{self.root} has no manifest.json, and its {taken[0]} would "
                "be overwritten; choose another --out"
            )
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            lock = file_lock(self.root / ".lock", timeout=0.5)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"another ppdna run is using {self.root}. To follow it: ppdna status {self.root}"
                + removal_advice(lock)
            ) from None
        except OSError as error:
            raise InputError(f"cannot use {self.root} as a sweep folder: {error.strerror}") from None
        try:
            for shelf in (*self.shelves.values(), self.failures):
                shelf.folder.mkdir(exist_ok=True)
                for leftover in shelf.folder.glob(".*.tmp"):
                    leftover.unlink()
            yield
        finally:
            lock.release()

    def is_held(self) -> bool:
        """Whether a driver is running."""
        try:
            with file_lock(self.root / ".lock", timeout=0):
                return False
        except filelock.Timeout:
            return True
        except OSError:  # a read-only copy
            return False


def _occupied(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists()
