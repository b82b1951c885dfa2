"""Locks between processes, also on the file systems of clusters, some of which have no ``flock``."""

import sys
import tempfile
from pathlib import Path

import filelock


def file_lock(path: Path, timeout: float) -> filelock.BaseFileLock:
    """A lock that ends with its holder, if the file system offers one.

    Otherwise the lock is a file that names its holder. After a kill, a process on the same host sees
    that the holder is gone. One on another host cannot know, and needs ``removal_advice``.
    """
    if _has_locks(path.parent):
        return filelock.FileLock(path, timeout=timeout)
    return filelock.SoftFileLock(path.with_name(f"{path.name}.holder"), timeout=timeout)


def removal_advice(lock: filelock.BaseFileLock) -> str:
    """A sentence to add to a refusal, if the lock may have outlived its holder."""
    if not isinstance(lock, filelock.SoftFileLock):
        return ""
    # A killed sweep leaves the lock of its tracking process too.
    files = " and ".join(map(str, sorted(Path(lock.lock_file).parent.glob(".*.holder"))))
    return (
        ". This file system has no locks, so that may be a process that was killed on another host. "
        f"If you are sure that it has ended, remove {files}"
    )


def _has_locks(folder: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
