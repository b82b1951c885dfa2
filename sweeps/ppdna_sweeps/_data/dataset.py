"""A study's samples as arrays, with the user's names."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ppdna_sweeps._common.errors import InputError, suggestion
from ppdna_sweeps._common.types import Array

MAX_ENTRIES = 2**32
#: What that many entries take, and so the most that a compressed file of arrays may unpack to.
MAX_BYTES = 8 * MAX_ENTRIES
#: What joins the parts of a key of several columns. No number or date has it.
KEY_SEPARATOR = "|"


@dataclass
class Names:
    """What each coefficient is called. New data is read to match it."""

    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    #: The covariates as they are in the file, before categories become columns.
    variables: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    #: The two labels of a response that is not 0 and 1.
    classes: list[str] = field(default_factory=list)
    #: In a file of arrays, the axis that held the samples: of "matrix", of "vector", or of their parts.
    axes: dict[str, int] = field(default_factory=dict)
    #: With a file of cells for each sample, which labels the files had: none, rows, columns or both.
    file_labels: str | None = None

    @property
    def hashed(self) -> dict[str, Any]:
        """What a stored sweep's identity has a hash of. So these keys and their order never change."""
        return {key: getattr(self, key) for key in ("rows", "columns", "variables", "levels", "classes")}

    @property
    def owners(self) -> list[str]:
        """For each column of Z, the variable that it comes from."""
        return [name for name in self.variables for _ in self.levels.get(name, [name])]

    @property
    def covariates(self) -> list[str]:
        """The name of each column of Z."""
        return [
            f"{name}={level}" if name in self.levels else name
            for name in self.variables
            for level in self.levels.get(name, [name])
        ]


@dataclass
class Dataset:
    """``X`` is ``(n, m, q)`` and ``Z`` is ``(n, p)``, with NaN for what is missing. They may be read-only."""

    X: Array
    Z: Array
    y: Array
    samples: list[str]
    names: Names
    #: Where the matrix's rows lie on a line, for interpolation.
    positions: Array
    #: The ordered value of each sample that the splits go by.
    by: Array | None = None
    #: A label for each column of Z, if the file has them.
    groups: Array | None = None
    #: The labels that ``by`` stands for, in order, if the file has them as text.
    order: list[str] = field(default_factory=list)
    #: Each sample's weight and offset, if the study has them.
    weights: Array | None = None
    offset: Array | None = None
    #: What the user should be told whenever the study is used, such as a suspected missing-value code.
    warnings: list[str] = field(default_factory=list)
    #: The values that look like codes for missing, but were read as numbers.
    suspected_codes: list[float] = field(default_factory=list)
    #: How many samples were dropped, for lack of a response or of a line in some table.
    left_out: int = 0
    #: How many values of the matrices and covariates were absent, and are filled in.
    filled_in: int = 0
    #: The words that a Stata or SPSS file gives to the values of the response.
    response_labels: dict[str, str] = field(default_factory=dict)

    def digest(self) -> str:
        """A hash of the content."""
        hasher = hashlib.sha256(repr((self.X.shape, self.Z.shape)).encode())
        ranks = np.zeros(0) if self.by is None else np.unique(self.by, return_inverse=True)[1]
        for array in (self.X, self.Z, self.y, self.positions, ranks):
            for chunk in _hashed_chunks(array):
                hasher.update(chunk)
        for name, values in (("weights", self.weights), ("offset", self.offset)):
            if values is not None:
                hasher.update(name.encode() + b"".join(_hashed_chunks(values)))
        return hasher.hexdigest()


def _hashed_chunks(array: Array) -> Iterator[bytes]:
    """The values as bytes that are the same on every machine, with one zero and one NaN."""
    flat = array.reshape(-1)
    for first in range(0, flat.size, 2**20):
        chunk = flat[first : first + 2**20].astype("<f8") + 0.0  # adding 0.0 turns -0.0 into 0.0
        yield np.where(np.isnan(chunk), np.inf, chunk).tobytes()


def is_like(name: str, pattern: str) -> bool:
    """Whether a column's name fits a pattern in which ``*`` is any text."""
    return bool(
        re.fullmatch(re.escape(plain_name(pattern)).replace(r"\*", ".*"), plain_name(name), re.DOTALL)
    )


def is_excluded(name: str, entry: str) -> bool:
    """Whether an entry of ``exclude``, which may give several spellings, means this column."""
    return any(is_like(name, pattern) for pattern in (entry, *entry.split("|")))


def chosen_names(
    place: str, names: list[str], wanted: Sequence[str] | None, exclude: Sequence[str]
) -> list[str]:
    """The labels of matrix columns that fit ``wanted`` and not ``exclude``. ``place`` is what has them."""
    for pattern in (*(wanted or ()), *(entry for entry in exclude if "*" not in entry)):
        if not any(is_excluded(name, pattern) for name in names):
            raise InputError(f"{place} has no matrix column '{pattern}'. {suggestion(pattern, names)}")
    chosen = dict.fromkeys(
        name for pattern in wanted or ["*"] for name in names if is_excluded(name, pattern)
    )
    kept = [name for name in chosen if not any(is_excluded(name, entry) for entry in exclude)]
    if not kept:
        raise InputError(f"{place}: data.matrix.exclude leaves no matrix column")
    return kept


def check_size(what: str, *sizes: int) -> None:
    """Refuse an array past the limit before it is allocated."""
    if np.prod(sizes, dtype=float) > MAX_ENTRIES:
        shape = " × ".join(f"{size:,}" for size in sizes)
        raise InputError(f"{what} would be {shape}, over the limit of {MAX_ENTRIES:,} entries")


@lru_cache(2**14)
def plain_name(name: str) -> str:
    """A name without the differences that do not matter: letter case and spacing."""
    return "_".join(
        unicodedata.normalize("NFKC", name).replace("\u200b", "").replace("\ufeff", "").casefold().split()
    )
