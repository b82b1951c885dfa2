"""The sweep folder. Every file appears whole or not at all."""

import contextlib
import hashlib
import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Array

_FACTS = "facts.json"
_OWN_NAMES = (
    "cells",
    "runs",
    "failures",
    "runs.csv",
    "summary.csv",
    "report.html",
    "tables",
    "mlflow.db",
    "artifacts",
)


class Damaged(Exception):
    """A stored file cannot be read."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged")
        self.path = path


@cache
def slug(scenario: str, model: str) -> str:
    """A file name for the pair that is readable, and distinct on any file system."""
    digest = hashlib.sha256(json.dumps([scenario, model]).encode()).hexdigest()[:8]
    return re.sub(r"[^A-Za-z0-9]+", "-", f"{scenario[:50]} {model[:30]} {digest}").strip("-")


def run_key(scenario: str, model: str, replication: int) -> str:
    """A run's name in the folder."""
    return f"{slug(scenario, model)}.{replication}"


def write_atomically(path: Path, content: bytes) -> None:
    """Replace ``path`` in one step, which survives a power cut."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


class Store:
    """A file in ``cells/`` for each grid task, in ``runs/`` for each run, in ``failures/`` for each fault."""

    def __init__(self, root: Path) -> None:
        self.root, self.manifest = root, root / "manifest.json"

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Be the folder's only driver. The lock ends with its holder, however that ends."""
        if not self.manifest.exists() and (taken := [n for n in _OWN_NAMES if _occupied(self.root / n)]):
            raise InputError(
                f"{self.root} has no manifest.json, and its {taken[0]} would "
                "be overwritten; choose another --out"
            )
        lock = filelock.FileLock(self.root / ".lock", timeout=0.5)
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"another ppdna run is using {self.root}. To follow it: ppdna status {self.root}"
            ) from None
        except OSError as error:
            raise InputError(f"cannot use {self.root} as a sweep folder: {error.strerror}") from None
        try:
            for name in ("cells", "runs", "failures"):
                (self.root / name).mkdir(exist_ok=True)
                for leftover in (self.root / name).glob(".*.tmp"):
                    leftover.unlink()
            yield
        finally:
            lock.release()

    def is_held(self) -> bool:
        """Whether a driver is running."""
        try:
            with filelock.FileLock(self.root / ".lock", timeout=0):
                return False
        except filelock.Timeout:
            return True
        except OSError:  # a read-only copy
            return False

    def path(self, kind: str, key: str) -> Path:
        """The file of a key among the "cells", "runs" or "failures"."""
        return self.root / kind / (key + {"cells": ".parquet", "runs": ".npz", "failures": ".json"}[kind])

    def keys(self, kind: str) -> set[str]:
        """The keys that have a file."""
        names = os.listdir(self.root / kind) if (self.root / kind).is_dir() else []
        suffix = self.path(kind, "_").suffix
        return {name.removesuffix(suffix) for name in names if name.endswith(suffix) and name[0] != "."}

    def write_cells(self, key: str, columns: dict[str, Any], facts: dict[str, Any]) -> None:
        """Store a grid task."""
        buffer, table = io.BytesIO(), pa.table(columns, metadata={_FACTS: json.dumps(facts)})
        pq.write_table(
            table,
            buffer,
            compression="zstd",
            use_dictionary=False,
            write_statistics=False,
            write_page_checksum=True,
        )
        write_atomically(self.path("cells", key), buffer.getvalue())

    def read_cells(self, key: str, columns: Sequence[str] | None = None) -> tuple[pa.Table, dict[str, Any]]:
        """A grid task's cells, and its facts."""
        try:
            with pq.ParquetFile(self.path("cells", key), page_checksum_verification=True) as file:
                return file.read(columns, use_threads=False), json.loads(
                    file.schema_arrow.metadata[_FACTS.encode()]
                )
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
            raise Damaged(self.path("cells", key)) from None

    def looks_whole(self, kind: str, key: str) -> bool:
        """A quick check that finds a truncated file."""
        if kind == "runs":
            with contextlib.suppress(Damaged):
                return bool(self.read_facts(key))
            return False
        with self.path(kind, key).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 4, 4))
            return file.read() == b"PAR1"

    def write_run(self, key: str, arrays: dict[str, Array], facts: dict[str, Any]) -> None:
        """Store a run."""
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.writestr(_FACTS, json.dumps(facts))
        write_atomically(self.path("runs", key), buffer.getvalue())

    @contextlib.contextmanager
    def _run(self, key: str) -> Iterator[Any]:
        try:
            with self.path("runs", key).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, OSError, ValueError, KeyError, EOFError):
            raise Damaged(self.path("runs", key)) from None

    def read_facts(self, key: str) -> dict[str, Any]:
        """A run's line of results."""
        with self._run(key) as archive:
            return dict(json.loads(archive.zip.read(_FACTS)))

    def read_arrays(self, key: str, names: Sequence[str] | None = None) -> dict[str, Array]:
        """A run's arrays: all, or those of ``names`` that it has."""
        with self._run(key) as archive:
            return {
                name: archive[name]
                for name in archive.files
                if name != _FACTS and (names is None or name in names)
            }

    def write_failure(self, key: str, record: dict[str, Any]) -> None:
        """Store a fault, until its task succeeds."""
        write_atomically(self.path("failures", key), json.dumps(record, indent=1).encode())

    def failures(self) -> dict[str, dict[str, Any]]:
        """The stored faults."""
        found = {}
        for key in sorted(self.keys("failures")):
            with contextlib.suppress(OSError, ValueError):  # a driver may be clearing it
                found[key] = json.loads(self.path("failures", key).read_bytes())
        return found


def _occupied(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists()
