"""What every format of named arrays gives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ppdna_sweeps._common.types import Array


class Variable(NamedTuple):
    """An array, with names along each axis if the file has them; or why it cannot be read."""

    values: Array
    names: tuple[list[str] | None, ...] = ()
    fault: str | None = None
    #: Whether it is an R data frame, whose columns may have different roles.
    frame: bool = False
    #: A data frame's columns that are not numbers. They are the fault, and zeros stand in for them.
    words: tuple[str, ...] = ()


#: A file's variables, each with its name.
Found = Iterator[tuple[str, Variable]]


def unreadable(why: str) -> Variable:
    """A variable that is listed, but gives this reason if it is asked for."""
    return Variable(np.zeros(0), fault=why)
