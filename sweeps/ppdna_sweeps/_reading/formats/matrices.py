"""Files and worksheets that each hold one sample's matrix, in any format."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ppdna_sweeps._config.data import Data, MatrixPart
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.catalogue import (
    ARRAY_FORMATS,
    BINARY_TABLE_FORMATS,
    damage_named,
    read_raw,
)
from ppdna_sweeps._reading.formats.delimited import read_cells, text_encoding
from ppdna_sweeps._reading.formats.excel import WORKBOOK_FORMATS, Workbook
from ppdna_sweeps._reading.formats.images import IMAGE_FORMATS, read_image
from ppdna_sweeps._reading.formats.matrix_text import Matrix, MatrixText, find_edges
from ppdna_sweeps._reading.formats.npy import read_one_npy
from ppdna_sweeps._reading.formats.raw import Lines, Raw
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.tally import read_differently

#: How many files are compared to find out which labels they have.
_COMPARED = 7


class Holder(NamedTuple):
    """A file, or a worksheet in one."""

    path: Path
    worksheet: str | None = None
    #: A data frame's cells, which stand in for the file.
    table: Raw | None = None

    def __str__(self) -> str:
        return f"{self.path}, sheet '{self.worksheet}'" if self.worksheet else str(self.path)


class MatrixReader:
    """Reads the matrices of ``holders`` alike. ``edges`` says which labels they have, if that is known."""

    def __init__(self, holders: Sequence[Holder], part: MatrixPart, spec: Data, edges: str | None) -> None:
        self._holders, self._part, self._spec = holders, part, spec
        self.edges = edges
        self._books: dict[Path, Workbook] = {}
        self._told = set[str]()

    def read(self, holder: Holder) -> Matrix:
        """One sample's matrix."""
        suffix = holder.path.suffix.lower()
        if suffix in IMAGE_FORMATS:
            with damage_named(holder.path):
                picture = read_image(
                    holder.path, self._part.size, len(self._holders), MissingCodes(self._spec.missing_values)
                )
            for notice in set(picture.notices) - self._told:
                self._told.add(notice)
                log.info(notice)
            return Matrix(picture.levels, depth="more than 8 bits" if picture.is_deep else "8 bits")
        if self._part.size:
            raise InputError(f"{holder} is not an image, so data.matrix.size cannot scale it")
        if suffix in ARRAY_FORMATS:
            return self._array(holder.path)
        self.edges = self.edges or self._find_edges()
        return self._grid(holder).matrix(self.edges)

    def _find_edges(self) -> str:
        has_cells = [
            one for one in self._holders if one.path.suffix.lower() not in (*IMAGE_FORMATS, *ARRAY_FORMATS)
        ]
        spread = has_cells[:: max(len(has_cells) // _COMPARED, 1)][:_COMPARED]
        edges, remarks = find_edges([self._grid(holder) for holder in spread])
        for remark in remarks:
            log.info(f"{remark}. If that is wrong, set data.matrix.labels: none, rows, columns or both")
        return edges

    def _grid(self, holder: Holder) -> MatrixText:
        path, suffix = holder.path, holder.path.suffix.lower()
        if suffix in WORKBOOK_FORMATS:
            with damage_named(path):
                cells = self._worksheet(holder)
        elif holder.table or suffix in BINARY_TABLE_FORMATS:
            raw = holder.table or read_raw(path, None, (), None)
            header, columns = raw.header, raw.columns
            if len(raw.index_columns) == 1:
                read_differently(3, "a data frame's index names the matrix's rows")
                order = sorted(range(len(header)), key=lambda i: i not in raw.index_columns)
                header, columns = ["", *(header[i] for i in order[1:])], [columns[i] for i in order]
            lines = zip(*(column.to_pylist() for column in columns), strict=True)
            rows = [header, *(["" if cell is None else str(cell) for cell in line] for line in lines)]
            cells = Lines(rows, [raw.line(row - 1) for row in range(len(rows))])
        else:
            encoding = text_encoding(path, self._spec.encoding)
            cells = read_cells(path, encoding, self._spec.decimal)
        return MatrixText(str(holder), cells, self._spec)

    def _worksheet(self, holder: Holder) -> Lines:
        if holder.path not in self._books:
            self._books = {holder.path: Workbook(holder.path)}
        book = self._books[holder.path]
        if holder.worksheet:
            return book.cells(holder.worksheet)
        filled = [name for name in book.called(self._part.sheet) if _has_numbers(book.rows(name))]
        if len(filled) != 1:
            raise InputError(
                f"{holder}: which sheet holds the matrix? Set data.matrix.sheet to one of: "
                f"{listing(book.names)}"
            )
        return book.cells(filled[0])

    def _array(self, path: Path) -> Matrix:
        if path.suffix.lower() == ".npy":
            with damage_named(path):
                file = ArrayFile(str(path), dict(read_one_npy(path)))
        else:
            file = ArrayFile.read(path)
        arrays = [name for name, one in file.variables.items() if one.is_numeric and one.values.size > 1]
        matrices = [name for name in arrays if not file.variables[name].is_vector]
        names = [self._part.values] if self._part.values else matrices or arrays or list(file.variables)
        if len(names) != 1:
            raise file.error("which array is the sample's matrix? Name it in data.matrix.values")
        variable = file.get(names[0], "data.matrix.values")
        if variable.values.ndim not in (1, 2) or not variable.values.size:
            raise file.error(
                f"'{names[0]}' must be a matrix or a curve, but has shape {variable.values.shape}"
            )
        values = variable.values.astype(float).reshape(len(variable.values), -1)
        values = MissingCodes(self._spec.missing_values).blanked(values)
        return Matrix(values, variable.distinct_names(0), variable.distinct_names(1))


def _has_numbers(rows: list[list[Any]]) -> bool:
    """Whether a worksheet holds more than notes."""
    return any(
        labels.as_number(str(cell), "comma") is not None or type(cell) is float
        for row in rows
        for cell in row
    )
