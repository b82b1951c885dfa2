"""A folder of files for each kind of result."""

import contextlib
import io
import json
import os
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ppdna_sweeps._common.types import Array
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.fit import Cost
from ppdna_sweeps._records.run import FinishedRun, Run
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._storage.files import Damaged, write_atomically

Record = TypeVar("Record")
_FACTS = "facts.json"


class Shelf(ABC, Generic[Record]):
    """One kind of record, each in a file that is called by its key's name."""

    suffix: ClassVar[str]

    def __init__(self, folder: Path) -> None:
        self.folder = folder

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

    def write(self, name: str, record: Record) -> None:
        """Store a record."""
        write_atomically(self.path(name), self._encode(record))

    def remove(self, name: str) -> None:
        """Delete a record, if it is there."""
        self.path(name).unlink(missing_ok=True)

    def looks_whole(self, name: str) -> bool:
        """A quick check that finds a truncated file."""
        try:
            self.read(name)
        except Damaged:
            return False
        return True

    @abstractmethod
    def read(self, name: str) -> Record:
        """A stored record. Raises ``Damaged``."""

    @abstractmethod
    def _encode(self, record: Record) -> bytes:
        """The content of a record's file."""


class CellShelf(Shelf[Cells]):
    """A Parquet file for each task, with its cost in the metadata."""

    suffix = ".parquet"

    def _encode(self, record: Cells) -> bytes:
        buffer = io.BytesIO()
        pq.write_table(
            record.table.replace_schema_metadata({_FACTS: json.dumps(record.cost._asdict())}),
            buffer,
            compression="zstd",
            use_dictionary=False,
            write_statistics=False,
            write_page_checksum=True,
        )
        return buffer.getvalue()

    def read(self, name: str) -> Cells:
        try:
            with pq.ParquetFile(self.path(name), page_checksum_verification=True) as file:
                cost = Cost(**json.loads(file.schema_arrow.metadata[_FACTS.encode()]))
                return Cells(file.read(use_threads=False), cost)
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
            raise Damaged(self.path(name)) from None

    def looks_whole(self, name: str) -> bool:
        with self.path(name).open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 4, 4))  # a Parquet file begins with the same four bytes that it ends with
            return file.read() == b"PAR1"


class ArrayShelf(Shelf[Record]):
    """An ``.npz`` file for each record."""

    suffix = ".npz"

    @contextlib.contextmanager
    def _opened(self, name: str) -> Iterator[Any]:
        try:
            with self.path(name).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, OSError, ValueError, KeyError, TypeError, EOFError):
            raise Damaged(self.path(name)) from None


class SignShelf(ArrayShelf[Signs]):
    """The counts of each task of refits."""

    def _encode(self, record: Signs) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **record._asdict())
        return buffer.getvalue()

    def read(self, name: str) -> Signs:
        with self._opened(name) as stored:
            first, refits, unconverged = (int(stored[key]) for key in ("first", "refits", "unconverged"))
            return Signs(first, refits, stored["B"], stored["gamma"], unconverged)


class RunShelf(ArrayShelf[FinishedRun]):
    """A run's arrays, with its line of results as JSON among them."""

    def _encode(self, record: FinishedRun) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **record.arrays())  # type: ignore[arg-type]
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.writestr(_FACTS, json.dumps(record.run.line))
        return buffer.getvalue()

    def read(self, name: str) -> FinishedRun:
        run = self.read_line(name)
        with self._opened(name) as archive:
            return FinishedRun.from_arrays(run, archive)

    def read_line(self, name: str) -> Run:
        """A run without its arrays."""
        with self._opened(name) as archive:
            return Run.from_line(json.loads(archive.zip.read(_FACTS)))

    def read_lines(self, names: Sequence[str] | set[str]) -> list[Run]:
        """The runs that can be read. A damaged one counts as missing, and the next ``run`` names it."""
        runs = []
        for name in names:
            with contextlib.suppress(Damaged):
                runs.append(self.read_line(name))
        return runs

    def read_surface(self, name: str) -> Array:
        """A run's validation errors alone."""
        with self._opened(name) as archive:
            return archive["surface"]

    def looks_whole(self, name: str) -> bool:
        return bool(self.read_lines([name]))


class Failure(NamedTuple):
    """Why a task failed, with the settings that it ran under and the folder that their paths start from."""

    message: str
    traceback: str
    sweep: dict[str, Any]
    directory: str


Fields = TypeVar("Fields", Failure, Chance)


class JsonShelf(Shelf[Fields]):
    """A JSON file for each record of this ``kind``."""

    suffix = ".json"

    def __init__(self, folder: Path, kind: type[Fields]) -> None:
        super().__init__(folder)
        self._kind: type[Fields] = kind

    def _encode(self, record: Fields) -> bytes:
        return json.dumps(record._asdict(), indent=1).encode()

    def read(self, name: str) -> Fields:
        try:
            stored = json.loads(self.path(name).read_bytes())
            return self._kind(*(stored[field] for field in self._kind._fields))
        except (OSError, ValueError, KeyError, TypeError):
            raise Damaged(self.path(name)) from None

    def read_all(self) -> dict[str, Fields]:
        """Every record that can be read, by its task's name."""
        found = {}
        for name in sorted(self.names()):
            with contextlib.suppress(Damaged):  # a driver may be clearing it
                found[name] = self.read(name)
        return found
