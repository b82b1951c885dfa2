"""What every format of named arrays gives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ppdna._samples import Array


class Variable(NamedTuple):
    """An array, with names along each axis if the file has them; or why it cannot be read."""

    values: Array
    names: tuple[list[str] | None, ...] = ()
    fault: str | None = None
    #: Whether it is a data frame, whose columns may have different roles. Each is a variable too.
    frame: bool = False
    #: A data frame's columns that are not numbers. They are the fault, and zeros stand in for them.
    words: tuple[str, ...] = ()
    #: The data frame, list, struct or group that it is in, if any.
    parent: str = ""
    #: The dates that its numbers stand for, if the file says so.
    moments: Array | None = None
    #: The levels of an ordered factor.
    levels: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        """Whether it holds real numbers, or truth values."""
        return self.values.dtype.kind in "biuf" and not self.fault

    @property
    def is_vector(self) -> bool:
        """Whether at most one of its axes is longer than 1."""
        return self.values.size == max(self.values.shape, default=0)

    def names_along(self, axis: int) -> list[str] | None:
        """The names along one axis, if it has any."""
        return self.names[axis] if self.names else None

    def distinct_names(self, axis: int) -> list[str] | None:
        """The names along one axis, if they tell its entries apart."""
        names = self.names[axis] if axis < len(self.names) else None
        return names if names and len(set(names)) == len(names) else None

    def labels(self, axis: int, prefix: str = "") -> list[str]:
        """The distinct names along one axis, or else numbers from 1 after ``prefix``."""
        return self.distinct_names(axis) or [f"{prefix}{i + 1}" for i in range(self.values.shape[axis])]


#: A file's variables, each with its name.
Found = Iterator[tuple[str, Variable]]


def unreadable(why: str) -> Variable:
    """A variable that is listed, but gives this reason if it is asked for."""
    return Variable(np.zeros(0), fault=why)


def inside(parent: str, members: Found) -> Found:
    """The members of a struct, list or group, each called ``parent.member``."""
    for name, variable in members:
        path = f"{parent}.{variable.parent}" if variable.parent else parent
        yield f"{parent}.{name}", variable._replace(parent=path)


def data_frame(name: str, columns: dict[str, Variable], row_names: list[str] | None) -> Found:
    """A data frame of vectors as one matrix, and then each of its columns."""
    words = tuple(title for title, column in columns.items() if not column.is_numeric)
    length = max((column.values.size for column in columns.values()), default=0)
    values = np.zeros((length, len(columns)))
    for j, column in enumerate(columns.values()):
        if column.is_numeric:
            values[:, j] = column.values
    fault = "is a data frame with text or factors" if words else None
    yield name, Variable(values, (row_names, list(columns)), fault, frame=True, words=words)
    yield from inside(name, ((title, one._replace(names=(row_names,))) for title, one in columns.items()))


def main_member(members: dict[str, Variable]) -> str | None:
    """The member that holds an object's numbers: ``data``, or else its only array of several numbers."""
    arrays = [name for name, one in members.items() if one.is_numeric and one.values.size > 1]
    for name in arrays:
        if name.lower() == "data":
            return name
    return arrays[0] if len(arrays) == 1 else None
