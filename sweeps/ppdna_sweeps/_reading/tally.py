"""What is noticed along the way while one file is read."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field

from ppdna._samples import Array
from ppdna_sweeps._reading.checks.suspects import Suspects


@dataclass
class Tally:
    """Counts and findings, which any reader may add to through ``current_tally``."""

    #: The rules that were applied and that some earlier release lacked, each with its first format.
    changes: dict[str, int] = field(default_factory=dict)
    suspects: Suspects = field(default_factory=Suspects)
    #: How many samples were left out because their matrix had nothing in it.
    empty: int = 0
    #: How many values of the matrices and covariates were absent, and are filled in.
    filled_in: int = 0


_current: ContextVar[Tally] = ContextVar("tally")


def current_tally() -> Tally:
    """The tally of the enclosing ``new_tally``. Outside of any, nothing is kept."""
    return _current.get(Tally())


@contextlib.contextmanager
def new_tally() -> Iterator[Tally]:
    """Gives the tally of all that is read inside."""
    token = _current.set(Tally())
    try:
        yield _current.get()
    finally:
        _current.reset(token)


def look_for_codes(name: str, values: Array) -> None:
    """Examine all the values of one variable for a missing-value code that was not declared."""
    current_tally().suspects.look(name, values)


def look_for_codes_in_columns(names: list[str], values: Array) -> None:
    """Examine each variable along the last axis of an array."""
    for j, name in enumerate(names):
        look_for_codes(name, values[..., j])


def read_differently(since_format: int, how: str) -> None:
    """A reader calls this when a rule that came with that format has decided a value.

    Nothing is ever read the old way. A model or a folder of an earlier format refuses such input.
    """
    current_tally().changes[how] = since_format
