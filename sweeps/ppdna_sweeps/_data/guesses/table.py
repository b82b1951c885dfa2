"""Guesses for one table."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.formats.table import Table
from ppdna_sweeps._data.guesses.lines import missing_line, word, words
from ppdna_sweeps._data.layouts.keyed import one_for_each
from ppdna_sweeps._data.spelling.numbers import MISSING, parse_number

_USUAL_RESPONSES = ("y", "response", "outcome", "target", "label")


def guess_table(path: Path, spec: Data, notify: Notify) -> tuple[list[str], bool]:
    """The lines of the ``data`` section, and whether the response has two values."""
    table = Table(path, None, (), spec, notify)
    names = table.names
    codes = {i: table.texts(i).codes for i, name in enumerate(names) if name}
    numbers = {i: _numbers(table, i) for i in codes}

    # Which columns name the lines, and which is the response?
    keys = _long_keys(table, dict(list(codes.items())[:60]))
    unique = [i for i in codes if codes[i].max() + 1 == table.size]
    counters = [i for i in unique if _is_key(table, i, numbers[i])]
    rest = [i for i in codes if i not in (*(keys or ()), *counters)]
    if not rest:
        raise InputError(f"{path} has no column that could be the response")
    stems = _numbered_families(names, rest)
    usual = [i for i in rest if names[i].lower() in _USUAL_RESPONSES]
    single = [i for i in rest if i not in stems]
    response = (usual or single or rest)[-1]
    rest.remove(response)

    # What varies within a sample is its matrix.
    if keys:
        sample, rows, varies = _sample_and_rows(table, keys, [*rest, response])
        matrix = [names[i] for i in rest if i in varies and numbers[i] is not None]
        lines = [
            f"sample: {word(names[sample])}",
            "matrix:  # these vary within a sample; remove any that give the response away",
            f"  rows: {word(names[rows])}",
            f"  columns: {words(matrix)}",
        ]
        spare = counters
        lines_are_absent = (codes[sample].max() + 1) * (codes[rows].max() + 1) > table.size
    else:
        varies = set(stems) - {response}
        matrix = list(dict.fromkeys(stem for i, stem in stems.items() if i in varies))
        lines = [f"sample: {word(names[counters[0]])}"] if counters else []
        if matrix:
            lines.append(f"matrix: {{pattern: '{{column}}_{{row}}', columns: {words(matrix)}}}")
        spare = counters[1:]
        lines_are_absent = False

    # The other columns are its covariates.
    vector = [i for i in rest if i not in varies]
    categorical = [i for i in vector if numbers[i] is None and _is_words(table, i)]
    lines.append(f"vector: {words([names[i] for i in vector])}")
    lines.append(f"categorical: {words([names[i] for i in categorical])}  # add any numbers that are codes")
    if unused := [names[i] for i in codes if numbers[i] is None and i in (*spare, *varies)]:
        lines.append(f"# left out, since not every value is a number: {words(unused)}")
    if response in varies:
        lines.append(
            f"response: {{column: {word(names[response])}, aggregate: sum}}  # sum, mean, max or last"
        )
    else:
        lines.append(f"response: {word(names[response])}")

    cells_are_empty = any(np.isnan(values).any() for i in rest if (values := numbers[i]) is not None)
    lines.append(missing_line(cells_are_empty or lines_are_absent))
    classes = [text for text in table.texts(response).labels if text.lower() not in MISSING]
    return lines, response not in varies and len(classes) == 2


def _numbered_families(names: list[str], columns: list[int]) -> dict[int, str]:
    """The columns with names like ``temp_1`` and ``temp_2``, each with the stem that it shares."""
    stems = {i: match[1] for i in columns if (match := re.fullmatch(r"(.+)_\d[\d./-]*", names[i]))}
    sizes = Counter(stems.values())
    return {i: stem for i, stem in stems.items() if sizes[stem] > 1}


def _sample_and_rows(table: Table, keys: tuple[int, int], columns: list[int]) -> tuple[int, int, set[int]]:
    """The two keys in order, and what varies within a sample. More is constant there than within a row."""
    first, second = keys
    within_first = _varying(table, table.texts(first).codes, columns)
    within_second = _varying(table, table.texts(second).codes, columns)
    if len(within_second) < len(within_first):
        return second, first, within_second
    return first, second, within_first


def _numbers(table: Table, column: int) -> np.ndarray | None:
    try:
        return table.numbers(column)
    except InputError:
        return None


def _is_words(table: Table, column: int) -> bool:
    """Whether it is not mostly numbers. If it is, the run should name the cell that is none."""
    texts = table.texts(column).labels
    numbers = sum(any(parse_number(t, mark) is not None for mark in ("point", "comma")) for t in texts)
    return numbers <= max(0.75 * len(texts), 4)


def _is_key(table: Table, column: int, values: np.ndarray | None) -> bool:
    """Whether a column with no value twice names the samples."""
    if values is None:
        return _is_words(table, column)
    named = re.search(r"(\b|_)(id|key|no|nr|subject|patient)$", table.names[column].lower())
    return bool((values % 1 == 0).all() and (named or np.ptp(values) == table.size - 1))


def _long_keys(table: Table, codes: dict[int, np.ndarray]) -> tuple[int, int] | None:
    """The two columns that tell all lines apart with the fewest combinations left over."""
    counts = {i: int(c.max()) + 1 for i, c in codes.items()}
    pairs = [
        (a, b)
        for a in codes
        for b in codes
        if a < b and min(counts[a], counts[b]) > 1 and max(counts[a], counts[b]) <= table.size / 2
    ]
    for a, b in sorted(pairs, key=lambda pair: counts[pair[0]] * counts[pair[1]]):
        if (
            table.size <= counts[a] * counts[b] <= 2 * table.size
            and np.unique(codes[a].astype(np.int64) * counts[b] + codes[b]).size == table.size
        ):
            return a, b
    return None


def _varying(table: Table, key: np.ndarray, columns: list[int]) -> set[int]:
    """The columns that have two values within a sample. Empty cells do not count."""
    found = set()
    for column in columns:
        texts, codes = table.texts(column)
        given = np.array([text.lower() not in MISSING for text in texts])[codes]
        if one_for_each(key, np.where(given, codes, np.nan))[1].any():
            found.add(column)
    return found
