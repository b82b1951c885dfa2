"""Numba's cache on disk, made fit for many workers, read-only installs, full disks and damaged files.

With ``cache=True`` alone, each worker on a new machine compiles every kernel for itself. Numba also raises
where it has no folder to write in, where a write fails, and at every later use of a file that was cut short.
"""

import atexit
import contextlib
import functools
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.caching import FunctionCache, NullCache

_LOCK_TIMEOUT = 60.0  # seconds, after which a process compiles for itself


def cache_for(function: Callable[..., Any]) -> Any:
    """A cache in one of Numba's usual folders, or else in a temporary one, or else one that keeps nothing."""
    with contextlib.suppress(RuntimeError):  # Numba can write in none of its folders
        return _SharedCache(function)
    with contextlib.suppress(RuntimeError, OSError):
        os.environ["NUMBA_CACHE_DIR"] = str(_private_folder())
        config.reload_config()
        return _SharedCache(function)
    return NullCache()


class _SharedCache(FunctionCache):
    """Of several processes that lack a kernel, one compiles it, and the others wait and then load it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._lock_name, self._held = f"{function.__name__}.lock", contextlib.ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._load(signature, context)
        if found is None:
            import filelock

            self._held.close()
            with contextlib.suppress(OSError, NotImplementedError):  # some file systems have no locks
                lock = filelock.FileLock(Path(self.cache_path, self._lock_name), timeout=_LOCK_TIMEOUT)
                self._held.enter_context(lock)
            found = self._load(signature, context)
            if found is not None:
                self._held.close()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with self._held, self._discarding_on_error():
            super().save_overload(signature, compiled)

    def _load(self, signature: Any, context: Any) -> Any:
        with self._discarding_on_error():
            return super().load_overload(signature, context)
        return None

    @contextlib.contextmanager
    def _discarding_on_error(self) -> Iterator[None]:
        """Go on without a file that cannot be read or written, and delete the kernel's index and data.

        Numba writes the index first. So after a failed write, it may name an older file with other code.
        """
        try:
            yield
        except Exception:  # an index is a pickle, which may also name a type that an upgrade has removed
            with contextlib.suppress(OSError):
                for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
                    path.unlink(missing_ok=True)


@functools.cache
def _private_folder() -> Path:
    """A temporary folder that only this user can write to, since what is found there gets executed.

    Where possible it has the same name each time, so that the next process need not compile.
    """
    if sys.platform != "win32":
        folder = Path(tempfile.gettempdir(), f"ppdna-compiled-{os.getuid()}")
        try:
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
        except OSError:
            pass
        else:
            if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="ppdna-compiled-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
