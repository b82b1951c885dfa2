"""Numba kernels, which are compiled on first use, and a clock that leaves the compiling out.

Kernels are plain loops where they can be. Each of NumPy's functions or array expressions in one adds up to a
second to the first run on a new machine.
"""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ppdna._numerics.compiled_cache import cache_for

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """``numba.njit`` with these options, and a cache on disk."""

    def compiled(function: _Function) -> _Function:
        dispatcher = numba.njit(no_cfunc_wrapper=True, **options)(function)
        dispatcher._cache = cache_for(function)  # noqa: SLF001 - Numba has no public way to set it
        return cast(_Function, dispatcher)

    return compiled


def inner_kernel(**options: Any) -> Callable[[_Function], _Function]:
    """A kernel that only other kernels call. It is cached with them, and is much quicker to compile."""
    return cast(Any, numba.njit(no_cfunc_wrapper=True, no_cpython_wrapper=True, **options))


_compiler = event.TimingListener()
event.register("numba:compiler_lock", _compiler)


def working_time() -> float:
    """A clock in seconds, which stands still while kernels are compiled or loaded."""
    return time.perf_counter() - (_compiler.duration if _compiler.done else 0.0)
