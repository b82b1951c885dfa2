"""The singular values and vectors of a matrix, from the smaller of its two Gram matrices."""

import numpy as np

from ppdna._numerics.types import Array

_ROUNDING = 1e-15  # of the largest eigenvalue
_CHUNK = 2048


class Spectrum:
    """That of ``A``, whose columns are the ``rows``. They are kept, and may be float32.

    Attributes:
        eigenvalues: the positive ones of ``Aᵀ A``, smallest first. Its eigenvectors are the columns of ``V``.
    """

    def __init__(self, rows: Array) -> None:
        self._rows, self._is_tall = rows, len(rows) <= rows.shape[1]
        long_first = rows.T if self._is_tall else rows
        gram = np.zeros((long_first.shape[1],) * 2)
        for first in range(0, len(long_first), _CHUNK):  # in parts, so that no float64 copy is made of it all
            part = long_first[first : first + _CHUNK].astype(float, copy=False)
            gram += part.T @ part
        eigenvalues, vectors = np.linalg.eigh(gram)
        first = eigenvalues.searchsorted(_ROUNDING * eigenvalues[-1], "right")
        self.eigenvalues, self._vectors = eigenvalues[first:], vectors[:, first:]

    def pulls(self, y: Array) -> Array:
        """``Vᵀ Aᵀ y``."""
        if self._is_tall:
            return np.asarray(np.einsum("ij,j->i", self._rows, y) @ self._vectors)
        return np.asarray(y @ self._vectors * np.sqrt(self.eigenvalues))

    def coefficients(self, coordinates: Array) -> Array:
        """``V coordinates``."""
        if self._is_tall:
            return self._vectors @ coordinates
        return self._rows @ (self._vectors @ (coordinates / np.sqrt(self.eigenvalues)))
