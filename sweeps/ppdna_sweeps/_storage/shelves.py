"""A folder of files for each kind of result."""

import contextlib
import io
import json
import os
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.fit import Cost
from ppdna_sweeps._records.run import FinishedRun, MetricValues, Run
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._storage.files import Damaged
from ppdna_sweeps._storage.origin import Origin

Record = TypeVar("Record")
_FACTS, _ORIGIN = "facts.json", "origin.json"


class Shelf(ABC, Generic[Record]):
    """One kind of record, each in a file of its own.

    Args:
        folder: where the files are.
        vet: is shown the path and the origin of each file that is read, and raises if it does not belong.
    """

    suffix: ClassVar[str]

    def __init__(self, folder: Path, vet: Callable[[Path, Origin], None]) -> None:
        self.folder, self._vet = folder, vet

    def path(self, name: str) -> Path:
        """The file of a record."""
        return self.folder / (name + self.suffix)

    def names(self, prefix: str | tuple[str, ...] = "") -> set[str]:
        """The names that have a file, and begin so."""
        files = os.listdir(self.folder) if self.folder.is_dir() else []
        return {
            file.removesuffix(self.suffix)
            for file in files
            if file.endswith(self.suffix) and file.startswith(prefix) and not file.startswith(".")
        }

    def remove(self, name: str) -> None:
        """Delete a record, if it is there."""
        self.path(name).unlink(missing_ok=True)

    def looks_whole(self, name: str) -> bool:
        """A quick check that finds a truncated file, and refuses a foreign one."""
        try:
            self._vet(self.path(name), self.origin(name))
        except Damaged:
            return False
        return True

    @abstractmethod
    def origin(self, name: str) -> Origin:
        """What a file says of who made it. Raises ``Damaged``."""

    @abstractmethod
    def read(self, name: str) -> Record:
        """A stored record. Raises ``Damaged``."""

    @abstractmethod
    def encode(self, record: Record, origin: Origin) -> bytes:
        """The content of a record's file."""


def _origin_in(text: bytes | None) -> Origin:
    return Origin(**json.loads(text)) if text else Origin()


class CellShelf(Shelf[Cells]):
    """A Parquet file for each task, with its cost and its origin in the metadata."""

    suffix = ".parquet"

    def encode(self, record: Cells, origin: Origin) -> bytes:
        buffer = io.BytesIO()
        metadata = {_FACTS: json.dumps(record.cost._asdict()), _ORIGIN: json.dumps(origin._asdict())}
        pq.write_table(
            record.table.replace_schema_metadata(metadata),
            buffer,
            compression="zstd",
            use_dictionary=False,
            write_statistics=False,
            write_page_checksum=True,
        )
        return buffer.getvalue()

    @contextlib.contextmanager
    def _opened(self, name: str) -> Iterator[tuple[Any, dict[bytes, bytes]]]:
        try:
            with pq.ParquetFile(self.path(name), page_checksum_verification=True) as file:
                yield file, file.metadata.metadata
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError):
            raise Damaged(self.path(name)) from None

    def origin(self, name: str) -> Origin:
        with self._opened(name) as (_, metadata):
            return _origin_in(metadata.get(_ORIGIN.encode()))

    def read(self, name: str) -> Cells:
        with self._opened(name) as (file, metadata):
            cells = Cells(file.read(use_threads=False), Cost(**json.loads(metadata[_FACTS.encode()])))
            origin = _origin_in(metadata.get(_ORIGIN.encode()))
        self._vet(self.path(name), origin)
        return cells


class ArrayShelf(Shelf[Record]):
    """An ``.npz`` file for each record, with its origin as JSON among the arrays."""

    suffix = ".npz"

    @contextlib.contextmanager
    def _opened(self, name: str) -> Iterator[Any]:
        try:
            with self.path(name).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, OSError, ValueError, KeyError, TypeError, EOFError):
            raise Damaged(self.path(name)) from None

    @contextlib.contextmanager
    def _vetted(self, name: str) -> Iterator[Any]:
        with self._opened(name) as archive:
            origin = self._origin_of(archive)
            yield archive
        self._vet(self.path(name), origin)

    @staticmethod
    def _origin_of(archive: Any) -> Origin:
        return _origin_in(archive.zip.read(_ORIGIN) if _ORIGIN in archive.files else None)

    def origin(self, name: str) -> Origin:
        with self._opened(name) as archive:
            return self._origin_of(archive)

    @staticmethod
    def _archive(arrays: dict[str, Any], texts: dict[str, Any]) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **arrays)
        with zipfile.ZipFile(buffer, "a") as archive:
            for name, value in texts.items():
                archive.writestr(name, json.dumps(value))
        return buffer.getvalue()


