"""The limits on an array's size, and working through a large one in parts."""

from collections.abc import Iterator

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._machine.resources import usable_memory
from ppdna_sweeps._messages.errors import InputError

MAX_ENTRIES = 2**32
#: What that many entries take, and so the most that a compressed file of arrays may unpack to.
MAX_BYTES = 8 * MAX_ENTRIES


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


def in_chunks(array: Array) -> Iterator[Array]:
    """Some samples at a time, so that nothing as large as the whole array need be made."""
    step = max(2**20 * len(array) // max(array.size, 1), 1)
    return (array[first : first + step] for first in range(0, len(array), step))
