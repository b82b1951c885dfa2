"""A folder of files for each kind of result."""

import contextlib
import io
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from ppdna._samples import Array
from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.fit import Cost
from ppdna_sweeps._records.run import FinishedRun, MetricValues, Run
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._storage.archive import DAMAGE, Archive, archived
from ppdna_sweeps._storage.files import Damaged
from ppdna_sweeps._storage.origin import Origin

Record = TypeVar("Record")
Part = TypeVar("Part")
Vet = Callable[["Shelf[Any]", str, Origin], None]
_FACTS, _ORIGIN = "facts.json", "origin.json"


class Shelf(ABC, Generic[Record]):
    """One kind of record, each in a file of its own.

    Args:
        folder: where the files are.
        vet: is shown the shelf, the name and the origin of each file that is read, and raises if it does not
        belong.
    """

    suffix: ClassVar[str]

    def __init__(self, folder: Path, vet: Vet) -> None:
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
            self._vet(self, name, self.origin(name))
        except Damaged:
            return False
        return True

    def place(self, name: str) -> str:
        """``path`` as text, which is far quicker to make."""
        return f"{self.folder}{os.sep}{name}{self.suffix}"

    def content(self, name: str) -> bytes:
        """What a record's file holds. Raises ``Damaged``."""
        try:
            with open(self.place(name), "rb", buffering=0) as file:
                return file.read()
        except OSError:
            raise Damaged(self.path(name)) from None

    def origin(self, name: str) -> Origin:
        """What a file says of who made it. Raises ``Damaged``."""
        with self._reading(name):
            return self._origin(self._opened(self.content(name)))

    def read(self, name: str) -> Record:
        """A stored record. Raises ``Damaged``."""
        return self._part(name, self._record)

    def decode(self, name: str, content: bytes) -> Record:
        """The record in a file's content. Raises ``Damaged``."""
        with self._reading(name):
            return self._record(self._opened(content))

    def _part(self, name: str, take: Callable[[Any], Part]) -> Part:
        with self._reading(name):
            opened = self._opened(self.content(name))
            origin, part = self._origin(opened), take(opened)
        self._vet(self, name, origin)
        return part

    @contextlib.contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except (*DAMAGE, pa.ArrowException, AttributeError):
            raise Damaged(self.path(name)) from None

    @abstractmethod
    def _opened(self, content: bytes) -> Any: ...

    @abstractmethod
    def _origin(self, opened: Any) -> Origin: ...

    @abstractmethod
    def _record(self, opened: Any) -> Record: ...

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

    def _opened(self, content: bytes) -> Any:
        return pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)

    def _origin(self, opened: Any) -> Origin:
        return _origin_in(opened.metadata.metadata.get(_ORIGIN.encode()))

    def _record(self, opened: Any) -> Cells:
        cost = Cost(**json.loads(opened.metadata.metadata[_FACTS.encode()]))
        return Cells(opened.read(use_threads=False), cost)


class ArrayShelf(Shelf[Record]):
    """An ``.npz`` file for each record, with its origin as JSON among the arrays."""

    suffix = ".npz"

    def _opened(self, content: bytes) -> Archive:
        return Archive(content)

    def _origin(self, opened: Archive) -> Origin:
        return _origin_in(opened.text(_ORIGIN))


class SignShelf(ArrayShelf[Signs]):
    """The counts of each task of refits."""

    def encode(self, record: Signs, origin: Origin) -> bytes:
        return archived(record._asdict(), {_ORIGIN: origin._asdict()})

    def _record(self, opened: Archive) -> Signs:
        first, refits, unconverged = (int(opened[key]) for key in ("first", "refits", "unconverged"))
        return Signs(first, refits, opened["B"], opened["gamma"], unconverged)


class RunShelf(ArrayShelf[FinishedRun]):
    """A run's arrays, with its line of results as JSON among them."""

    def encode(self, record: FinishedRun, origin: Origin) -> bytes:
        return archived(record.arrays(), {_FACTS: record.run.line, _ORIGIN: origin._asdict()})

    def _record(self, opened: Archive) -> FinishedRun:
        return FinishedRun.from_arrays(_line_in(opened), opened)

    def read_line(self, name: str) -> Run:
        """A run without its arrays."""
        return self._part(name, _line_in)

    def read_lines(self, names: Iterable[str]) -> list[Run]:
        """The runs that can be read. A damaged one counts as missing, and the next ``run`` names it."""
        runs = []
        for name in sorted(names):
            with contextlib.suppress(Damaged):
                runs.append(self.read_line(name))
        return runs

    def read_surface(self, name: str) -> Array:
        """A run's validation errors alone."""
        return self._part(name, lambda archive: archive["surface"])

    def read_errors(self, names: Sequence[str]) -> dict[str, list[Array]]:
        """For "B" and "gamma", each run's estimate minus the truth, if all the runs have the same truth."""
        errors: dict[str, list[Array]] = {"B": [], "gamma": []}
        truths: dict[str, tuple[int, Array]] = {}
        for name in names:
            with self._reading(name):
                archive = Archive(self.content(name))
                for block in list(errors):
                    true = f"true_{block}"
                    is_known = block in archive and true in archive
                    if is_known and block not in truths:
                        truths[block] = archive.checksum(true), archive[true]
                    if is_known and archive.checksum(true) == truths[block][0]:
                        errors[block].append(archive[block] - truths[block][1])
                    else:
                        del errors[block]
            if not errors:
                break
        return errors

    def looks_whole(self, name: str) -> bool:
        return bool(self.read_lines([name]))


def _line_in(archive: Archive) -> Run:
    return Run.from_line(json.loads(archive.text(_FACTS) or b""))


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

    def __init__(self, folder: Path, vet: Vet, kind: type[Fields]) -> None:
        super().__init__(folder, vet)
        self._kind: type[Fields] = kind

    def encode(self, record: Fields, origin: Origin) -> bytes:
        return json.dumps(record._asdict() | {"origin": origin._asdict()}, indent=1).encode()

    def _opened(self, content: bytes) -> Any:
        return json.loads(content)

    def _origin(self, opened: Any) -> Origin:
        return Origin(**opened.get("origin", {}))

    def _record(self, opened: Any) -> Fields:
        return self._kind(**{field: opened[field] for field in self._kind._fields if field in opened})

    def read_all(self) -> dict[str, Fields]:
        """Every record that can be read, by its task's name."""
        found = {}
        for name in sorted(self.names()):
            with contextlib.suppress(Damaged):  # a driver may be clearing it
                found[name] = self.read(name)
        return found
