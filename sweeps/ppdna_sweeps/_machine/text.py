"""The encoding of a text file."""

import codecs
from collections.abc import Callable
from pathlib import Path
from typing import IO

from ppdna_sweeps._messages.errors import InputError

Opener = Callable[[Path], IO[bytes]]
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ADVICE_FOR_DATA = (
    ", or name its code page with data.encoding (for ppdna init, --encoding). Excel's Western "
    "files need cp1252"
)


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
    path: Path, given: str | None = None, *, is_data: bool = False, opener: Opener = _open_plainly
) -> str:
    """That of the file's byte-order mark, or else the ``given`` one, or else UTF-8. All of it must decode."""
    require_file(path)
    with opener(path) as file:
        head = file.read(4)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding, advice = marked or given or "utf-8-sig", _ADVICE_FOR_DATA * (is_data and not marked)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with opener(path) as file:
        try:
            while chunk := file.read(2**20):
                if b"\0" in chunk and not codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
                    raise InputError(
                        f"{path} is not a text file, so check its extension; or else it is UTF-16 with no "
                        f"byte-order mark. Save that as UTF-8{', or set data.encoding: utf-16-le' * is_data}"
                    )
                line += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            line += error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0
            raise InputError(
                f"{path}, line {line}: not valid {encoding.removesuffix('-sig')} text. "
                f"Save the file as UTF-8{advice}"
            ) from None
    return encoding
