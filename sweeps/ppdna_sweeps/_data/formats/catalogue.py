"""Which reader a file's extension calls for. A new format is a new module and a line here."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.text import require_file
from ppdna_sweeps._data.formats.excel import read_excel
from ppdna_sweeps._data.formats.matlab import read_mat
from ppdna_sweeps._data.formats.npy import read_npy, read_npz
from ppdna_sweeps._data.formats.parquet import read_parquet
from ppdna_sweeps._data.formats.r import read_r
from ppdna_sweeps._data.formats.raw import Raw
from ppdna_sweeps._data.formats.variable import Found, Variable

ARRAY_FORMATS: dict[str, Callable[[Path], Found]] = {
    ".npz": read_npz,
    ".npy": read_npy,
    ".mat": read_mat,
    ".rda": read_r,
    ".rdata": read_r,
    ".rds": read_r,
}
BINARY_TABLE_FORMATS: dict[str, Callable[[Path, str | None, Sequence[str]], Raw]] = {
    ".parquet": read_parquet,
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), read_excel),
}
TABLE_FORMATS = (".csv", ".tsv", ".txt", *BINARY_TABLE_FORMATS)


def read_variables(path: Path) -> dict[str, Variable]:
    """Every array by name; a field of a struct or list is ``outer.inner``.

    A folder stands for the ``.npy`` files in it, and so does one of those files.
    """
    if not path.is_dir():
        require_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(ARRAY_FORMATS[".npy" if path.is_dir() else path.suffix.lower()](path))
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path} is damaged, or is not a {path.suffix} file: {error}") from None
