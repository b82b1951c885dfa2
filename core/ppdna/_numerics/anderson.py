"""Anderson's acceleration of a fixed-point iteration."""

import math

import numpy as np
from scipy.linalg import lapack

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array

_RIDGE = 1e-10  # on the least-squares problem, relative to the size of the steps that it combines


class Anderson:
    """Speeds up ``u ← u + residual(u)``, for a map that is averaged in the Euclidean norm.

    The next point combines the last few so that their residuals nearly cancel. If its own residual
    turns out larger than the last, it is dropped for a plain step, which cannot be worse.

    Args:
        size: the length of ``u``.
        memory: how many steps to combine.
    """

    def __init__(self, size: int, memory: int) -> None:
        self._residual_changes = np.empty((memory, size))  # of the residual, from one point to the next
        self._point_changes = np.empty((memory, size))  # of the result of a plain step
        self._gram, self._lengths = np.zeros((memory, memory)), np.zeros(memory)
        self._count, self._last_norm = 0, math.inf
        self._last: tuple[Array, Array] | None = None

    def next(self, u: Array, residual: Array) -> Array:
        """The point to try after ``u``."""
        plain, size, last = u + residual, norm(residual), self._last
        if last is not None and self._count and not size <= self._last_norm * (1 + 1e-6):
            self._count = 0
            return last[0]
        self._last, self._last_norm = (plain, residual), size
        if last is None:
            return plain
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        self._point_changes[slot], self._residual_changes[slot] = plain - last[0], residual - last[1]
        changes, moves = self._residual_changes[:used], self._point_changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        self._lengths[slot] = moves[slot] @ moves[slot] + self._gram[slot, slot]
        system = self._gram[:used, :used] + np.diag(_RIDGE * self._lengths[:used])
        _, weights, failed = lapack.dposv(system, changes @ residual)
        if failed:
            self._count = 0
            return plain
        return plain - weights @ moves
