"""Guesses for a file or a worksheet for each sample, beside a table of participants."""

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.catalogue import ARRAY_FORMATS, TABLE_FORMATS, damage_named
from ppdna_sweeps._reading.formats.images import IMAGE_FORMATS, read_image
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.guesses.column_traits import Column, columns_of, table_with
from ppdna_sweeps._reading.guesses.lines import Guess, response_line, word
from ppdna_sweeps._reading.guesses.panel import find_group
from ppdna_sweeps._reading.guesses.table import covariate_lines, likeliest_response, named_response
from ppdna_sweeps._reading.layouts.sample_keys import (
    Named,
    count_matches,
    key_choices,
    named_file,
    named_sheet,
)
from ppdna_sweeps._reading.spelling.codes import MissingCodes

#: How many files are looked at, and how many tables or worksheets are tried as the participants.
_MOST_FILES, _MOST_TABLES = 200_000, 12
_USUAL_TABLE = re.compile("participant|subject|sample|patient|label|meta|pheno|response|outcome|covariate")
#: Images with a longer side than this are scaled down to half of it.
_LONGEST_SIDE = 128


class Family(NamedTuple):
    """Files with names alike, and the pattern that finds them."""

    pattern: str
    files: list[Path]


def data_files(folder: Path) -> list[Path]:
    """The files in and below a folder whose formats can be read."""

    def walk() -> Iterator[Path]:
        for place, folders, files in os.walk(folder):
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
            yield from (Path(place, name) for name in sorted(files) if not name.startswith((".", "~$")))

    readable = (*TABLE_FORMATS, *ARRAY_FORMATS, *IMAGE_FORMATS)
    return [path for path in itertools.islice(walk(), _MOST_FILES) if path.suffix.lower() in readable]


def families(folder: Path, files: Sequence[Path]) -> list[Family]:
    """Files whose names differ only in their digits, and then those that share a kind and a depth."""
    by_digits, by_kind = defaultdict(list), defaultdict(list)
    for path in files:
        *folders, name = path.relative_to(folder).parts
        stem, extension = name.removesuffix(path.suffix), path.suffix
        by_digits[re.sub(r"\d+", "*", "/".join([*folders, stem])) + extension].append(path)
        by_kind["/".join([*folders, "*"]) + extension].append(path)
        if folders:
            by_kind["/".join([*folders[:-1], "*", name])].append(path)
            by_kind["*/" * len(folders) + "*" + extension].append(path)
    found = [
        Family(_narrowed(pattern, paths, folder), paths)
        for pattern, paths in by_digits.items()
        if len(paths) > 2
    ]
    loose = [Family(pattern, paths) for pattern, paths in by_kind.items() if len(paths) > 2]
    # A loose pattern is larger by the tables that lie among the files, which does not make it better.
    ranked = [(len(one.files), one) for one in found] + [(len(one.files) - 2.5, one) for one in loose]
    return [family for _, family in sorted(ranked, key=lambda pair: -pair[0])[:6]]


def _narrowed(pattern: str, paths: list[Path], folder: Path) -> str:
    """The pattern with the digits put back that all the files share, as in T1w."""
    numbers = [re.findall(r"\d+", str(path.relative_to(folder)).removesuffix(path.suffix)) for path in paths]
    for shared in map(set, zip(*numbers, strict=False)):
        pattern = pattern.replace("*", shared.pop() if len(shared) == 1 else "\0", 1)
    return pattern.replace("\0", "*")


def _key_column(table: Table, named: Sequence[Named], text_only: bool) -> Column | None:
    """The column that names most of these files or worksheets."""
    keys = [one for one in columns_of(table)[:20] if one.count == table.size and one.is_label]
    choices = key_choices(named)
    counts = {
        one: max(count_matches(choices, {(text,) for text in one.texts}))
        for one in keys
        if one.is_words or not text_only
    }
    best = max(counts, key=lambda one: (counts[one], one.is_identifier), default=None)
    return best if best and counts[best] >= max(2, min(len(named), table.size) / 2) else None


