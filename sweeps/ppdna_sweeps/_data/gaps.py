"""The rules for missing values that learn nothing from other samples."""

import numpy as np

from ppdna_sweeps._common.types import Array


def fill_gaps(X: Array, Z: Array, positions: Array, rule: str) -> None:
    """Apply ``rule`` in place. What stays missing later takes the training samples' mean."""
    if rule == "zero":
        X[np.isnan(X)], Z[np.isnan(Z)] = 0.0, 0.0
    if rule == "interpolate":
        absent = np.isnan(X)
        for i, j in zip(*np.nonzero(absent.any(axis=1) & ~absent.all(axis=1)), strict=True):
            gaps = absent[i, :, j]
            X[i, gaps, j] = np.interp(positions[gaps], positions[~gaps], X[i, ~gaps, j])
