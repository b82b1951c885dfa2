"""The layout with a file or a worksheet for each sample."""

import os
from pathlib import Path

import numpy as np
import pyarrow as pa

from ppdna._samples import KEY_SEPARATOR, Array, plain_name
from ppdna_sweeps._config.data import Data, MatrixPart
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.cleaning.gaps import SET_MISSING, has_gaps, true_gaps
from ppdna_sweeps._reading.formats.catalogue import ARRAY_FORMATS, damage_named
from ppdna_sweeps._reading.formats.excel import WORKBOOK_FORMATS, Workbook
from ppdna_sweeps._reading.formats.images import IMAGE_FORMATS
from ppdna_sweeps._reading.formats.matrices import Holder, MatrixReader
from ppdna_sweeps._reading.formats.matrix_text import Matrix
from ppdna_sweeps._reading.formats.raw import Raw, names_found
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.formats.variable import Variable
from ppdna_sweeps._reading.layout import Layout
from ppdna_sweeps._reading.layouts.keyed import KeyedTable
from ppdna_sweeps._reading.layouts.opened import OpenTables
from ppdna_sweeps._reading.layouts.period import Period
from ppdna_sweeps._reading.layouts.sample_axis import aligned_matrices
from ppdna_sweeps._reading.layouts.sample_keys import (
    Key,
    Named,
    choose_keys,
    find_files,
    named_file,
    named_sheet,
)
from ppdna_sweeps._reading.layouts.stack import stack
from ppdna_sweeps._reading.query import Query
from ppdna_sweeps._reading.spelling.patterns import chosen_names, is_like
from ppdna_sweeps._reading.tally import look_for_codes, look_for_codes_in_columns


def with_sample_files(query: Query) -> Query:
    """The query, with ``files`` for a ``matrix.path`` whose files cannot be tables of all the samples."""
    spec = query.spec
    if not spec.sample or not spec.matrix or len(spec.matrix) > 1:
        return query
    patterns = spec.matrix[0].path or []
    if len(patterns) != 1 or "*" not in patterns[0] or spec.matrix[0] != MatrixPart(path=patterns):
        return query
    found = find_files(query.folder, patterns[0])
    if not found or any(_has_keys(file, spec) is not False for file in found[:3]):
        return query
    log.info(
        f"the files '{patterns[0]}' have no column '{spec.sample[0]}', so each is read as one sample's "
        "matrix. Write 'files' in place of data.matrix.path to say so"
    )
    return query.with_spec(matrix=[MatrixPart(files=patterns[0])])


def _has_keys(path: Path, spec: Data) -> bool | None:
    """Whether a file is a table with the column of keys. None if it should be a table, but is none."""
    if path.suffix.lower() in IMAGE_FORMATS:
        return False
    try:
        table = Table.read(path, spec.sheet, spec.sample or (), spec)
    except InputError:
        return False if path.suffix.lower() in ARRAY_FORMATS else None
    return names_found(table.names, spec.sample or ()) > 0