def _tried_tables(paths: Sequence[Path], response: str | None, spec: Data) -> Iterator[Table]:
    ranked = sorted(
        paths,
        key=lambda path: (
            not _USUAL_TABLE.search(path.stem.lower()),
            len(path.parts),
            any(map(str.isdigit, path.stem)),
        ),
    )
    for path in ranked[:_MOST_TABLES]:
        try:
            yield table_with(response, path, None, spec)
        except InputError:
            continue


def guess_files(
    folder: Path, tables: Sequence[Path], response: str | None, spec: Data, text_only: bool = False
) -> Guess | None:
    """The files in ``folder``, if one of ``tables`` names them.

    With ``text_only``, keys that are numbers do not count, since they may match by chance.
    """
    found = families(folder, data_files(folder))
    candidates = (
        list(_tried_tables([path for path in tables if path.suffix.lower() in TABLE_FORMATS], response, spec))
        if found
        else []
    )
    candidates.sort(key=lambda table: bool(response) and table.find(str(response)) is None)
    for family, table in itertools.product(found, candidates):
        named = [named_file(path, folder, family.pattern) for path in family.files if path != table.path]
        if key := _key_column(table, named, text_only):
            root = folder if table.path.is_relative_to(folder) else table.path.parent
            pattern = (folder.relative_to(root) / family.pattern).as_posix()
            matrix = ["matrix:", f"  files: {word(pattern)}  # {len(named)} files", *_size_lines(named)]
            source = f"path: {word(table.path.relative_to(root).as_posix())}"
            return _with_participants(root, matrix, table, key, source, response)
    return None


def guess_sheets(path: Path, worksheets: list[str], response: str | None, spec: Data) -> Guess | None:
    """The worksheets of a workbook, if one of them names the others."""
    ends = dict.fromkeys([*worksheets[:3], *worksheets[-3:]])
    for name in [
        *(name for name in worksheets if _USUAL_TABLE.search(name.lower()) and name.isalpha()),
        *ends,
    ]:
        try:
            table = table_with(response, path, name, spec)
        except InputError:
            continue
        others = [other for other in worksheets if other != name]
        forms = [re.sub(r"\d+", "*", other) for other in others]
        commonest = max(set(forms), key=forms.count)
        pattern = commonest if forms.count(commonest) >= table.size else "*"
        if key := _key_column(
            table, [named_sheet(path, other, pattern) for other in others], text_only=False
        ):
            matrix = [f"matrix: {{sheets: {word(pattern)}}}  # a sheet for each sample"]
            return _with_participants(path, matrix, table, key, f"sheet: {word(name)}", response)
    return None


def _with_participants(
    path: Path, matrix: list[str], table: Table, key: Column, source: str, name: str | None
) -> Guess:
    columns = [one for one in columns_of(table) if one.index != key.index]
    named = named_response(table, columns, name)
    response = named or likeliest_response(table, columns)
    group = find_group([one for one in columns if one is not response], response, [])
    columns = [one for one in columns if one not in (response, group)]
    lines = [f"sample: {word(key.name)}", *matrix, *covariate_lines(columns, table.size, response, source)]
    lines.append(response_line(f"{{{source}, column: {word(response.name)}}}", bool(named)))
    return Guess(path, lines, group.name if group else None, response.has_two_values, response.name)


def _size_lines(named: Sequence[Named]) -> list[str]:
    """A size to scale images to, if they are large or differ."""
    paths = [one.holder.path for one in named[:10]]
    if paths[0].suffix.lower() not in IMAGE_FORMATS:
        return []
    shapes = []
    for path in paths:
        with damage_named(path):
            shapes.append(read_image(path, None, 1, MissingCodes(None)).levels.shape)
    height, width = shapes[0]
    is_large = max(height, width) > _LONGEST_SIDE
    scale = _LONGEST_SIDE / 2 / max(height, width) if is_large else 1
    line = f"size: [{max(round(height * scale), 1)}, {max(round(width * scale), 1)}]"
    line += f"  # the rows and columns to scale to; the first image has {height} × {width}"
    return [f"  {line}" if is_large or len(set(shapes)) > 1 else f"  # {line}"]
