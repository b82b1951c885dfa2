"""The lasso for a given Hessian: coordinate descent finds the signs, and Newton's method the values."""

import numpy as np
from scipy.linalg import lapack

from ppdna._numerics.compiling import kernel
from ppdna._numerics.linalg import HESSIAN_RIDGE
from ppdna._numerics.types import Array

_MAX_ROUNDS = 12
_ENTRIES_PER_SWEEP = 60  # a factorisation costs about one sweep for each so many non-zero entries


def violations(x: Array, gradient: Array, strengths: Array) -> Array:
    """The violations of the KKT conditions: the gradient, plus the subgradient that cancels most of it."""
    subgradient = np.where(x == 0, np.clip(-gradient, -strengths, strengths), np.sign(x) * strengths)
    return np.asarray(gradient + subgradient)


def minimise(
    hessian: Array, start: Array, gradient: Array, strengths: Array, goal: float
) -> tuple[Array, int]:
    """A point whose ``violations`` are about ``goal`` long, and the number of factorisations that it took.

    The quadratic has this ``gradient`` at ``start``.
    """
    x, gradient, factorisations = start.copy(), gradient.copy(), 0
    while factorisations < _MAX_ROUNDS:
        sweeps = 3 + int(np.count_nonzero(x)) // _ENTRIES_PER_SWEEP
        if _coordinate_descent(hessian, x, gradient, strengths, goal, sweeps):
            break
        _newton_step(hessian, x, gradient, strengths)
        factorisations += 1
    return x, factorisations


def _newton_step(hessian: Array, x: Array, gradient: Array, strengths: Array) -> None:
    """Move the non-zero entries towards their minimum. One that would change its sign stops at zero."""
    support = np.flatnonzero(x)
    if not support.size:
        return
    rows, values, weights = hessian[support], x[support], strengths[support]
    square = rows.take(support, axis=1)
    square[np.diag_indices(support.size)] *= 1 + HESSIAN_RIDGE
    slopes = gradient[support] + weights * np.sign(values)
    solve = lapack.sposv if hessian.dtype == np.float32 else lapack.dposv
    _, step, failed = solve(square.T, -slopes, lower=1, overwrite_a=1)
    for length in () if failed else 0.3 ** np.arange(6):
        moved = values + length * step
        moved[(moved * values < 0) & (weights > 0)] = 0.0
        change = (moved - values).astype(rows.dtype) @ rows
        if (moved - values) @ (slopes + 0.5 * change[support]) < 0:
            x[support] = moved
            gradient += change
            return


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _coordinate_descent(
    hessian: Array, x: Array, gradient: Array, strengths: Array, goal: float, sweeps: int
) -> bool:
    """Sweep over the entries, and return whether the goal was reached."""
    for _ in range(sweeps):
        squares = 0.0
        for j in range(x.size):
            curvature = hessian[j, j]
            if not curvature > 0:
                continue
            unpenalised = curvature * x[j] - gradient[j]  # the minimiser with no penalty, times the curvature
            value = (unpenalised - min(max(unpenalised, -strengths[j]), strengths[j])) / curvature
            change, row = value - x[j], hessian[j]
            if change != 0:
                x[j] = value
                squares += (curvature * change) ** 2
                for k in range(x.size):
                    gradient[k] += change * row[k]
        if squares <= goal * goal:
            return True
    return False
