"""Finding the encoding of a text file."""

import codecs
from pathlib import Path

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Notify

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def require_file(path: Path) -> None:
    """Refuse a path that is not a readable file with something in it."""
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def encoding_of(path: Path, notify: Notify, given: str | None = None) -> str:
    """An encoding in which the whole file decodes."""
    require_file(path)
    with path.open("rb") as file:
        head = file.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if not marked and 4 * head.count(0) > len(head):
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not marked and 0 in head:
        raise InputError(f"{path} is not a text file; check its extension")
    first = marked or given or "utf-8-sig"
    if (line := _first_bad_line(path, first)) is None:
        return first
    with path.open("rb") as file:
        text = file.read(2**20).decode("utf-8", "replace")
    # Accents in a code page almost never form valid UTF-8, so this is UTF-8 with a damaged byte.
    damaged = len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd")
    if marked or given or damaged or _first_bad_line(path, "cp1252") is not None:
        raise InputError(f"{path}, line {line}: not valid {first} text. Save the file as UTF-8")
    notify(f"{path.name} is not Unicode (line {line}), so it is read as Windows-1252")
    return "cp1252"


def _first_bad_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with path.open("rb") as file:
        try:
            while chunk := file.read(2**20):
                line += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object[: error.start].count(b"\n")
    return None
