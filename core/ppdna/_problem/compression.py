"""For the squared loss, many samples are rotated so that all but a few are zero."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ppdna._numerics.products import add_square
from ppdna._numerics.types import Array
from ppdna._samples.view import LARGE

#: The least reciprocal condition number of a Gram matrix whose factor has all but about four of QR's digits.
_WELL_CONDITIONED = 1e-7


def compress(parts: list[Array]) -> list[Array]:
    """The R of a QR decomposition of these parts side by side, in the same parts. They may be views."""
    widths = [part.shape[1] for part in parts]
    triangle = _from_gram(parts) if len(parts[0]) * sum(widths) >= LARGE else None
    if triangle is None:
        triangle = np.zeros((0, sum(widths)))
        for samples in _row_chunks(parts, 4 * sum(widths)):
            stack = np.vstack((triangle, samples))
            triangle = scipy.linalg.qr(stack, mode="raw", overwrite_a=True, check_finite=False)[1]
    return [np.ascontiguousarray(p) for p in np.split(triangle, np.cumsum(widths)[:-1], axis=1)]


def _row_chunks(parts: list[Array], min_rows: int) -> Iterator[Array]:
    step = max(min_rows, 2**20 // sum(part.shape[1] for part in parts))
    for first in range(0, len(parts[0]), step):
        yield np.hstack([np.asarray(part[first : first + step]) for part in parts])


def _from_gram(parts: list[Array]) -> Array | None:
    """The R as the Gram matrix's Cholesky factor, three times as quickly; None if that loses accuracy."""
    gram = np.zeros((sum(part.shape[1] for part in parts),) * 2, order="F")
    for samples in _row_chunks(parts, 1024):
        add_square(gram, samples, 1.0, transposed=False)
    lengths = np.sqrt(gram.diagonal())
    if not (np.isfinite(lengths).all() and lengths.min() > 1e-100):
        return None
    gram /= np.outer(lengths, lengths)
    size = float((np.abs(gram).sum(axis=0) + np.abs(gram).sum(axis=1)).max() - 1)
    factor, failed = lapack.dpotrf(gram, lower=1, overwrite_a=1)
    if failed or not lapack.dpocon(factor, size, uplo="L")[0] > _WELL_CONDITIONED:
        return None
    return np.asarray(factor.T * lengths)
