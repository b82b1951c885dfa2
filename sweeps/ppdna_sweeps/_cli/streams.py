"""Output that cannot stop a sweep."""

import errno
import os
import sys
from typing import Any, TextIO

# A closed pipe gives EPIPE, or EINVAL on Windows. A closed terminal gives EIO.
_NO_READER = (errno.EPIPE, errno.EINVAL, errno.EIO)


class _Forgiving:
    """A stream that discards its text once nobody reads it, as after ``| head -1``."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._discard_from_now_on(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._discard_from_now_on(error)

    def _discard_from_now_on(self, error: OSError) -> None:
        if error.errno not in _NO_READER:
            raise error
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def protect_output() -> None:
    """Let the command go on if its reader leaves, or if its terminal lacks a letter such as γ."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        stream.reconfigure(errors="backslashreplace")
        setattr(sys, name, _Forgiving(stream))
