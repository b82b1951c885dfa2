"""Compiled kernels. Each is compiled when it is first used, by one process, and no recorded time has that.

Kernels are plain loops where they can be. Each of NumPy's functions or array expressions in one adds up to a
second to the first run on a new machine.
"""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LONGEST_WAIT = 60.0  # seconds, after which a process compiles for itself


class _SharedCache(FunctionCache):
    """Of several processes that lack a kernel, one compiles it, and the others wait and then load it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._lock_name, self._held = f"{function.__name__}.lock", contextlib.ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, context)
        if found is None:
            import filelock

            self._held.close()
            with contextlib.suppress(OSError, NotImplementedError):  # some file systems have no locks
                lock = filelock.FileLock(Path(self.cache_path, self._lock_name), timeout=_LONGEST_WAIT)
                self._held.enter_context(lock)
            found = super().load_overload(signature, context)
            if found is not None:
                self._held.close()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with self._held:
            super().save_overload(signature, compiled)


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """``numba.njit`` with these options, and a cache on disk."""

    def compiled(function: _Function) -> _Function:
        dispatcher = numba.njit(no_cfunc_wrapper=True, **options)(function)
        vars(dispatcher)["_cache"] = _SharedCache(function)
        return cast(_Function, dispatcher)

    return compiled


def inner_kernel(**options: Any) -> Callable[[_Function], _Function]:
    """A kernel that only other kernels call. It is cached with them, and is much quicker to compile."""
    return cast(Any, numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True, **options))


class _CompilerTime(event.Listener):
    """Adds up the time in which Numba compiles or loads. One kernel's compiling may contain another's."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._began = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._began = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._began


_compiler = _CompilerTime()
event.register("numba:compiler_lock", _compiler)


def working_time() -> float:
    """A clock in seconds, which stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _compiler.seconds
