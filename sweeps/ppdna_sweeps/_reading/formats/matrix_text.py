"""One matrix from the cells of a file or worksheet, with or without labels along its edges."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ppdna._samples import Array
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.column_values import SPACES, BadCell, NumberReader
from ppdna_sweeps._reading.formats.raw import Lines
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.codes import MissingCodes
from ppdna_sweeps._reading.spelling.numbers import MISSING, any_number
from ppdna_sweeps._reading.tally import read_differently

#: For each value of ``data.matrix.labels``: whether the rows have labels, and whether the columns do.
EDGES = {"none": (False, False), "rows": (True, False), "columns": (False, True), "both": (True, True)}
#: What is left where a number could not be computed, as on the diagonal of transformed correlations.
_FAULTY = re.compile(r"[-+]?inf(inity)?|#[a-z/0]+[!?]", re.IGNORECASE)


class Matrix(NamedTuple):
    """One sample's values, and the labels of its rows and columns if it has any."""

    values: Array
    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    #: For an image, the depth of its grey levels in words.
    depth: str = ""


class MatrixText:
    """Cells without any title above them, and without the empty lines and columns around them."""

    def __init__(self, place: str, cells: Lines, spec: Data) -> None:
        self.place, self._spec, self._delimiter = place, spec, cells.delimiter
        self._codes = MissingCodes(spec.missing_values)
        filled = [i for i, row in enumerate(cells.rows) if _is_filled(row)]
        if not filled:
            raise InputError(f"{place} is empty")
        widest = max(_count_filled(cells.rows[i]) for i in filled[-3:])
        first = next((i for i in filled if not self._is_title(cells.rows[i], widest)), filled[0])
        rows = cells.rows[first : filled[-1] + 1]
        top = self._top_of_triangle(cells.rows, filled)
        if top is not None:
            if top < first:
                read_differently(3, "the first rows of a lower triangle are kept")
            first = min(first, top)
            width = max(_count_filled(cells.rows[filled[-1]]), len(cells.rows[filled[-1]]))
            width += self.is_word(cells.rows[top][0]) and _count_filled(cells.rows[top]) == 1  # no diagonal
            rows = [row + [""] * (width - len(row)) * (i >= top) for i, row in enumerate(cells.rows)]
            rows = rows[first : filled[-1] + 1]
        self._lines = cells.lines[first : filled[-1] + 1]

        left, right = 0, max(map(len, rows))
        while not any(_is_filled(row[left : left + 1]) for row in rows):
            left += 1
        while not any(_is_filled(row[right - 1 : right]) for row in rows):
            right -= 1
        self._left = left
        self.rows = [row[left:right] for row in rows]
        body = {len(row) for row in self.rows[1:] if _is_filled(row)}
        # As R writes a matrix, the row names have no heading.
        self._is_header_short = body == {len(self.rows[0]) + 1}
        if self._is_header_short:
            self.rows[0] = ["", *self.rows[0]]

    def _top_of_triangle(self, rows: list[list[str]], filled: list[int]) -> int | None:
        """The first of the last lines, if each of those has one cell more than the line before."""
        lines = [filled[-1]]
        for i in reversed(filled[:-1]):
            if _count_filled(rows[i]) != _count_filled(rows[lines[0]]) - 1:
                break
            lines.insert(0, i)
        if len(lines) < 3 or _count_filled(rows[lines[0]]) > 2:
            return None
        # A word alone is a title if the lines below it end in a diagonal, and otherwise a row with no values.
        ends = {any_number([cell for cell in rows[i] if cell.strip(SPACES)][-1]) for i in lines[1:]}
        is_title = _count_filled(rows[lines[0]]) == 1 and self.is_word(rows[lines[0]][0]) and len(ends) == 1
        return lines[is_title]

    def _is_title(self, row: list[str], widest: int) -> bool:
        texts = [cell for cell in row if cell.strip(SPACES)]
        return (
            len(texts) < 0.6 * widest
            and self.is_word(texts[0])
            and bool(row[0].strip(SPACES) or len(texts) == 1)
        )

    def is_word(self, cell: str) -> bool:
        """Whether a cell could be a label: it is no number, and does not stand in for one."""
        text = cell.strip(SPACES)
        return any_number(text) is None and not self._codes.has_word(text) and not _FAULTY.fullmatch(text)

    def matrix(self, edges: str) -> Matrix:
        """The numbers and labels. ``edges`` says which labels there are."""
        has_rows, has_columns = EDGES[edges]
        width = Counter(map(len, self.rows)).most_common(1)[0][0]
        # With no labels, a line of empty cells is a row of missing values.
        kept = [
            i for i, row in enumerate(self.rows) if _is_filled(row) or (not has_rows and len(row) == width)
        ]
        for i in kept:
            count = len(self.rows[i])
            if i == 0 and self._is_header_short and edges != "both":
                count -= 1
            if count != width:
                raise InputError(
                    f"{self.place}, line {self._lines[i]}: {count} values, but the other lines "
                    f"have {width}. Remove any notes, and quote any value that holds the delimiter"
                )
        body = kept[1:] if has_columns else kept
        start = 1 if has_rows else 0
        if not body or width == start:
            raise InputError(f"{self.place} has labels, but no values")
        cells = list(chain.from_iterable(self.rows[i][start:] for i in body))
        if edges == "none" and width == 2:
            self._refuse_split_decimals(cells)
        reader = NumberReader(self._spec, self._delimiter, lambda: cells[:: max(len(cells) // 24, 1)])
        try:
            values = reader.read(pa.chunked_array([pa.array(cells, pa.string())]))
        except BadCell as bad:
            row, column = divmod(bad.row, width - start)
            advice = "" if bad.a_number else ". Correct it, or set data.missing_values or data.matrix.labels"
            raise InputError(
                f"{self.place}, line {self._lines[body[row]]}, column {self._left + start + column + 1}: "
                f"{bad}{advice}"
            ) from None
        rows = self._labels([self.rows[i][0] for i in body], "row", reader) if has_rows else None
        columns = self._labels(self.rows[0][start:], "column", reader) if has_columns else None
        values = values.reshape(len(body), -1)
        if rows and _ends_with_totals(rows, values):
            raise InputError(
                f"{self.place}, line {self._lines[body[-1]]}: this is a row of totals. Remove it"
            )
        return Matrix(values, rows, columns)

    def _refuse_split_decimals(self, cells: list[str]) -> None:
        """One column of numbers like 0,25 looks the same as two columns of whole numbers."""
        is_whole = all(cell.lstrip("-").isdigit() for cell in cells[::2]) and all(
            map(str.isdigit, cells[1::2])
        )
        if is_whole and self._delimiter == "," and not self._spec.decimal:
            raise InputError(
                f"{self.place}, line {self._lines[0]}: '{cells[0]},{cells[1]}' may be one number or two. "
                "Set data.decimal to comma for one, or to point for two"
            )

    def _labels(self, cells: list[str], what: str, reader: NumberReader) -> tuple[str, ...]:
        texts = tuple(cell.strip(SPACES) for cell in cells)
        # NA may be a name among words, but not among numbers.
        absent = [i for i, text in enumerate(texts) if text.lower() in MISSING or _FAULTY.fullmatch(text)]
        if absent and ("" in texts or not any(map(self.is_word, texts))):
            raise InputError(f"{self.place}: the label of {what} {absent[0] + 1} is missing")
        has_marks = any("," in text or "." in text for text in texts)
        try:
            spelled = _spelled(texts, (has_marks and reader.decimal(texts)) or "point", self._spec.dates)
        except labels.Ambiguous as error:
            raise InputError(f"{self.place}: {error}") from None
        if len(set(spelled)) < len(spelled):
            twice = Counter(spelled).most_common(1)[0][0]
            raise InputError(f"{self.place}: two {what}s have the label '{twice}'")
        if what == "row" and (stray := _stray(spelled)) is not None:
            raise InputError(
                f"{self.place}: the row label '{spelled[stray]}' is not a number or date like the others. "
                "If it is a row of units or totals, remove it"
            )
        return spelled


# Most files of a study have the same labels.
_stray = lru_cache(8)(labels.stray)


@lru_cache(8)
def _spelled(texts: tuple[str, ...], decimal: str, dates: str | None) -> tuple[str, ...]:
    return tuple(labels.canonical_codes(texts, decimal, dates))


def _ends_with_totals(rows: tuple[str, ...], values: Array) -> bool:
    """A row may be called "mean" and be data, so its values must be the sums or means of the others too."""
    if len(rows) < 3 or not labels.TOTAL.fullmatch(rows[-1]):
        return False
    sums, given = np.nansum(values[:-1], axis=0), ~np.isnan(values[-1])
    return any(np.allclose(values[-1, given], sums[given] / count, rtol=0.01) for count in (1, len(rows) - 1))


def _is_filled(row: Sequence[str]) -> bool:
    return any(cell.strip(SPACES) for cell in row)


def _count_filled(row: Sequence[str]) -> int:
    return len(row) - [cell.strip(SPACES) for cell in row].count("")


def find_edges(grids: Sequence[MatrixText]) -> tuple[str, list[str]]:
    """Which labels most of these files have, and a remark on each conclusion that rests on numbers alone.

    Words are labels. Numbers are labels if they are in order, and the same from file to file.
    """
    remarks = []
    has_columns = _most([_has_heading_in_words(grid) for grid in grids])
    if not has_columns and all(len(grid.rows) > 1 for grid in grids):
        headings = [grid.rows[0][1:] if _lacks_corner(grid) else grid.rows[0] for grid in grids]
        has_columns = _are_labels(headings) or (
            len(grids) == 1 and _lacks_corner(grids[0]) and _runs(headings[0])
        )
    corner, *others = grids[0].rows[0]
    # Any two numbers are in order, so they prove little.
    is_sure = any(map(grids[0].is_word, others or [corner])) or (_lacks_corner(grids[0]) and len(others) > 2)
    if has_columns and not is_sure:
        remarks.append("the numbers on the first line of each file are read as the columns' labels")

    top = 1 if has_columns else 0
    firsts = [[row[0] for row in grid.rows[top:] if _is_filled(row)] for grid in grids]
    has_rows = _most(
        [
            _most([grid.is_word(cell) for cell in first]) or (has_columns and _has_corner_of_labels(grid))
            for grid, first in zip(grids, firsts, strict=True)
        ]
    )
    if not has_rows and all(len(grid.rows[-1]) > 1 for grid in grids):
        has_rows = _are_labels(firsts)
        if has_rows:
            remarks.append("the first column is the same in each file, so it is read as the rows' labels")
        elif all(len(first) > 3 and _runs(first) for first in firsts):
            remarks.append("the first column is in order but differs between files, so it is read as values")
    return next(name for name, has in EDGES.items() if has == (has_rows, has_columns)), remarks


def _most(votes: list[bool]) -> bool:
    return 2 * sum(votes) > len(votes)


def _has_heading_in_words(grid: MatrixText) -> bool:
    corner, *others = grid.rows[0]
    below = [row[0] for row in grid.rows[1:] if _is_filled(row)]
    stands_over_numbers = grid.is_word(corner) and not _most([grid.is_word(cell) for cell in below])
    return (stands_over_numbers and (len(others) < 2 or _runs(others))) or any(map(grid.is_word, others))


def _lacks_corner(grid: MatrixText) -> bool:
    """Whether the first cell is empty or a word."""
    return not grid.rows[0][0].strip(SPACES) or grid.is_word(grid.rows[0][0])


def _has_corner_of_labels(grid: MatrixText) -> bool:
    """Whether the header starts with nothing, or with a word that is followed by numbers alone."""
    corner, *others = grid.rows[0]
    before_numbers = grid.is_word(corner) and bool(others) and not any(map(grid.is_word, others))
    return before_numbers or not corner.strip(SPACES)


def _runs(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers that only rise, or only fall."""
    steps = [after - before for before, after in pairwise(_numbers(cells))]
    return bool(steps) and (all(step > 0 for step in steps) or all(step < 0 for step in steps))


def _numbers(cells: Sequence[str]) -> list[float]:
    values = (any_number(cell) for cell in cells)
    return [np.nan if value is None else value for value in values]


def _are_labels(edges: list[list[str]]) -> bool:
    """Whether several files have the same numbers along an edge, in order."""
    running = Counter(tuple(_numbers(cells)) for cells in edges if _runs(cells))
    return max(running.values(), default=0) > 1 and 2 * running.total() > len(edges)
