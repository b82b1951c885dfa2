"""Finding the encoding of a text file."""

import codecs
from collections.abc import Callable
from pathlib import Path
from typing import IO

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Notify

Opener = Callable[[Path], IO[bytes]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: How files that are not text begin.
_SIGNATURES = {
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"GIF87a": "a GIF image",
    b"GIF89a": "a GIF image",
    b"II*\x00": "a TIFF image",
    b"MM\x00*": "a TIFF image",
    b"\x1f\x8b": "compressed with gzip",
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office document",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"%PDF-": "a PDF document",
}


def require_file(path: Path) -> None:
    """Refuse a path that is not a readable file with something in it."""
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _open_plainly(path: Path) -> IO[bytes]:
    return path.open("rb")


def encoding_of(
    path: Path, notify: Notify, given: str | None = None, key: str = "", opener: Opener = _open_plainly
) -> str:
    """An encoding in which the whole file decodes.

    ``given`` is the user's choice, and ``key`` the setting with which they can make one, if there is one.
    """
    require_file(path)
    with opener(path) as file:
        head = file.read(4096)
    marked = _marked_encoding(path, head)
    first = marked or given or "utf-8-sig"
    line = _first_bad_line(path, first, opener)
    if line is None:
        return first
    if marked or given or _is_damaged_utf8(path, opener) or _first_bad_line(path, "cp1252", opener):
        advice = "Save the file as UTF-8"
        if key and not marked:
            advice += f", or name its code page with {key}, such as cp932 or cp1251"
        raise InputError(f"{path}, line {line}: not valid {first.removesuffix('-sig')} text. {advice}")
    advice = f". If it has another code page, set {key}" if key else ""
    notify(f"{path.name} is not Unicode (line {line}), so it is read as Windows-1252{advice}")
    return "cp1252"


def _marked_encoding(path: Path, head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it. A file that is not text is refused."""
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            raise InputError(f"{path} is not a text file: it is {kind}. Check its extension")
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    # In UTF-16, a Latin letter has a zero byte on one side only.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * abs(even - odd) > len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise InputError(f"{path} is not a text file; check its extension")
    return None


def _is_damaged_utf8(path: Path, opener: Opener) -> bool:
    """Accents in a code page almost never form valid UTF-8, so many valid ones mean a damaged byte."""
    with opener(path) as file:
        text = file.read(2**20).decode("utf-8", "replace")
    not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return not_ascii > 2 * text.count("\ufffd")


def _first_bad_line(path: Path, encoding: str, opener: Opener) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with opener(path) as file:
        try:
            while chunk := file.read(2**20):
                line += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object[: error.start].count(b"\n")
    return None