class SignShelf(ArrayShelf[Signs]):
    """The counts of each task of refits."""

    def encode(self, record: Signs, origin: Origin) -> bytes:
        return self._archive(record._asdict(), {_ORIGIN: origin._asdict()})

    def read(self, name: str) -> Signs:
        with self._vetted(name) as stored:
            first, refits, unconverged = (int(stored[key]) for key in ("first", "refits", "unconverged"))
            return Signs(first, refits, stored["B"], stored["gamma"], unconverged)


class Truth(NamedTuple):
    """True coefficients, and their checksum in a run's file, by which another run's can be told unread."""

    values: Array
    checksum: int


class RunShelf(ArrayShelf[FinishedRun]):
    """A run's arrays, with its line of results as JSON among them."""

    def encode(self, record: FinishedRun, origin: Origin) -> bytes:
        return self._archive(record.arrays(), {_FACTS: record.run.line, _ORIGIN: origin._asdict()})

    def read(self, name: str) -> FinishedRun:
        with self._vetted(name) as archive:
            return FinishedRun.from_arrays(Run.from_line(json.loads(archive.zip.read(_FACTS))), archive)

    def read_line(self, name: str) -> Run:
        """A run without its arrays."""
        with self._vetted(name) as archive:
            return Run.from_line(json.loads(archive.zip.read(_FACTS)))

    def read_lines(self, names: Iterable[str]) -> list[Run]:
        """The runs that can be read. A damaged one counts as missing, and the next ``run`` names it."""
        runs = []
        for name in sorted(names):
            with contextlib.suppress(Damaged):
                runs.append(self.read_line(name))
        return runs

    def read_surface(self, name: str) -> Array:
        """A run's validation errors alone."""
        with self._vetted(name) as archive:
            return archive["surface"]

    def read_estimate(self, name: str, block: str, truth: Truth | None) -> tuple[Array, Truth] | None:
        """A run's "B" or "gamma", and its truth. None if it lacks either, or has another than ``truth``."""
        with self._opened(name) as archive:
            if not {block, f"true_{block}"} <= set(archive.files):
                return None
            checksum = archive.zip.getinfo(f"true_{block}.npy").CRC
            truth = truth or Truth(archive[f"true_{block}"], checksum)
            return (archive[block], truth) if checksum == truth.checksum else None

    def looks_whole(self, name: str) -> bool:
        return bool(self.read_lines([name]))


class Failure(NamedTuple):
    """Why a task failed, with the settings that it ran under and the folder that their paths start from."""

    message: str
    traceback: str
    sweep: dict[str, Any]
    directory: str


Fields = TypeVar("Fields", Failure, Chance, MetricValues)


class JsonShelf(Shelf[Fields]):
    """A JSON file for each record of this ``kind``."""

    suffix = ".json"

    def __init__(self, folder: Path, vet: Callable[[Path, Origin], None], kind: type[Fields]) -> None:
        super().__init__(folder, vet)
        self._kind: type[Fields] = kind

    def encode(self, record: Fields, origin: Origin) -> bytes:
        return json.dumps(record._asdict() | {"origin": origin._asdict()}, indent=1).encode()

    def _decode(self, name: str) -> tuple[Fields, Origin]:
        try:
            stored = json.loads(self.path(name).read_bytes())
            fields = {field: stored[field] for field in self._kind._fields if field in stored}
            return self._kind(**fields), Origin(**stored.get("origin", {}))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise Damaged(self.path(name)) from None

    def origin(self, name: str) -> Origin:
        return self._decode(name)[1]

    def read(self, name: str) -> Fields:
        record, origin = self._decode(name)
        self._vet(self.path(name), origin)
        return record

    def read_all(self) -> dict[str, Fields]:
        """Every record that can be read, by its task's name."""
        found = {}
        for name in sorted(self.names()):
            with contextlib.suppress(Damaged):  # a driver may be clearing it
                found[name] = self.read(name)
        return found