class SampleFiles:
    """Finds the files or worksheets, and joins them to the open ``tables`` as one more table of keys."""

    def __init__(self, part: MatrixPart, tables: OpenTables) -> None:
        self._part, self._tables, query = part, tables, tables.query
        self._path, self._folder, self._table = query.path, query.folder, query.table
        self._spec, self._like = query.spec, query.like
        #: Whether ``path`` is one new sample's own file, so that the tables' other samples do not matter.
        self.is_one_file = False
        place, named = self._files(part.files) if part.files else self._sheets(str(part.sheets))
        self._holders = [one.holder for one in named]
        self.keyed = self._keyed(place, named)
        tables.tables[place, part.sheets] = self.keyed

    def _files(self, pattern: str) -> tuple[Path, list[Named]]:
        is_file = bool(self._table) or self._path.is_file()
        if self._like and is_file and self._is_a_sample(pattern):
            self.is_one_file = True
            named = named_file(self._path, self._folder, Path(pattern).name)
            return self._path, [named._replace(holder=Holder(self._path, table=self._table))]
        if is_file:
            self._tables.open(None, None, ())  # the table of participants, even if only its keys are needed
        tables = self._tables.named_paths()
        # New samples may come without the folder that the study kept its files in.
        for tried in (pattern, Path(pattern).name) if self._like else (pattern,):
            found = [path for path in find_files(self._folder, tried) if os.path.abspath(path) not in tables]
            if found:
                return self._folder / tried, [named_file(path, self._folder, tried) for path in found]
        raise InputError(f"data.matrix.files: no file in {self._folder} is like '{pattern}'")

    def _is_a_sample(self, pattern: str) -> bool:
        """Whether the file that was given for new samples is a matrix, and not a table of participants."""
        if any(path == self._path for path, _ in self._tables.tables):
            return False
        if self._table:
            return not names_found(self._table.header, self._spec.sample or ())
        suffix = self._path.suffix.lower()
        return suffix in (Path(pattern).suffix.lower(), *IMAGE_FORMATS) and not _has_keys(
            self._path, self._spec
        )

    def _sheets(self, pattern: str) -> tuple[Path, list[Named]]:
        path = self._folder / self._part.path[0] if self._part.path else self._path
        if path.suffix.lower() not in WORKBOOK_FORMATS:
            raise InputError(f"data.matrix.sheets needs a workbook, which {path} is not")
        with damage_named(path):
            book = Workbook(path)
            names = [name for name in book.names if is_like(name, pattern) and self._is_a_matrix(book, name)]
        if not names:
            raise InputError(f"{path} has no sample's sheet like '{pattern}'. It has: {listing(book.names)}")
        return path, [named_sheet(path, name, pattern) for name in names]

    def _is_a_matrix(self, book: Workbook, worksheet: str) -> bool:
        """A worksheet that is empty is not, nor is one with the response or a covariate beside the keys."""
        spec = self._spec
        parts = [*(spec.vector or ()), *([spec.response] if spec.response else [])]
        if plain_name(worksheet) in {plain_name(part.sheet or spec.sheet or "") for part in parts}:
            return False
        others = [name for part in spec.vector or () for name in part.columns or ()]
        others += [spec.response.column] if spec.response and spec.response.column else []
        rows = [[str(cell) for cell in row] for row in book.rows(worksheet)[:10]]
        return bool(rows) and not any(
            names_found(row, spec.sample or ()) and names_found(row, others) for row in rows
        )

    def _keyed(self, place: Path, named: list[Named]) -> KeyedTable:
        tables, header = list(self._tables.tables.values()), self._spec.sample
        if tables and not header:
            raise InputError(
                f"a file or sheet for each sample needs data.sample: the column of "
                f"{tables[0].table.path.name} that holds their names"
            )
        known: set[Key] = set()
        for keyed in tables:
            columns = [keyed.table.texts(column) for column in keyed.keys]
            known.update(zip(*(np.array(one.labels)[one.codes].tolist() for one in columns), strict=True))
        keys = choose_keys(named, known, len(header or ()) if tables else None)
        if not tables:  # nothing is joined, so the keys only name the predictions
            keys, header = [(KEY_SEPARATOR.join(key),) for key in keys], ["sample"]
        spec = self._spec.model_copy(update={"sample": header, "missing_values": None})
        cells = [pa.chunked_array([list(column)], pa.string()) for column in zip(*keys, strict=True)]
        table = Table(place, Raw(list(header or ()), cells, lambda row: row + 1), spec)
        keyed = KeyedTable(table, spec, self._like)
        keyed.refuse_repeats()
        return keyed

    def read(self, samples: list[str]) -> tuple[Array, Layout]:
        """The matrices of these samples, and the names of their rows and columns."""
        own = self.keyed.samples
        by_key = {own.labels[code]: holder for code, holder in zip(own.codes, self._holders, strict=True)}
        holders = [by_key.get(sample) for sample in samples]
        present = [holder for holder in holders if holder]
        if not present:
            raise InputError(f"{self.keyed.table.path}: no file or sheet belongs to any of the samples")
        edges = self._part.labels or (self._like.file_labels if self._like else None)
        reader = MatrixReader(present, self._part, self._spec, edges)
        stacked = stack(holders, reader)
        X, rows, columns = self._chosen(stacked, str(present[0]))
        if self._spec.missing == "error" and has_gaps(X) and (gaps := true_gaps(X, self._like)).any():
            counts = gaps.sum(axis=(1, 2))
            i = int((counts > 0).argmax())
            row, column = np.argwhere(gaps[i])[0]
            raise InputError(
                f"{holders[i] or f'sample {samples[i]} has no file'}: there is no value at row {rows[row]}, "
                f"column {columns[column]}; {counts.sum():,} are missing in all. {SET_MISSING}"
            )
        if not stacked.depth:
            look_for_codes_in_columns([f"matrix column {name}" for name in columns], X)
        elif np.fmin.reduce(X, axis=None) < 0:  # a saturated pixel is no code, but a negative one may be
            look_for_codes("the images", X[:: max(X.size >> 24, 1)])
        return X, Layout(rows, columns, file_labels=reader.edges)

    def _chosen(self, stacked: Matrix, place: str) -> tuple[Array, list[str], list[str]]:
        """The rows and columns that the sweep file asks for, in the order of any fitted model."""
        X = Variable(stacked.values, (None, list(stacked.rows or ()), list(stacked.columns or ())))
        rows, columns, like = X.labels(1), X.labels(2), self._like
        kept_rows = [rows[i] for i in Period.of(self._spec).positions(rows, place)]
        kept_columns = chosen_names(place, columns, self._part.columns, self._part.exclude)
        values = X.values
        for axis, names, kept in ((1, rows, kept_rows), (2, columns, kept_columns)):
            if kept != names:
                values = values.take([names.index(name) for name in kept], axis)
        if not like:
            return values, kept_rows, kept_columns
        if values.shape[1:] != (len(like.rows), len(like.columns)):
            raise InputError(
                f"{place} is {values.shape[1]} × {values.shape[2]}, but the model was fitted to matrices of "
                f"{len(like.rows)} × {len(like.columns)}"
            )
        X = Variable(values, (None, kept_rows, kept_columns))
        return aligned_matrices(place, X, like).values, like.rows, like.columns
