"""The tables that a study's parts name, each opened once."""

import os
from collections.abc import Sequence
from pathlib import Path

from ppdna_sweeps._config.data import Data, Response
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.catalogue import read_raw
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts.keyed import KeyedTable
from ppdna_sweeps._reading.layouts.sessions import with_a_line_for_each_file
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.suspects import Suspects


class OpenTables:
    """``path`` is the main file, or the folder of them all."""

    def __init__(self, path: Path, spec: Data, like: Layout | None, time: Sequence[str] = ()) -> None:
        #: The columns of a time that is written in several. Together they are the last of ``spec.sample``.
        self._time = time
        self._path, self._spec, self._like = path, spec, like
        #: What is open, by its file and its worksheet.
        self.tables: dict[tuple[Path, str | None], KeyedTable] = {}
        self.suspects = Suspects()

    def open(
        self, patterns: Sequence[str] | None, worksheet: str | None, wanted: Sequence[str | None]
    ) -> list[KeyedTable]:
        """One part's tables. The ``wanted`` columns help to find the header."""
        paths = (
            [path for pattern in patterns for path in self._find(pattern)]
            if patterns
            else [self._main_table()]
        )
        worksheet = worksheet or self._spec.sheet
        names = [text for text in (*(self._spec.sample or ()), *self._time, *wanted) if text]
        for path in paths:
            if (path, worksheet) not in self.tables:
                raw = read_raw(path, worksheet, names, self._spec.encoding)
                folder = self._path if self._path.is_dir() else self._path.parent
                table = Table(path, with_a_line_for_each_file(raw, folder, self._spec), self._spec)
                if len(self._time) > 1 and self._spec.sample:
                    table = table.with_time_from(self._time, self._spec.sample[-1])
                self.tables[path, worksheet] = KeyedTable(table, self._spec, self._like, self.suspects)
                table.refuse_totals(self.tables[path, worksheet].keys or [0])
        if len(self.tables) > 1 and not self._spec.sample:
            raise InputError("several tables need data.sample: the column that they are joined on")
        return [self.tables[path, worksheet] for path in paths]

    def _main_table(self) -> Path:
        if not self._path.is_dir():
            return self._path
        # A folder of new samples may hold a table of the same name as the study's.
        namesake = self._path / Path(self._spec.path or "").name
        if self._like and namesake.is_file():
            return namesake
        raise InputError(
            f"{self._path} is a folder, so data.matrix, data.vector and data.response each need a path"
        )

    def named_paths(self) -> set[str]:
        """The absolute paths of the tables that are open, and of the response's even if it is not."""
        paths = [path for path, _ in self.tables]
        response = self._spec.response
        paths += self._find((response and response.path) or Path(self._spec.path or "").name or ".")
        return {os.path.abspath(path) for path in paths}

    def holding(self, name: str) -> KeyedTable:
        """The table with this column: one that is open, or else the response's."""
        for keyed in self.tables.values():
            if keyed.table.find(name) is not None:
                return keyed
        part = self._spec.response or Response()
        return self.open([part.path] if part.path else None, part.sheet, [name])[0]

    def _find(self, pattern: str) -> list[Path]:
        literal = (self._path if self._path.is_dir() else self._path.parent) / Path(pattern).expanduser()
        if literal.exists():
            return [literal]
        found, response = list(literal.parent.glob(literal.name)), self._spec.response
        if response and response.path != pattern and not response.column:  # its file holds nothing else
            own = self._find(response.path) if response.path else [self._path]
            found = [path for path in found if path.resolve() not in map(Path.resolve, own)]
        return sorted(found, key=lambda path: labels.sort_key(path.name)) or [literal]

    def require_new(self) -> None:
        """Refuse to read the fitted data again in place of the new."""
        place = os.path.abspath(self._path)
        if not any(Path(os.path.abspath(path)).is_relative_to(place) for path, _ in self.tables):
            raise InputError(
                f"{self._path} would not be read, since each part of the data has a path of its own. "
                "Give a folder that holds the new files under those names, which must not be absolute"
            )

    def agree_on_keys(self) -> None:
        """If 1.1 and 1.10 are two codes in one table, another must not call the second 1.1."""
        for part in range(len(self._spec.sample or ())):
            if len(self.tables) > 1 and any(keyed.has_codes(part) for keyed in self.tables.values()):
                for keyed in self.tables.values():
                    keyed.use_spellings(part)
