"""Telling when input is read otherwise than an earlier release read it.

Nothing is ever read the old way. A model or a folder of that release refuses such input, and says why.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_noted: ContextVar[dict[str, int]] = ContextVar("noted")


def read_differently(since_format: int, how: str) -> None:
    """A reader calls this when a rule that came with that format has decided a value."""
    _noted.get({})[how] = since_format


@contextlib.contextmanager
def noting_changes() -> Iterator[dict[str, int]]:
    """Gives a dictionary, which collects those rules and their formats."""
    noted: dict[str, int] = {}
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)
