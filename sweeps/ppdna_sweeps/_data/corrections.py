"""Corrections of how files are read. A folder or a model of version 0.2 goes on without them.

Its samples would otherwise change under it. Whoever reads such a study is warned of each that it lacks.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


@contextlib.contextmanager
def reading(corrected: bool) -> Iterator[list[str]]:
    """Read with or without them. It gives a list, which collects the warnings."""
    warnings: list[str] = []
    token = _withheld.set(None if corrected else warnings)
    try:
        yield warnings
    finally:
        _withheld.reset(token)


def are_on() -> bool:
    """Whether the present reading has them."""
    return _withheld.get() is None


def corrects(fault: str) -> bool:
    """Whether to correct a fault that has just been found to matter. ``fault`` says what version 0.2 does."""
    warnings = _withheld.get()
    if warnings is not None:
        text = f"as in version 0.2, which began this sweep, {fault}. A new folder gets the correction"
        warnings += [text] * (text not in warnings)
    return warnings is None
