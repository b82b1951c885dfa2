"""A study's samples as arrays, with the user's names."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ppdna._samples import Array, plain_name
from ppdna_sweeps._machine.resources import usable_memory
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._reading.layout import Layout

MAX_ENTRIES = 2**32
#: What that many entries take, and so the most that a compressed file of arrays may unpack to.
MAX_BYTES = 8 * MAX_ENTRIES


@dataclass
class Dataset:
    """``X`` is ``(n, m, q)`` and ``Z`` is ``(n, p)``, with NaN for what is missing. They may be read-only.

    X may also be ``Windows``, which are copied out only when they are indexed.
    """

    X: Array
    Z: Array
    y: Array
    samples: list[str]
    names: Layout
    #: Where the matrix's rows lie on a line, for interpolation.
    positions: Array
    #: The ordered value of each sample that the splits go by.
    by: Array | None = None
    #: A label for each column of Z, if the file has them.
    groups: Array | None = None
    #: Whether the samples are windows that share some of their rows.
    overlap: bool = False
    #: The labels that ``by`` stands for, in order, if the file has them as text.
    order: list[str] = field(default_factory=list)
    #: Each sample's weight and offset, if the study has them.
    weights: Array | None = None
    offset: Array | None = None
    #: What the user should be told whenever the study is used, such as a suspected missing-value code.
    warnings: list[str] = field(default_factory=list)
    #: The rules by which it was read that some earlier release lacked, each with its first format.
    changes: dict[str, int] = field(default_factory=dict)
    #: How many samples were dropped, for lack of a response or of a line in some table.
    left_out: int = 0
    #: How many of those had nothing in their matrix.
    empty: int = 0
    #: How many values of the matrices and covariates were absent, and are filled in.
    filled_in: int = 0
    #: The words that a Stata or SPSS file gives to the values of the response.
    response_labels: dict[str, str] = field(default_factory=dict)

    def of(self, kept: Array) -> "Dataset":
        """Only the samples at these positions. The others count as left out."""
        arrays: dict[str, Any] = {
            part: values[kept]
            for part in ("Z", "y", "weights", "offset", "by")
            if (values := getattr(self, part)) is not None and len(values)  # new samples have no y
        }
        X = self.X.of(kept) if hasattr(self.X, "of") else self.X[kept]
        samples, left_out = [self.samples[i] for i in kept], self.left_out + len(self.samples) - kept.size
        return replace(self, X=X, **arrays, samples=samples, left_out=left_out)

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


def in_chunks(array: Array) -> Iterator[Array]:
    """Some samples at a time, so that nothing as large as the whole array need be made."""
    step = max(2**20 * len(array) // max(array.size, 1), 1)
    return (array[first : first + step] for first in range(0, len(array), step))


def _hashed_chunks(array: Array) -> Iterator[bytes]:
    """The values as bytes that are the same on every machine, with one zero and one NaN."""
    for part in in_chunks(array):
        chunk = part.astype("<f8") + 0.0  # adding 0.0 turns -0.0 into 0.0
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


def check_memory(what: str, nbytes: int) -> None:
    """Refuse an array that cannot be held, before the system kills the process for it."""
    if nbytes > (limit := usable_memory()):
        raise InputError(
            f"{what} needs {nbytes / 1e9:.1f} GB, and this process may use {limit / 1e9:.1f} GB of memory. "
            "Use a larger machine, fewer samples or smaller matrices"
        )
