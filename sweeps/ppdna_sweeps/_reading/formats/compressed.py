"""Compressed files, which are measured as a stream before they are unpacked."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from ppdna_sweeps._machine.text import require_file
from ppdna_sweeps._messages.errors import InputError, listing

#: The most that compressed text may unpack to.
MAX_TEXT_BYTES = 2**31


def _open_only_member(path: Path) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        # macOS adds a folder and hidden files of its own to every archive.
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]
        names = [name for name in names if not Path(name).name.startswith(".")] or names
        if len(names) != 1:
            raise InputError(f"{path} must hold one table, but holds: {listing(names)}. Unpack it first")
        return archive.open(names[0])


COMPRESSIONS: dict[str, Callable[[Path], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
    ".zip": _open_only_member,
}
_SIGNATURES = {b"\x1f\x8b": ".gz", b"BZh": ".bz2", b"\xfd7zXZ\x00": ".xz"}


def is_compressed(path: Path) -> bool:
    """Whether its extension says so."""
    return path.suffix.lower() in COMPRESSIONS


def open_unpacked(path: Path) -> IO[bytes]:
    """The bytes of a file, unpacked as they are read if its extension calls for that."""
    return COMPRESSIONS[path.suffix.lower()](path) if is_compressed(path) else path.open("rb")


def check_compressed_text(path: Path) -> None:
    """Refuse compressed text that is damaged or past the limit. Other files pass."""
    if is_compressed(path):
        require_file(path)
        _measure(path, path.suffix.lower(), MAX_TEXT_BYTES)


def check_compressed_data(path: Path, limit: int) -> None:
    """Refuse a file of any extension that is compressed, and unpacks to over ``limit`` bytes."""
    with path.open("rb") as file:
        head = file.read(8)
    for signature, compression in _SIGNATURES.items():
        if head.startswith(signature):
            _measure(path, compression, limit)
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise _too_large(path, limit)


def _measure(path: Path, compression: str, limit: int) -> None:
    size = 0
    try:
        with COMPRESSIONS[compression](path) as file:
            while chunk := file.read(2**20):
                size += len(chunk)
                if size > limit:
                    raise _too_large(path, limit)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged, or is not a {path.suffix} file: {error}") from None


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} unpacks to over {limit:,} bytes, the limit for a compressed file")
