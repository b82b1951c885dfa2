"""The tables that a study's parts name, each opened once."""

import os
from collections.abc import Sequence
from pathlib import Path

from ppdna_sweeps._config.data import Response
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.catalogue import read_raw
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.layouts.keyed import KeyedTable
from ppdna_sweeps._reading.layouts.sessions import with_a_line_for_each_file
from ppdna_sweeps._reading.query import Query
from ppdna_sweeps._reading.spelling import labels


class OpenTables:
    """The tables of one query. Several ``time`` columns together become the last of ``data.sample``."""

    def __init__(self, query: Query, time: Sequence[str] = ()) -> None:
        self.query, self._time = query, time
        self._path, self._spec = query.path, query.spec
        #: What is open, by its file and its worksheet.
        self.tables: dict[tuple[Path, str | None], KeyedTable] = {}

    def open(
        self, patterns: str | Sequence[str] | None, worksheet: str | None, wanted: Sequence[str | None]
    ) -> list[KeyedTable]:
        """One part's tables. The ``wanted`` columns help to find the header."""
        patterns = [patterns] if patterns and isinstance(patterns, str) else patterns
        paths = [path for pattern in patterns or () for path in self._find(pattern)] or [self._main_table()]
        worksheet = worksheet or self._spec.sheet
        names = [text for text in (*(self._spec.sample or ()), *self._time, *wanted) if text]
        for path in paths:
            if (path, worksheet) not in self.tables:
                self.tables[path, worksheet] = self._read(path, worksheet, names)
        if len(self.tables) > 1 and not self._spec.sample:
            raise InputError("several tables need data.sample: the column that they are joined on")
        return [self.tables[path, worksheet] for path in paths]

    def _read(self, path: Path, worksheet: str | None, wanted: Sequence[str]) -> KeyedTable:
        query, spec = self.query, self._spec
        raw = (
            query.table
            if query.table and path == query.path
            else read_raw(path, worksheet, wanted, spec.encoding)
        )
        table = Table(path, with_a_line_for_each_file(raw, query.folder, spec), spec)
        if len(self._time) > 1 and spec.sample:
            table = table.with_time_from(self._time, spec.sample[-1])
        keyed = KeyedTable(table, spec, query.like)
        table.refuse_totals(keyed.keys or [0])
        return keyed

    def _main_table(self) -> Path:
        if not self._path.is_dir():
            return self._path
        # A folder of new samples may hold a table of the same name as the study's.
        namesake = self._path / Path(self._spec.path or "").name
        if self.query.like and namesake.is_file():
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
        return self.open(part.path, part.sheet, [name])[0]

    def _find(self, pattern: str) -> list[Path]:
        literal = self.query.folder / Path(pattern).expanduser()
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
