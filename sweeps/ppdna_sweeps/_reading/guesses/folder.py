"""Guesses for a folder of wide tables: a file for each variable, with a line for each sample."""

from pathlib import Path

from ppdna._samples import plain_name
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._reading.formats.catalogue import bare_name
from ppdna_sweeps._reading.formats.table import Table
from ppdna_sweeps._reading.guesses.column_traits import Column
from ppdna_sweeps._reading.guesses.lines import Guess, response_line, word, words
from ppdna_sweeps._reading.spelling import labels


def guess_wide_files(folder: Path, files: list[Path], response: str | None, spec: Data) -> Guess | None:
    """None unless the headings are numbers or dates, and a column names the samples."""
    table = Table.read(files[0], None, (), spec)
    others = [Column(table, i) for i, name in enumerate(table.names) if name and not labels.is_ordinal(name)]
    # A first column of plain numbers, such as wavelengths, labels the rows of one sample's matrix.
    keys = [
        one
        for one in others
        if one.count == table.size and (one.is_identifier or (one.is_words and not one.is_dates))
    ]
    if not keys or sum(map(labels.is_ordinal, table.names)) < 2:
        return None
    target = files[-1]
    if response:
        named = [
            file for file in files if plain_name(response) in map(plain_name, (file.name, bare_name(file)))
        ]
        if not named:
            raise InputError(
                f"{folder} has no file '{response}'. {suggestion(response, map(bare_name, files))}"
            )
        target = named[0]
    value = f"{{path: {word(target.name)}, aggregate: last}}"
    lines = [
        f"sample: {word(keys[0].name)}",
        "matrix:  # a file for each matrix column; for a file for each sample, use 'files' instead",
        f"  path: {words([file.name for file in files if file != target])}",
        response_line(value, bool(response), "take its mean, sum, max or last"),
    ]
    return Guess(folder, lines)
