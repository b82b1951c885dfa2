"""Keeping a second command from doing the same work. No stored result depends on a lock."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from ppdna_sweeps._messages.errors import InputError


class Busy(InputError):
    """Another command is using the folder."""


@contextlib.contextmanager
def locked(path: Path, timeout: float, refusal: str = "") -> Iterator[bool]:
    """Hold a lock that ends with this process. Gives False where there can be none, and raises ``Busy``."""
    lock = filelock.FileLock(path, timeout, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise Busy(refusal) from None
    except (OSError, NotImplementedError):  # a read-only folder, or a file system without locks
        pass
    try:
        yield lock.is_locked
    finally:
        lock.release()
