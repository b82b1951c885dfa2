"""A sweep folder's log, as it stands.

The log has segments of results, and entries. An entry is a manifest, with the rows of segments that it sets
aside or renames. No file of the log is ever changed, and each has a name of its own, so that any number of
commands may add to it at once.
"""

import contextlib
import json
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ppdna_sweeps._messages.errors import InputError, redact
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading import FORMAT
from ppdna_sweeps._records.keys import Key, digest_of
from ppdna_sweeps._records.results import Result, unpacked
from ppdna_sweeps._storage.folder import Folder, LocalFolder, checksum, folder_at, intact
from ppdna_sweeps._storage.lock import locked
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.origin import Maker
from ppdna_sweeps._storage.segments import DATA, INDEX, Record, Segment, records_in, segment_files

LOG, MANIFEST = "log", "manifest.json"
#: An entry is small, and losing one would bring back what it set aside. So it is written twice.
_COPIES = (".1.json", ".2.json")
_VIEWS = ("cells", "runs.csv", "summary.csv", "report.html", "tables", "mlflow.db", "artifacts")

#: For some rows of each segment: a model's new name, or None for a result that is set aside.
Revisions = dict[str, dict[int, str | None]]


class Damaged(InputError):
    """A stored result cannot be read."""


class Store:
    """The results and the manifest of a folder. A folder of an earlier format is read from a converted copy.

    Attributes:
        folder: where it is.
        records: each result that has not been set aside, by its key.
        history: those and all the others, as they were stored.
        is_old: whether the folder still has the files of an earlier format in their places.
    """

    def __init__(self, location: "str | os.PathLike[str] | Folder") -> None:
        self.folder = location if isinstance(location, Folder) else folder_at(location)
        self._log = self.folder / LOG
        self.records: dict[Key, Record] = {}
        self.history: list[Record] = []
        self.revisions: Revisions = {}
        self._manifest: Manifest | None = None
        #: The entries and the indexes that have been read, and the files among them that are damaged.
        self._entries: dict[str, bytes] = {}
        self._indexes: set[str] = set()
        self._damaged: set[str] = set()
        self._pending: dict[Key, Result] = {}
        self._lock = threading.Lock()
        self.refresh()
        self.is_old = self._has_old_manifest()
        if self.is_old and not self.exists:
            from ppdna_sweeps._storage import migration

            self._log = self._scratch / LOG
            manifest, segments = migration.converted(self.folder)
            for maker, results in segments:
                self._write_segment(results, maker)
            self._write_entry(manifest, {})

    def __str__(self) -> str:
        return str(self.folder)

    def _has_old_manifest(self) -> bool:
        """A log has all that counts, so beside one a damaged ``manifest.json`` does no harm."""
        try:
            stored = int(json.loads(self.folder.read(MANIFEST))["format"])
        except (FileNotFoundError, NotADirectoryError):
            return False
        except (OSError, ValueError, KeyError, TypeError) as error:
            if self.exists:
                return False
            raise InputError(
                f"{self}/{MANIFEST} is damaged or cannot be read ({error}); restore it from a copy"
            ) from None
        if stored >= FORMAT and not (self.exists or self.refresh()):
            problem = "upgrade ppdna to open it" if stored > FORMAT else f"its {LOG} is missing or damaged"
            raise InputError(f"{self} has format {stored}; {problem}")
        return stored < FORMAT

    @cached_property
    def _scratch(self) -> LocalFolder:
        """For an old folder's converted log, and for copies of the data that a bucket holds."""
        self._temporary = tempfile.TemporaryDirectory(prefix="ppdna-", ignore_cleanup_errors=True)
        return LocalFolder(Path(self._temporary.name))

    @property
    def exists(self) -> bool:
        """Whether a sweep has begun in the folder."""
        return self._manifest is not None

    @property
    def manifest(self) -> Manifest:
        """The latest."""
        return self._manifest or self.require_a_sweep()

    def require_a_sweep(self) -> Manifest:
        """Refuse a folder in which none has begun."""
        if self._manifest is None:
            raise InputError(f"{self} is not a sweep folder: it has no readable {MANIFEST}")
        return self._manifest

    @property
    def manifests(self) -> list[Manifest]:
        """All that it has had, in order."""
        return [Manifest.from_stored(json.loads(entry)["manifest"]) for entry in self._entries.values()]

    @property
    def has_damaged_files(self) -> bool:
        """Whether an index could not be read, so that its results are missing."""
        return any(name.endswith(INDEX) for name in self._damaged)

    @property
    def state(self) -> str:
        """A hash that changes with every file that is added to the log."""
        return digest_of([sorted(self._entries), sorted(self._indexes)])

    # Reading.

    def refresh(self) -> bool:
        """Read what other commands have added. Returns whether that has a manifest."""
        try:
            names = [
                name for name in self._log.names() if name not in self._indexes and name not in self._damaged
            ]
        except OSError as error:
            raise InputError(f"cannot read {self}: {error.strerror or redact(str(error))}") from None
        entries = [
            name for name in names if name.endswith(_COPIES) and name.partition(".")[0] not in self._entries
        ]
        indexes = [name for name in names if name.endswith(INDEX)]
        contents = dict(
            zip(
                entries + indexes,
                self._log.for_each(partial(intact, self._log), entries + indexes),
                strict=True,
            )
        )
        self._damaged |= {name for name, content in contents.items() if content is None}
        found = {name.partition(".")[0]: content for name in entries if (content := contents[name])}
        for stem in {name.partition(".")[0] for name in entries} - found.keys():
            if all(stem + copy in entries for copy in _COPIES):  # with one alone, its command never ended
                raise InputError(f"{self._log}/{stem}.*.json are damaged; restore one of them from a copy")
        self._take_in(found, {name: content for name in indexes if (content := contents[name])})
        return bool(found)

    def _take_in(self, entries: dict[str, bytes], indexes: dict[str, bytes]) -> None:
        new = [record for name, index in indexes.items() for record in records_in(name, index)]
        with self._lock:
            self._indexes |= indexes.keys()
            self.history += new
            if entries:
                self._entries = dict(sorted((self._entries | entries).items()))
                self._read_entries()
                new, self.records = self.history, {key: self.records[key] for key in self._pending}
            self.records.update((record.key, record) for record in self._revised(new))

    def _revised(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            name = self.revisions.get(record.segment.name, {}).get(record.row, record.key.model)
            if name == record.key.model:
                yield record
            elif name is not None:
                yield record._replace(key=record.key._replace(model=name))

    def revising(self, names: Mapping[Key, str | None]) -> Revisions:
        """Revisions that rename every stored copy of some results, or for None set it aside."""
        revisions: Revisions = {}
        for record in self._revised(self.history) if names else ():
            if record.key in names:
                revisions.setdefault(record.segment.name, {})[record.row] = names[record.key]
        return revisions

    def _read_entries(self) -> None:
        self.revisions = {}
        for content in self._entries.values():
            entry = json.loads(content)
            if entry["manifest"]["format"] > FORMAT:
                raise InputError(f"{self} has format {entry['manifest']['format']}; upgrade ppdna to open it")
            revise(self.revisions, {segment: dict(rows) for segment, rows in entry["revisions"].items()})
        self._manifest = Manifest.from_stored(entry["manifest"])

    def facts(self, key: Key) -> Any:
        """The facts of a result, which need no further reading."""
        return unpacked(self._record(key).facts)

    def _record(self, key: Key) -> Record:
        if key not in self.records:
            raise Damaged(
                f"{self} has lost a part of {key.title}. Run the sweep again, which computes what was lost"
            )
        return self.records[key]

    def result(self, record: Record) -> Result:
        """A stored result. Raises ``Damaged``."""
        if pending := self._pending.get(record.key):
            return pending
        record = record if record.segment.name else self.records[record.key]  # it has been written meanwhile
        payload = b""
        if record.size:
            with (
                contextlib.suppress(FileNotFoundError),
                self._data_path(record.segment.data).open("rb", 0) as file,
            ):
                file.seek(record.offset)
                payload = file.read(record.size)
        if result := record.result(payload):
            return result
        raise Damaged(
            f"{self._log}/{record.segment.data} is damaged. Run the sweep again, which computes what was lost"
        )

    def read(self, key: Key) -> Any:
        """The value of a result. Raises ``Damaged``."""
        return self.result(self._record(key)).decoded().value

    def _data_path(self, name: str) -> Path:
        if self._log.path:
            return self._log.path / name
        if not (self._scratch.path / name).exists():
            self._scratch.write(name, self._log.read(name))
        return self._scratch.path / name

    def log_file(self, name: str) -> bytes:
        """The content of one file of the log."""
        return self._log.read(name)

    def damaged_records(self) -> list[Record]:
        """Check every byte of the results that have not been set aside."""
        by_file: dict[str, list[Record]] = {}
        for record in self.records.values():
            by_file.setdefault(record.segment.data, []).append(record)

        def damaged(name: str) -> list[Record]:
            try:
                content = self._data_path(name).read_bytes()
            except FileNotFoundError:
                content = b""
            except OSError as error:
                raise InputError(
                    f"cannot read {self._log}/{name}: {error.strerror or error}. Nothing was changed"
                ) from None
            return [
                each
                for each in by_file[name]
                if not each.result(content[each.offset : each.offset + each.size])
            ]

        return [record for records in self._log.for_each(damaged, by_file) for record in records]

    # Writing.

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Be the folder's only driver, where that can be arranged, with a log that can be added to."""
        for name in [] if self.exists else [each for each in self.folder.names() if each in _VIEWS]:
            is_empty = self.folder.path and (self.folder.path / name).is_dir() and not self.folder.names(name)
            if not is_empty:
                raise InputError(
                    f"{self} has no {MANIFEST}, and its {name} would be overwritten; choose another --out"
                )
        with contextlib.ExitStack() as stack:
            if root := self.folder.path:
                try:
                    root.mkdir(parents=True, exist_ok=True)
                    tempfile.TemporaryFile(dir=root).close()
                except OSError as error:
                    raise InputError(f"cannot use {self} as a sweep folder: {error.strerror}") from None
                refusal = f"another ppdna run is using {self}. To follow it: ppdna status {self}"
                stack.enter_context(locked(root / ".lock", 0.5, refusal))
                self.refresh()
            yield

    def commit(self, manifest: Manifest, revisions: Revisions | None = None) -> None:
        """Add an entry, unless it would change nothing. An old folder is first given its log."""
        is_news = bool(revisions) or not self.exists or manifest.stored() != self.manifest.stored()
        try:
            if self.is_old:
                self._move_in()
            elif not is_news:
                return
            self._write_entry(manifest, revisions or {})
            self.folder.write(MANIFEST, self.manifest_file)
        except OSError as error:
            if self.folder.path:
                raise
            raise InputError(f"cannot write to {self}: {redact(str(error))}") from None

    @property
    def manifest_file(self) -> bytes:
        """It shows the latest manifest to people and to other programs, earlier releases among them."""
        return json.dumps(self.manifest.stored(), indent=1).encode()

    def _move_in(self) -> None:
        """The old files are put away only once the log has all that they hold, and its entry comes last."""
        from ppdna_sweeps._storage import migration

        converted, self._log = self._log, self.folder / LOG
        for suffixes in (DATA, INDEX, _COPIES) if converted.location != self._log.location else ():
            names = [name for name in converted.names() if name.endswith(suffixes)]
            self._log.for_each(lambda name: self._log.write(name, converted.read(name)), names)
        migration.put_old_files_away(self.folder)
        self.is_old = False

    def _next_number(self) -> int:
        return 1 + max((int(name.partition("-")[0]) for name in (*self._entries, *self._indexes)), default=0)

    def _write_entry(self, manifest: Manifest, revisions: Revisions) -> None:
        entry = {
            "manifest": manifest.stored(),
            "revisions": {name: list(rows.items()) for name, rows in revisions.items()},
        }
        content = json.dumps(entry).encode()
        stem = f"{self._next_number():06}-{checksum(content)}"
        self._log.write_all({stem + copy: content for copy in _COPIES})
        self._take_in({stem: content}, {})

    def add(self, result: Result) -> None:
        """Take a result. It can be read at once, and is stored by the next ``flush``."""
        with self._lock:
            self._pending[result.key] = result
            self.records[result.key] = Record(result.key, result.cost, result.facts, Segment("", "", Maker()))

    def flush(self, maker: Maker) -> list[Key]:
        """Store the results that were added, and return their keys. Another thread may go on adding."""
        with self._lock:
            results = list(self._pending.values())
        if results:
            self._write_segment(results, maker)
            with self._lock:
                for result in results:
                    del self._pending[result.key]
        return [result.key for result in results]

    def _write_segment(self, results: Sequence[Result], maker: Maker) -> None:
        (data_name, data), (index_name, index) = segment_files(self._next_number(), results, maker).items()
        self._log.write(data_name, data)
        self._log.write(index_name, index)
        if self._log.path is None:
            self._scratch.write(data_name, data)
        self._take_in({}, {index_name: index})

    def copy_segments(self, other: "Store") -> None:
        """Add the segments of another folder that have a result which this one has not set aside."""
        damaged = {record.segment.name for record in self.damaged_records()}
        segments = {record.segment for record in other.records.values()}

        def copy(segment: Segment) -> None:
            for name in (segment.data, segment.name):
                with contextlib.suppress(FileNotFoundError):
                    self._log.write(name, other.log_file(name))

        self._log.for_each(copy, [each for each in segments if each.name not in self._indexes - damaged])
        self._damaged -= {segment.name for segment in segments}
        self.refresh()

    def mend(self) -> None:
        """Write a damaged entry again from its twin, and move a damaged index out of the log."""
        for name in sorted(self._damaged):
            if content := self._entries.get(name.partition(".")[0]):
                self._log.write(name, content)
            elif name in self._log.names():
                log.info(
                    f"{self._log}/{name} is damaged, and is moved to {self}/damaged. What it held will be "
                    "computed again"
                )
                self.folder.move(f"{LOG}/{name}", f"damaged/{name}")
        self._damaged.clear()


def setting_aside(records: Iterable[Record]) -> Revisions:
    """What sets aside these very rows, and no other copy of their results."""
    revisions: Revisions = {}
    for record in records:
        revisions.setdefault(record.segment.name, {})[record.row] = None
    return revisions


def revise(revisions: Revisions, later: Revisions) -> None:
    """Add some revisions to others. What has been set aside stays so."""
    for segment, rows in later.items():
        known = revisions.setdefault(segment, {})
        known.update({row: name for row, name in rows.items() if known.get(row, "") is not None})
