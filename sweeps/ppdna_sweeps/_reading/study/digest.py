"""The hash of a study's values. Folders store it, so it never changes."""

import hashlib
from collections.abc import Iterator

import numpy as np

from ppdna._samples import Array, Samples
from ppdna_sweeps._reading.limits import in_chunks


def content_digest(samples: Samples, positions: Array, ranks: Array | None) -> str:
    """A hash of the samples, of where their rows lie, and of the ``ranks`` that the splits go by."""
    hasher = hashlib.sha256(repr((samples.X.shape, samples.Z.shape)).encode())
    for array in (samples.X, samples.Z, samples.y, positions, np.zeros(0) if ranks is None else ranks):
        for chunk in _hashed_chunks(array):
            hasher.update(chunk)
    for name, values in (("weights", samples.sample_weight), ("offset", samples.offset)):
        if values is not None:
            hasher.update(name.encode() + b"".join(_hashed_chunks(values)))
    return hasher.hexdigest()


def _hashed_chunks(array: Array) -> Iterator[bytes]:
    """The values as bytes that are the same on every machine, with one zero and one NaN."""
    for part in in_chunks(array):
        chunk = part.astype("<f8") + 0.0  # adding 0.0 turns -0.0 into 0.0
        yield np.where(np.isnan(chunk), np.inf, chunk).tobytes()
