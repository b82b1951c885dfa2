"""The ``.npz`` files of a folder. A report reads thousands, and NumPy's reader is slow to open each."""

import io
import json
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ppdna._samples import Array

#: What reading a damaged one raises.
DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, OSError, ValueError, KeyError, TypeError, EOFError)
_END, _LISTED, _LOCAL = (
    struct.Struct("<4s6xHII2x"),
    struct.Struct("<10xH4xII4xHHH8xI"),
    struct.Struct("<26xHH"),
)
_ARRAY, _TOO_LARGE = ".npy", 2**31 - 1


def archived(arrays: Mapping[str, Any], texts: Mapping[str, Any]) -> bytes:
    """The content of a file with these arrays, and with further values as JSON."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, values in arrays.items():
            member = io.BytesIO()
            np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
            archive.writestr(name + _ARRAY, member.getvalue(), _compression(np.asarray(values)), 1)
        for name, value in texts.items():
            archive.writestr(name, json.dumps(value), zipfile.ZIP_STORED)
    return buffer.getvalue()


def _compression(values: Array) -> int:
    """The digits of fitted numbers do not repeat, so only their zeros can be packed."""
    is_dense = values.dtype.kind == "f" and 2 * np.count_nonzero(values) > values.size
    return zipfile.ZIP_STORED if is_dense else zipfile.ZIP_DEFLATED


class Archive(Mapping[str, Array]):
    """The arrays in a file's content, by their names. Each is checked against its checksum as it is read."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        #: For each member: its method of compression, its checksum, its stored size and its place.
        self._members: dict[str, tuple[int, int, int, int]] = {}
        mark, count, _, place = _END.unpack_from(content, len(content) - _END.size)
        if mark != b"PK\x05\x06" or len(content) > _TOO_LARGE:
            for each in zipfile.ZipFile(io.BytesIO(content)).infolist():
                self._members[each.filename] = (
                    each.compress_type,
                    each.CRC,
                    each.compress_size,
                    each.header_offset,
                )
            return
        for _ in range(count):
            method, checksum, size, length, extra, comment, start = _LISTED.unpack_from(content, place)
            place += _LISTED.size
            self._members[content[place : place + length].decode()] = method, checksum, size, start
            place += length + extra + comment

    def _member(self, name: str) -> bytes:
        method, checksum, size, start = self._members[name]
        start += _LOCAL.size + sum(_LOCAL.unpack_from(self._content, start))
        stored = self._content[start : start + size]
        content = zlib.decompress(stored, -zlib.MAX_WBITS) if method == zipfile.ZIP_DEFLATED else stored
        if zlib.crc32(content) != checksum:
            raise zipfile.BadZipFile(f"{name} has the wrong checksum")
        return content

    def text(self, name: str) -> bytes | None:
        """A member that is no array, if there is one of this name."""
        return self._member(name) if name in self._members else None

    def checksum(self, name: str) -> int:
        """That of an array, which is known without reading it."""
        return self._members[name + _ARRAY][1]

    def __getitem__(self, name: str) -> Array:
        content = self._member(name + _ARRAY)
        start = content.index(b"\n", 10) + 1
        shape, is_fortran, kind = _layout(content[:start])
        flat = np.frombuffer(content, kind, math.prod(shape), start)
        return flat.reshape(shape, order="F" if is_fortran else "C").copy("K")

    def __contains__(self, name: object) -> bool:
        return f"{name}{_ARRAY}" in self._members

    def __iter__(self) -> Iterator[str]:
        return (name.removesuffix(_ARRAY) for name in self._members if name.endswith(_ARRAY))

    def __len__(self) -> int:
        return sum(name.endswith(_ARRAY) for name in self._members)


@lru_cache(maxsize=256)
def _layout(header: bytes) -> tuple[tuple[int, ...], bool, Any]:
    file = io.BytesIO(header)
    np.lib.format.read_magic(file)
    return np.lib.format.read_array_header_1_0(file)
