"""What can be seen of a table's columns without being told their roles."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.guesses import names
from ppdna_sweeps._reading.layouts.keyed import one_for_each
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.numbers import MISSING, any_number


class Column:
    """One named column. ``codes`` tells its different texts apart, of which there are ``count``."""

    def __init__(self, table: Table, index: int) -> None:
        self._table, self.index, self.name = table, index, table.names[index]
        self.texts, self.codes = table.texts(index)
        self.count = len(self.texts)
        self._is_given = np.array([text.lower() not in MISSING for text in self.texts])

    @cached_property
    def numbers(self) -> Array | None:
        """The column's values, if all are numbers or missing."""
        try:
            return self._table.numbers(self.index)
        except InputError:
            return None

    @property
    def given(self) -> list[str]:
        """The different texts that do not mean missing."""
        return [text for text, is_given in zip(self.texts, self._is_given, strict=True) if is_given]

    @property
    def has_two_values(self) -> bool:
        """Whether it has just two different texts, beside any that mean missing."""
        return len(self.given) == 2

    @cached_property
    def is_words(self) -> bool:
        """Whether it is not mostly numbers. If it is, the run should name the cell that is none."""
        if self.numbers is not None:
            return False
        texts = self.texts[:1000]
        count = sum(any_number(text) is not None for text in texts)
        return count <= max(0.75 * len(texts), 4)

    @cached_property
    def is_whole(self) -> bool:
        """Whether every line has a whole number."""
        return self.numbers is not None and bool((self.numbers % 1 == 0).all())

    @cached_property
    def is_dates(self) -> bool:
        """Whether it holds dates or times of day."""
        return self.is_words and all(map(labels.is_ordinal, self.texts[:50]))

    @property
    def is_complete(self) -> bool:
        """Whether no line lacks a value. Among words, NA may be a name."""
        return "" not in self.texts if self.is_words else bool(self._is_given.all())

    @property
    def is_label(self) -> bool:
        """Whether its values could name samples."""
        return self.is_complete and (self.is_words or self.is_whole)

    @property
    def is_time(self) -> bool:
        """Whether its name or its values say that it is a time. T may be a temperature."""
        is_named = names.names_a_time(self.name) and (self.name != "T" or self.is_whole)
        return is_named or self.is_dates

    @property
    def is_identifier(self) -> bool:
        """Whether its name says that it is one, and its values do not deny it."""
        is_fractional = self.numbers is not None and bool((np.nan_to_num(self.numbers) % 1).any())
        return names.names_an_identifier(self.name) and not is_fractional and self.count > 2

    @property
    def has_value_labels(self) -> bool:
        """Whether a Stata or SPSS file gives words to all of its values."""
        given = self.given
        return bool(given) and set(self._table.in_words(self.index, given)).isdisjoint(given)

    def names_each(self, count: int) -> bool:
        """Whether it gives each of this many samples a name, or a number from a run with no gap."""
        if self.count != count or not self.is_label:
            return False
        return (
            self.is_words
            or self.is_identifier
            or (self.numbers is not None and np.ptp(self.numbers) == count - 1)
        )

    def varies_within(self, groups: Array) -> bool:
        """Whether it has two values in any group of lines. Empty cells do not count."""
        return bool(one_for_each(groups, np.where(self._is_given[self.codes], self.codes, np.nan))[1].any())


def table_with(response: str | None, path: Path, worksheet: str | None, spec: Data) -> Table:
    """The table in a file. The name of its response helps to find it, if the user gave one."""
    return Table.read(path, worksheet, [response] if response else (), spec)


def columns_of(table: Table) -> list[Column]:
    """The columns that have a name and a value."""
    columns = (Column(table, i) for i, name in enumerate(table.names) if name)
    return [column for column in columns if column.given]


def joint_codes(columns: Sequence[Column]) -> Array:
    """For each line, the position of its combination of values among those that occur."""
    codes = columns[0].codes
    for column in columns[1:]:
        codes = np.unique(codes.astype(np.int64) * column.count + column.codes, return_inverse=True)[1]
    return codes


def tell_lines_apart(*columns: Column) -> bool:
    """Whether no two lines agree in all of these columns."""
    size = columns[0].codes.size
    if np.prod([column.count for column in columns], dtype=float) < size:
        return False
    return int(joint_codes(columns).max()) + 1 == size
