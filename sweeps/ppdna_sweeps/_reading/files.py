"""Reading files or a data frame, by the layout that they call for."""

from pathlib import Path

from ppdna_sweeps._config.data import Data
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.cleaning.steps import cleaned
from ppdna_sweeps._reading.formats.array_file import ArrayFile
from ppdna_sweeps._reading.formats.catalogue import ARRAY_FORMATS, TABLE_FORMATS
from ppdna_sweeps._reading.formats.images import IMAGE_FORMATS
from ppdna_sweeps._reading.layouts.arrays import ArrayReader
from ppdna_sweeps._reading.layouts.joined import TableReader
from ppdna_sweeps._reading.layouts.per_sample import with_sample_files
from ppdna_sweeps._reading.layouts.windows import WindowReader
from ppdna_sweeps._reading.query import Query, Reading
from ppdna_sweeps._reading.spelling.patterns import is_like
from ppdna_sweeps._reading.tally import new_tally


def read_files(query: Query) -> Reading:
    """The samples at ``query.path``, or in the table that stands in for it."""
    with new_tally():
        path, spec = query.path, query.spec
        file = ArrayFile.read(path) if not query.table and holds_arrays(path, spec) else None
        if spec.windows:
            return cleaned(WindowReader(query).read(), query)
        if file is None or _is_wide_table(file, spec):
            query = with_sample_files(query)
            return cleaned(TableReader(query).read(), query)
        reading = cleaned(ArrayReader(file, query).read(), query)
    if query.like and path.suffix.lower() == ".npy" and path.stem not in file.used:
        raise InputError(
            f"{path} would not be read, since the arrays are named {listing(sorted(file.used))}. "
            "Put the new ones in a folder of their own, under those names"
        )
    return reading


def holds_arrays(path: Path, spec: Data) -> bool:
    """Whether ``path`` is to be read as arrays rather than as tables."""
    if not path.exists():
        raise InputError(f"data.path: {path} does not exist")
    if path.is_dir():
        return not spec.table_keys and any(path.glob("*.npy"))
    if not spec.per_sample and path.suffix.lower() not in (*ARRAY_FORMATS, *TABLE_FORMATS, *IMAGE_FORMATS):
        raise InputError(
            f"{path}: the formats that can be read are {', '.join((*ARRAY_FORMATS, *TABLE_FORMATS))}"
        )
    return path.suffix.lower() in ARRAY_FORMATS and not spec.table_keys


def _is_wide_table(file: ArrayFile, spec: Data) -> bool:
    """Whether a name in ``data.matrix`` is no variable, but the stem of columns like ``temp_1``."""
    names = [name for part in spec.matrix or () for name in part.columns or () if not file.find(name)]
    headings = [
        heading for one in file.variables.values() if one.frame for heading in one.names_along(1) or ()
    ]
    return any(is_like(heading, f"{name}_*") for name in names for heading in headings)
