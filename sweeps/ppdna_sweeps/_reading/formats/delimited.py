"""Delimited text as columns of strings."""

import csv
import io
import itertools
import math
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ppdna_sweeps._machine.text import encoding_of
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.compressed import check_compressed_text, is_compressed, open_unpacked
from ppdna_sweeps._reading.formats.raw import Lines, Raw, find_header
from ppdna_sweeps._reading.spelling.numbers import decimal_marks, parse_number

_LOOK = 60  # lines that are searched for the header
_DELIMITERS = "\t;,| "  # of two that do equally well, the first is taken
_MAX_LINE = 2**26  # characters


def text_encoding(path: Path, given: str | None) -> str:
    """The encoding of a text file, which may be compressed. ``given`` is ``data.encoding``."""
    check_compressed_text(path)
    return encoding_of(path, given, is_data=True, opener=open_unpacked)


def _open_text(path: Path, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(open_unpacked(path), encoding, newline="")


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with _open_text(path, encoding) as file:
        while line := file.readline(_MAX_LINE):
            if len(line) == _MAX_LINE:
                raise InputError(f"{path} has a line of over {_MAX_LINE:,} characters, which is the limit")
            yield line


def _records(lines: Iterator[str] | list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not an empty line, with the line that it starts on."""
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    while (row := _next_row(reader)) is not None:
        if row:
            yield start, row
        start = reader.line_num + 1


def _next_row(reader: Iterator[list[str]]) -> list[str] | None:
    """The limit on a cell is that of the whole process, so it is raised only for a moment."""
    before = csv.field_size_limit(_MAX_LINE)
    try:
        return next(reader, None)
    finally:
        csv.field_size_limit(before)


def sniff(lines: list[str], wanted: Sequence[str] = (), delimiters: str = _DELIMITERS) -> str:
    """The delimiter that finds the wanted names, and splits most lines alike."""
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return hint[1]

    def quality(delimiter: str) -> tuple[int, bool, float]:
        rows = [row for _, row in _records(lines, delimiter) if any(map(str.strip, row))] or [[""]]
        width, count = Counter(map(len, rows)).most_common(1)[0]
        return find_header(rows, wanted)[1], width > 1, count / len(rows) - 0.3 * (delimiter == " ")

    return max(delimiters, key=quality)


def read_delimited(path: Path, encoding: str, wanted: Sequence[str]) -> Raw:
    """Everything from the header on."""
    head = list(itertools.islice(_lines(path, encoding), _LOOK))
    if not "".join(head).strip():
        raise InputError(f"{path} is empty")
    delimiter = sniff(head, wanted)
    records = list(_records(head, delimiter))
    position = find_header([row for _, row in records], wanted)[0]
    header, body = records[position][1], records[position + 1 :]
    if not body:
        raise InputError(f"{path} has a header, on line {records[position][0]}, but no data")
    filled = [row for _, row in body if any(map(str.strip, row))]
    if filled and all(len(row) == len(header) + 1 for row in filled):
        # A delimiter ends each line; or, as R writes it, row names have no heading.
        header = ["", *header] if any(row[-1].strip() for row in filled) else [*header, ""]

    def data() -> Iterator[tuple[int, list[str]]]:
        return itertools.islice(_records(_lines(path, encoding), delimiter), position + 1, None)

    plain = delimiter != " " and not any(f'{delimiter} "' in line for line in head)
    columns = _quickly(path, encoding, delimiter, body[0][0] - 1, len(header)) if plain else None
    if columns is None:
        columns = _carefully(path, data(), header)
    raw = Raw(header, columns, lambda row: next(itertools.islice(data(), row, None))[0], delimiter)
    with _open_text(path, encoding) as file:
        if any('"' in chunk for chunk in iter(lambda: file.read(2**20), "")):
            _refuse_open_quotes(path, raw)
    return raw


def read_cells(path: Path, encoding: str, decimal: str | None) -> Lines:
    """Every line of a file that holds one matrix, with or without a header."""
    lines = list(_lines(path, encoding))
    filled = [line for line in lines if line.strip()]
    if not filled:
        raise InputError(f"{path} is empty")
    examples = filled[:1] + filled[1:][-6:]  # the last lines are past any title
    possible = [mark for mark in _DELIMITERS if any(mark in line for line in examples)]
    if decimal == "comma" and "," in possible and not any('"' in line for line in filled):
        possible.remove(",")
    delimiter = sniff(examples, delimiters="".join(possible) or "\t")
    records = list(_records(lines, delimiter))
    return Lines([row for _, row in records], [line for line, _ in records], delimiter)


def _refuse_open_quotes(path: Path, raw: Raw) -> None:
    """A stray quote takes whole lines into one cell, and those samples would vanish."""
    for name, column in zip(raw.header, raw.columns, strict=True):
        broken = pc.or_(pc.match_substring(column, "\n"), pc.match_substring(column, "\r"))
        for row in pc.indices_nonzero(broken).to_pylist():
            text = column[row].as_py().rstrip("\r\n")
            if 0 < len(re.findall(r"[\r\n]+", text)) * (len(raw.header) - 1) <= text.count(raw.delimiter):
                raise InputError(
                    f"{path}, line {raw.line(row)}, column '{name}': a quotation mark opens here and "
                    "takes in the next lines. Remove it, or close it"
                )


def _quickly(
    path: Path, encoding: str, delimiter: str, skip: int, width: int
) -> list[pa.ChunkedArray] | None:
    names = [str(i) for i in range(width)]
    reading = pyarrow.csv.ReadOptions(
        skip_rows=skip,
        column_names=names,
        block_size=2**24,
        encoding="utf8" if encoding == "utf-8-sig" else encoding,
    )
    parsing = pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True)
    converting = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    source = path
    if is_compressed(path):
        # Arrow's threads may outlive a failed read, so they are given no Python file to call back into.
        unpacked = pa.BufferOutputStream()
        with open_unpacked(path) as file:
            shutil.copyfileobj(file, unpacked)
        source = pa.BufferReader(unpacked.getvalue())
    try:
        return pyarrow.csv.read_csv(source, reading, parsing, converting).columns
    except pa.ArrowInvalid:
        return None


def _carefully(
    path: Path, records: Iterator[tuple[int, list[str]]], header: list[str]
) -> list[pa.ChunkedArray]:
    """The slow way, which allows blank lines of any width, and names a line that is ragged."""
    width = len(header)
    named = max(i for i, name in enumerate(header) if name.strip() or i == 0) + 1
    chunks: list[list[pa.Array]] = [[] for _ in header]
    while batch := list(itertools.islice(records, 50_000)):
        rows = []
        for line, row in batch:
            row = [cell.strip(" \x1a") for cell in row]
            if any(row[width:]) or (len(row) < named and any(map(str.strip, row))):
                raise InputError(
                    f"{path}, line {line}: {len(row)} values, but the header has {width}. Remove notes "
                    "from the table, and quote any value that holds the delimiter"
                )
            rows.append((row + [""] * width)[:width])
        for chunk, values in zip(chunks, zip(*rows, strict=True), strict=True):
            chunk.append(pa.array(values, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]


def read_numbers(path: Path, encoding: str) -> list[list[float]]:
    """A file of numbers alone, with no header."""
    lines = list(io.StringIO(path.read_text(encoding)))
    delimiter, rows = sniff(lines), list[list[float]]()
    records = [(line, row) for line, row in _records(lines, delimiter) if not row[0].startswith("sep=")]
    decimal = "comma" if "comma" in decimal_marks(cell for _, row in records for cell in row) else "point"
    for line, row in records:
        while row and not row[-1].strip():
            row.pop()
        numbers = [parse_number(cell, decimal) for cell in row]
        values = [value for value in numbers if value is not None and not math.isnan(value)]
        if len(values) < len(row):
            raise InputError(f"{path}, line {line}: every value must be a finite number, with no header")
        if rows and values and len(values) != len(rows[0]):
            raise InputError(
                f"{path}, line {line}: {len(values)} values, but the first line has {len(rows[0])}"
            )
        if values:
            rows.append(values)
    return rows
