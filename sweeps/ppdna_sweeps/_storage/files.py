"""Files that appear whole or not at all."""

import contextlib
import ctypes
import os
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

_FLUSH_EVERY, _MANY = 5.0, 100


class Damaged(Exception):
    """A stored file cannot be read."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged")
        self.path = path


def write_atomically(path: Path, content: bytes) -> None:
    """Replace ``path`` in one step, which survives a power cut."""
    _replace(str(path), content, flush=True)


def _replace(path: str, content: bytes, flush: bool) -> None:
    folder, name = os.path.split(path)
    temporary = os.path.join(folder, f".{name}.{os.getpid()}.tmp")
    try:
        with open(temporary, "wb") as file:
            file.write(content)
            if flush:
                file.flush()
                os.fsync(file.fileno())
        os.replace(temporary, path)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, path) from None
        raise


class Writer:
    """Writes many files. Each is whole at once, and they are flushed to the disk together every few seconds.

    A power cut may damage those of the last seconds. Every result has checksums, and is then computed again.
    """

    def __init__(self) -> None:
        self._unflushed: list[str] = []
        self._thread, self._flushing = ThreadPoolExecutor(1), Future[None]()
        self._flushing.set_result(None)
        self._due = time.monotonic() + _FLUSH_EVERY

    def write(self, path: str, content: bytes) -> None:
        """Replace ``path`` in one step."""
        _replace(path, content, flush=False)
        self._unflushed.append(path)
        if time.monotonic() > self._due and self._flushing.done():
            self._begin_flush()

    def _begin_flush(self) -> None:
        self._flushing.result()  # which raises what went wrong in the last
        self._flushing, self._unflushed = self._thread.submit(_flush, self._unflushed), []
        self._due = time.monotonic() + _FLUSH_EVERY

    def close(self) -> None:
        """Wait until all is on the disk."""
        with self._thread:
            self._begin_flush()
            self._flushing.result()


def _flush(paths: list[str]) -> None:
    """For many files, one call for their whole file system is far quicker than one for each."""
    at_once = len(paths) > _MANY and sys.platform == "linux"
    for path in [os.path.dirname(paths[0])] if at_once else paths:
        with contextlib.suppress(FileNotFoundError):
            descriptor = os.open(path, os.O_RDONLY if at_once else os.O_RDWR)
            try:
                if not at_once:
                    os.fsync(descriptor)
                elif ctypes.CDLL(None, use_errno=True).syncfs(descriptor):
                    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), path)
            finally:
                os.close(descriptor)
