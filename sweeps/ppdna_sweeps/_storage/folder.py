"""A folder of files, on this machine or in a bucket. A file appears whole or not at all."""

import contextlib
import hashlib
import os
import re
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from ppdna_sweeps._messages.errors import InputError, redact
from ppdna_sweeps._messages.uris import without_secrets

_SCHEMES = ("file", "s3", "gs")
_REQUESTS_AT_ONCE = 16

Item = TypeVar("Item")
T = TypeVar("T")


def folder_at(location: str | os.PathLike[str]) -> "Folder":
    """The folder that a path or a URI names. It need not exist."""
    text = os.fspath(location)
    scheme = found[1].lower() if (found := re.match(r"([A-Za-z][\w+.-]+)://", text)) else None
    if scheme is None:
        return LocalFolder(Path(text).expanduser())
    if scheme not in _SCHEMES:
        raise InputError(
            f"{without_secrets(text)}: a sweep folder is a path, or begins with file://, s3:// or gs://"
        )
    import pyarrow.fs

    try:
        system, path = pyarrow.fs.FileSystem.from_uri(scheme + text[len(scheme) :].replace(" ", "%20"))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach {without_secrets(text)}: {redact(str(error))}") from None
    if scheme == "file":
        return LocalFolder(Path(path))
    return RemoteFolder(system, path.rstrip("/"), text)


class Folder(ABC):
    """Names are relative, with ``/`` between their parts. Its text is what a message calls it."""

    #: Where it is, if that is on this machine.
    path: Path | None = None
    #: What opens it again. It may hold credentials.
    location: str

    @abstractmethod
    def __truediv__(self, name: str) -> "Folder":
        """A folder within it."""

    @abstractmethod
    def names(self, folder: str = "") -> list[str]:
        """The files and folders in it, or in one of its folders, in order. An absent folder has none."""

    @abstractmethod
    def read(self, name: str) -> bytes:
        """A file's content. Raises ``FileNotFoundError``, or another ``OSError``."""

    @abstractmethod
    def write(self, name: str, content: bytes) -> None:
        """Replace a file in one step, which survives a power cut."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Delete a file, if it is there."""

    def move(self, name: str, target: str) -> None:
        """Give a file another name."""
        self.write(target, self.read(name))
        self.remove(name)

    def for_each(self, request: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
        """The result of a request for each item."""
        return list(map(request, items))

    def write_all(self, files: Mapping[str, bytes]) -> None:
        """Write several files, in any order."""
        self.for_each(lambda name: self.write(name, files[name]), files)


class LocalFolder(Folder):
    """``pyarrow.fs`` neither flushes a file to the disk nor replaces it in one step, so it is not used."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path, self.location = path, str(path)

    def __str__(self) -> str:
        return self.location

    def __truediv__(self, name: str) -> "LocalFolder":
        return LocalFolder(self.path / name)

    def names(self, folder: str = "") -> list[str]:
        try:
            return sorted(name for name in os.listdir(self.path / folder) if not name.startswith("."))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def read(self, name: str) -> bytes:
        return (self.path / name).read_bytes()

    def write(self, name: str, content: bytes) -> None:
        path = self.path / name
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
            _flush_folder(path.parent.parent)
        write_atomically(path, content)

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def move(self, name: str, target: str) -> None:
        (self.path / target).parent.mkdir(parents=True, exist_ok=True)
        os.replace(self.path / name, self.path / target)


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file on this machine in one step, which survives a power cut."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    _flush_folder(path.parent)


def _flush_folder(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class RemoteFolder(Folder):
    """A prefix in a bucket."""

    def __init__(self, system: Any, root: str, location: str) -> None:
        self._system, self._root, self.location = system, root, location

    def __str__(self) -> str:
        return f"{self.location.partition(':')[0].lower()}://{self._root}"

    def __truediv__(self, name: str) -> "RemoteFolder":
        address, mark, query = self.location.partition("?")
        return RemoteFolder(
            self._system, f"{self._root}/{name}", f"{address.rstrip('/')}/{name}{mark}{query}"
        )

    def names(self, folder: str = "") -> list[str]:
        from pyarrow.fs import FileSelector

        selector = FileSelector(f"{self._root}/{folder}".rstrip("/"), allow_not_found=True)
        return sorted(info.base_name for info in self._system.get_file_info(selector))

    def read(self, name: str) -> bytes:
        with self._system.open_input_file(f"{self._root}/{name}") as file:
            return bytes(file.read())

    def write(self, name: str, content: bytes) -> None:
        with self._system.open_output_stream(f"{self._root}/{name}", compression=None) as file:
            file.write(content)

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._system.delete_file(f"{self._root}/{name}")

    def for_each(self, request: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(request, items))


def checksum(content: bytes) -> str:
    """What goes into the name of a file that is never changed."""
    return hashlib.sha256(content).hexdigest()[:20]


def intact(folder: Folder, name: str) -> bytes | None:
    """The content of such a file; None if it is damaged or gone. An error in reading it is raised."""
    try:
        content = folder.read(name)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(
            f"cannot read {folder}/{name}: {error.strerror or error}. Nothing was changed"
        ) from None
    return content if checksum(content) in name else None
