"""The sweep folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._records.keys import CELLS, CLASSES, METRICS, OUTER, PERMUTATIONS, RESAMPLES, RUNS, Key
from ppdna_sweeps._records.run import MetricValues
from ppdna_sweeps._records.uncertainty import Chance
from ppdna_sweeps._storage.files import write_atomically
from ppdna_sweeps._storage.lock import file_lock, removal_advice
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.naming import Naming
from ppdna_sweeps._storage.origin import Maker, Origin
from ppdna_sweeps._storage.shelves import CellShelf, Failure, JsonShelf, RunShelf, Shelf, SignShelf

_OWN_NAMES = (
    CELLS,
    RUNS,
    OUTER,
    CLASSES,
    RESAMPLES,
    PERMUTATIONS,
    METRICS,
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
        self.root, self.manifest_path = root, root / "manifest.json"
        vet = self._require_own
        self.cells, self.runs = CellShelf(root / CELLS, vet), RunShelf(root / RUNS, vet)
        self.outer, self.resamples = RunShelf(root / OUTER, vet), SignShelf(root / RESAMPLES, vet)
        self.permutations = JsonShelf(root / PERMUTATIONS, vet, Chance)
        self.metrics = JsonShelf(root / METRICS, vet, MetricValues)
        self.classes = RunShelf(root / CLASSES, vet)
        results = (
            self.cells,
            self.runs,
            self.outer,
            self.classes,
            self.resamples,
            self.permutations,
            self.metrics,
        )
        self.shelves: dict[str, Shelf[Any]] = {shelf.folder.name: shelf for shelf in results}
        #: The tasks that have failed, and not since succeeded. They are no results, and are not vetted.
        self.failures = JsonShelf(root / "failures", lambda shelf, name, origin: None, Failure)
        self._naming: Naming | None = None
        self._maker = Maker()

    def read_manifest(self) -> Manifest:
        """The folder's manifest as it is now."""
        manifest = Manifest.read(self.manifest_path)
        self._naming = Naming(manifest)
        return manifest

    def write_manifest(self, manifest: Manifest) -> None:
        """Store it. Results that are written from now on are its latest maker's."""
        write_atomically(self.manifest_path, manifest.to_json().encode())
        self._naming, self._maker = Naming(manifest), manifest.makers[-1] if manifest.makers else Maker()

    @property
    def naming(self) -> Naming:
        """That of the manifest that was last read or written."""
        if self._naming is None:
            self._naming = Naming(Manifest.read(self.manifest_path))
        return self._naming

    def name(self, key: Key) -> str:
        """What a task and its result are called here."""
        return self.naming.name(key)

    def read(self, key: Key) -> Any:
        """A task's result. Raises ``Damaged``."""
        return self.shelves[key.kind].read(self.name(key))

    def write(self, key: Key, record: Any) -> None:
        """Store a task's result."""
        write_atomically(self.shelves[key.kind].path(self.name(key)), self.encode(key, record))

    def encode(self, key: Key, record: Any) -> bytes:
        """The content of that result's file. A worker does this, with its own copy of the store."""
        origin = Origin(self.naming.digest(self.name(key)) or "", *self._maker)
        return self.shelves[key.kind].encode(record, origin)

    def write_failure(self, key: Key, failure: Failure) -> None:
        """Store why a task has no result."""
        content = self.failures.encode(failure, Origin("", *self._maker))
        write_atomically(self.failures.path(self.name(key)), content)

    def _require_own(self, shelf: Shelf[Any], name: str, origin: Origin) -> None:
        expected = self.naming.digest(name)
        if expected is None:
            problem = "belongs to no scenario and model of this sweep"
        elif origin.digest != expected and (origin.digest or not self.naming.is_old):
            problem = "was made with other settings than this sweep's, or under another name"
        else:
            return
        raise InputError(
            f"{shelf.path(name)} {problem}. Move it out of the folder, with any files that were copied in "
            "beside it"
        )

    def stems(self) -> set[str]:
        """Those of all the stored results."""
        return {name.partition(".")[0] for shelf in self.shelves.values() for name in shelf.names()}

    def has_results(self) -> bool:
        """Whether any result is stored."""
        return any(shelf.names() for shelf in self.shelves.values())

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Be the folder's only driver."""
        if not self.manifest_path.exists() and (taken := [n for n in _OWN_NAMES if _occupied(self.root / n)]):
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
