"""Guesses for a folder."""

from pathlib import Path

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._data.formats.catalogue import TABLE_FORMATS
from ppdna_sweeps._data.formats.table import Table
from ppdna_sweeps._data.guesses.lines import missing_line, word, words
from ppdna_sweeps._data.layouts.keyed import KeyedTable
from ppdna_sweeps._data.layouts.wide import dated_columns
from ppdna_sweeps._data.suspects import Suspects


def guess_folder(path: Path, spec: Data, notify: Notify) -> tuple[list[str], bool]:
    """The lines of the ``data`` section, and whether the response has two values."""
    files = sorted(
        file
        for file in path.iterdir()
        if file.suffix.lower() in TABLE_FORMATS and file.suffix.lower() != ".txt"
    )
    if not files:
        raise InputError(f"{path} holds no table or .npy file")
    table = Table(files[0], None, (), spec, notify)
    try:
        dated = dated_columns(KeyedTable(table, spec, None, Suspects()))
    except InputError:
        raise InputError(
            f"{path} holds tables to join ({listing(f.name for f in files)}). Run "
            "init on the main one, and add the others as parts"
        ) from None
    key = next((name for i, name in enumerate(table.names) if name and i not in dated), "")
    return [
        f"sample: {word(key)}",
        "matrix:  # a file for each matrix column",
        f"  path: {words([file.name for file in files[:-1]])}",
        f"response: {{path: {word(files[-1].name)}, aggregate: last}}  # a guess: swap in the right file",
        missing_line(True),
    ], False
