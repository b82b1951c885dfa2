"""Which kind of guess a file or folder calls for."""

from pathlib import Path

from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.files import holds_arrays
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.catalogue import TABLE_FORMATS, damage_named
from ppdna_sweeps._reading.formats.excel import WORKBOOK_FORMATS, Workbook
from ppdna_sweeps._reading.formats.frames import frames_in
from ppdna_sweeps._reading.guesses.arrays import ArrayGuess, holds_only_tables
from ppdna_sweeps._reading.guesses.column_traits import table_with
from ppdna_sweeps._reading.guesses.folder import guess_wide_files
from ppdna_sweeps._reading.guesses.lines import Guess, word, words
from ppdna_sweeps._reading.guesses.per_sample import data_files, families, guess_files, guess_sheets
from ppdna_sweeps._reading.guesses.table import guess_table


def guess_study(path: Path, response: str | None, spec: Data) -> Guess:
    """What the data at ``path`` seems to be. ``response`` is the name that the user gave.

    ``spec`` says how text is read.
    """
    if path.is_dir():
        return _guess_folder(path, response, spec)
    if holds_arrays(path, spec):
        return _guess_array_file(path, response, spec)
    if path.suffix.lower() in WORKBOOK_FORMATS:
        with damage_named(path):
            book = Workbook(path)
            worksheets = [name for name in book.names if book.rows(name)]
        if len(worksheets) > 2 and (guess := guess_sheets(path, worksheets, response, spec)):
            return guess
        if len(worksheets) > 1:
            return _guess_among(path, worksheets, response, spec)
    guess = guess_table(table_with(response, path, None, spec), response)
    if guess.lines[0].startswith("sample:") and not any(line.startswith("matrix:") for line in guess.lines):
        return guess_files(path.parent, [path], response, spec, text_only=True) or guess
    return guess


def _guess_array_file(path: Path, response: str | None, spec: Data) -> Guess:
    file = ArrayFile.read(path)
    frames = list(frames_in(file.variables))
    if not frames or not holds_only_tables(file) or path.is_dir():
        return ArrayGuess(file).guess(path, response)
    return _guess_among(path, frames, response and file.column_name(response), spec)


def _guess_among(path: Path, sheets: list[str], response: str | None, spec: Data) -> Guess:
    """The longest worksheet or data frame that has the response."""
    tables, errors = {}, []
    for name in sheets:
        try:
            tables[name] = table_with(response, path, name, spec)
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    chosen = max(
        tables,
        key=lambda name: (bool(response) and tables[name].find(str(response)) is not None, tables[name].size),
    )
    guess = guess_table(tables[chosen], response)
    others = [name for name in tables if name and name != chosen]
    # An empty name stands for the variables that are in no data frame.
    if chosen:
        guess.lines.insert(
            0, f"sheet: {word(chosen)}" + (f"  # the file also has {words(others)}" if others else "")
        )
    return guess


def _guess_folder(folder: Path, response: str | None, spec: Data) -> Guess:
    files = data_files(folder)
    if guess := guess_files(folder, files, response, spec):
        return guess
    beside = sorted(path for path in folder.resolve().parent.iterdir() if path.is_file())
    if guess := guess_files(folder.resolve(), beside, response, spec, text_only=True):
        return guess

    # A .txt file is most often a note on the data.
    own = [path for path in files if path.parent == folder and path.suffix.lower() != ".txt"]
    tables = [path for path in own if path.suffix.lower() in TABLE_FORMATS]
    if len(own) == 1:
        return guess_study(own[0], response, spec)
    if len(tables) > 1 and (guess := guess_wide_files(folder, tables, response, spec)):
        return guess
    numbered = [family for family in families(folder, files) if _is_numbered(family.files)]
    has_usual_array = any(path.name.lower() in ("x.npy", "y.npy") for path in own)
    if (has_usual_array or not numbered) and holds_arrays(folder, spec):
        return _guess_array_file(folder, response, spec)
    if numbered:
        raise InputError(
            f"{folder} seems to hold a file for each sample ({len(numbered[0].files)} like "
            f"'{numbered[0].pattern}'), but no table names them. Add one with a line for each sample: "
            "its file's name, its response and any covariates"
        )
    if not own:
        raise InputError(f"{folder} holds no table, array or image that can be read")
    raise InputError(
        f"{folder} holds tables to join ({listing(path.name for path in own)}). Run init on the main one, "
        "and add the others as parts"
    )


def _is_numbered(files: list[Path]) -> bool:
    return all(any(map(str.isdigit, path.parent.name[-3:] + path.stem)) for path in files)
