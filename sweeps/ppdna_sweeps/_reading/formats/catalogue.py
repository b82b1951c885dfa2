"""Which reader a file's extension calls for. A new format is a new module and a line here."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ppdna_sweeps._machine.text import require_file
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.formats.compressed import COMPRESSIONS, is_compressed
from ppdna_sweeps._reading.formats.delimited import read_delimited, text_encoding
from ppdna_sweeps._reading.formats.excel import WORKBOOK_FORMATS, read_excel
from ppdna_sweeps._reading.formats.frames import read_frame
from ppdna_sweeps._reading.formats.hdf5 import read_hdf5
from ppdna_sweeps._reading.formats.images import IMAGE_FORMATS
from ppdna_sweeps._reading.formats.matlab import read_mat
from ppdna_sweeps._reading.formats.npy import read_npy, read_npz
from ppdna_sweeps._reading.formats.parquet import read_parquet
from ppdna_sweeps._reading.formats.r import read_r
from ppdna_sweeps._reading.formats.raw import Raw
from ppdna_sweeps._reading.formats.statistical import read_statistical
from ppdna_sweeps._reading.formats.variable import Found, Variable

ARRAY_FORMATS: dict[str, Callable[[Path], Found]] = {
    ".npz": read_npz,
    ".npy": read_npy,
    ".mat": read_mat,
    **dict.fromkeys((".rda", ".rdata", ".rds"), read_r),
    **dict.fromkeys((".h5", ".hdf5"), read_hdf5),
}
BINARY_TABLE_FORMATS: dict[str, Callable[[Path, str | None, Sequence[str]], Raw]] = {
    ".parquet": read_parquet,
    **dict.fromkeys(WORKBOOK_FORMATS, read_excel),
    **dict.fromkeys((".dta", ".sav", ".zsav"), read_statistical),
}
TEXT_FORMATS = (".csv", ".tsv", ".txt", ".dat")
TABLE_FORMATS = (*TEXT_FORMATS, *COMPRESSIONS, *BINARY_TABLE_FORMATS)


def bare_name(path: Path) -> str:
    """A file's name without its extension, or without both of ``.csv.gz``."""
    stem = Path(path.stem)
    return stem.stem if is_compressed(path) and stem.suffix.lower() in TEXT_FORMATS else path.stem


@contextlib.contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Each library has its own errors for a damaged file. This turns them into one that names the file."""
    if not path.is_dir():
        require_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged, or is not a {path.suffix} file: {error}") from None


def read_variables(path: Path) -> dict[str, Variable]:
    """Every array by name; a field of a struct or list is ``outer.inner``.

    A folder stands for the ``.npy`` files in it, and so does one of those files.
    """
    with damage_named(path):
        return dict(ARRAY_FORMATS[".npy" if path.is_dir() else path.suffix.lower()](path))


def read_raw(path: Path, worksheet: str | None, wanted: Sequence[str], encoding: str | None) -> Raw:
    """A table from a file of any format. The ``wanted`` names help to find it, and its header."""
    suffix = path.suffix.lower()
    if suffix in IMAGE_FORMATS:
        raise InputError(
            f"{path} is an image, not a table. With an image for each sample, name them all in "
            f"data.matrix.files, as in {{files: '*{path.suffix}'}}, or run ppdna init on their folder"
        )
    if suffix in ARRAY_FORMATS:
        return read_frame(path, read_variables(path), worksheet, wanted)
    if suffix in BINARY_TABLE_FORMATS:
        with damage_named(path):
            return BINARY_TABLE_FORMATS[suffix](path, worksheet, wanted)
    return read_delimited(path, text_encoding(path, encoding), wanted)
