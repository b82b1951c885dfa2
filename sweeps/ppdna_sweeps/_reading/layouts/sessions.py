"""A table with a line for each participant, beside a file for each of their sessions."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from ppdna_sweeps._config.data import Data
from ppdna_sweeps._reading.formats.column_values import trimmed_texts
from ppdna_sweeps._reading.formats.raw import Raw, names_found
from ppdna_sweeps._reading.layouts.sample_keys import Key, find_files, key_choices, loosely, named_file


def with_a_line_for_each_file(raw: Raw, folder: Path, spec: Data) -> Raw:
    """If the table has only some of the columns in ``data.sample``, the files' names give the others."""
    keys, part = spec.sample or [], spec.per_sample
    places = {i: column for i, key in enumerate(keys) if (column := _column_of(raw, key)) is not None}
    if not (part and part.files and 0 < len(places) < len(keys)):
        return raw
    texts = [trimmed_texts(raw.columns[column]) for column in places.values()]
    own = [
        loosely(tuple(each.labels[each.codes[line]] for each in texts)) for line in range(len(raw.columns[0]))
    ]
    named = [named_file(path, folder, part.files) for path in find_files(folder, part.files)]
    choices = [each for each in key_choices(named) if len(each[0]) == len(keys)]

    def lines_for(choice: Sequence[Key]) -> list[tuple[int, Key]]:
        files: dict[object, list[Key]] = {}
        for key in choice:
            files.setdefault(loosely(tuple(key[i] for i in places)), []).append(key)
        return [(line, key) for line, shared in enumerate(own) for key in files.get(shared, ())]

    pairs = max(map(lines_for, choices), key=len, default=[])
    if not pairs:
        return raw
    # A participant with no file keeps a line, and so is reported as unmatched.
    matched = {line for line, _ in pairs}
    pairs += [(line, ("no file",) * len(keys)) for line in range(len(own)) if line not in matched]
    lines, added = [line for line, _ in pairs], [i for i in range(len(keys)) if i not in places]
    columns = [column.take(lines) for column in raw.columns]
    columns += [pa.chunked_array([[key[i] for _, key in pairs]], pa.string()) for i in added]
    return raw._replace(
        header=raw.header + [keys[i] for i in added], columns=columns, line=lambda row: raw.line(lines[row])
    )


def _column_of(raw: Raw, key: str) -> int | None:
    return next((column for column, name in enumerate(raw.header) if names_found([name], [key])), None)
