"""True coefficients for simulations."""

import math

import numpy as np

from ppdna._samples import Array

#: How many adjacent groups of covariates each scheme has.
GROUPS = {"S1": 10, "S2": 10, "S3": 20}


def draw_shape(name: str, shape: tuple[int, int]) -> Array:
    """A picture of zeros and ones, defined on 64 × 64 and stretched to ``shape``."""
    rows, columns = ((np.arange(size) + 0.5) * 64 / size - 0.5 for size in shape)
    down, across = rows[:, None] - 30.5, np.abs(columns - 30.5)
    inside = {
        "square": (np.abs(down) <= 7) & (across <= 8),
        "triangle": (down <= 8) & (across <= 0.5 * (down + 7.5)) & (down >= -7),
        "circle": (down - 0.1) ** 2 + (columns - 30.6) ** 2 <= 5.7**2,
        "heart": ((down + 2) ** 2 + (across - 3.2) ** 2 <= 4.0**2)
        | ((down >= -1) & (down <= 6) & (across <= 7.6 - 1.02 * down) & (across <= 7)),
    }
    return inside[name].astype(float)


def low_rank(rng: np.random.Generator, shape: tuple[int, int], rank: int, density: float) -> Array:
    """A product of two random binary factors, in which a share ``density`` is expected non-zero."""
    chance = math.sqrt(1 - (1 - density) ** (1 / rank))
    left, right = ((rng.random((size, rank)) < chance).astype(float) for size in shape)
    return left @ right.T


def adjacent_groups(p: int, count: int) -> Array:
    """A label for each covariate, in runs of nearly equal length."""
    return np.arange(p) * count // p


def scheme(rng: np.random.Generator, name: str, p: int) -> Array:
    """γ for S1, S2 or S3. A run is ten entries, or half of a group that has under twenty."""
    gamma, groups = np.zeros(p), adjacent_groups(p, GROUPS[name])
    for group in range(10):
        members = np.flatnonzero(groups == group)
        run = members[: min(10, (members.size + 1) // 2)]
        if name == "S1":
            gamma[members[rng.integers(members.size)]] = 5.0
        else:
            gamma[run] = 1.0 if name == "S2" else (-1.0) ** np.arange(run.size)
    return gamma
