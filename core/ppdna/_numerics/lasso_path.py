"""Many lassos in one call, by an active-set method whose Cholesky factor is updated as columns come and go.

Its points are proposals, which ``solvers/_lasso_path.py`` certifies.
"""

import math

import numpy as np

from ppdna._numerics.compiling import inner_kernel, kernel
from ppdna._numerics.faces import DAMPING, FEWEST_SPLITS, cutoff, solve_backwards, solve_forwards
from ppdna._numerics.types import Array, Indices

SQUARED, LOGISTIC, POISSON = range(3)
_SLOW = 0.05  # a likelihood's Hessian is renewed after a step that leaves this share of the violation


@kernel(error_model="numpy")
def follow(
    rows: Array, y: Array, loss: int, strengths: Array, start: Array, tol: float, limit: int, capacity: int
) -> tuple[Array, Indices]:
    """A point for each row of ``strengths``, and the Newton steps that it took.

    ``rows`` are the design's columns. The results end before the first point that needs more than ``limit``
    steps, or more than ``capacity`` columns.
    """
    size, n = rows.shape
    points, steps = np.empty(strengths.shape), np.zeros(len(strengths), np.intp)
    x, gradient, scores, signs = start.copy(), np.empty(size), np.empty(size), np.zeros(size)
    active, count, factored = np.empty(size, np.intp), 0, 0
    factor, variances, weights = np.empty((capacity, capacity)), np.empty(n), np.empty(n)
    for j in range(size):
        if x[j] != 0:
            active[count], signs[j] = j, math.copysign(1.0, x[j])
            count += 1
    length = _differentiate(rows, y, loss, x, gradient, variances)
    for cell in range(len(strengths)):
        before = 0.0
        while True:
            worst = _violation(signs, gradient, strengths[cell], length, scores)
            if worst <= tol:
                break
            if steps[cell] == limit:
                return points[:cell], steps[:cell]
            if factored == 0 or (loss != SQUARED and worst > _SLOW * before):
                factored = 0
                for i in range(n):
                    weights[i] = variances[i]
            least = cutoff(scores, FEWEST_SPLITS + count // 4)
            for j in range(size):
                if scores[j] > least:
                    active[count], signs[j] = j, -math.copysign(1.0, gradient[j])
                    count += 1
            if count > capacity:
                return points[:cell], steps[:cell]
            _extend(factor, rows, weights, active[:count], factored)
            count = factored = _newton_step(factor, active[:count], signs, x, gradient, strengths[cell])
            length = _differentiate(rows, y, loss, x, gradient, variances)
            before, steps[cell] = worst, steps[cell] + 1
        for j in range(size):
            points[cell, j] = x[j]
    return points, steps


@inner_kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _differentiate(rows: Array, y: Array, loss: int, x: Array, gradient: Array, variances: Array) -> float:
    """Write the loss's gradient in ``x`` and its second derivatives, and return the length of ξ."""
    xi, square = np.zeros(y.size), 0.0
    for j in range(x.size):
        if x[j] != 0:
            row, value = rows[j], x[j]
            for i in range(y.size):
                xi[i] += value * row[i]
    for i in range(y.size):
        if loss == SQUARED:
            mean, variances[i] = xi[i], 1.0
        elif loss == POISSON:
            mean = variances[i] = math.exp(xi[i])
        else:
            mean = 1 / (1 + math.exp(-xi[i]))
            variances[i] = mean * (1 - mean)
        xi[i] = mean - y[i]
        square += xi[i] * xi[i]
    for j in range(x.size):
        gradient[j] = _dot(rows[j], xi)
    return math.sqrt(square)


@inner_kernel(fastmath={"reassoc", "contract"})
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@inner_kernel(error_model="numpy")
def _violation(signs: Array, gradient: Array, strengths: Array, length: float, scores: Array) -> float:
    """The largest violation of the KKT conditions, as a share of its strength or of ξ's ``length``.

    ``scores`` gets the violation of each entry that is not active, and so has no sign.
    """
    worst = 0.0 if math.isfinite(length) else math.inf
    for j in range(signs.size):
        scores[j] = 0.0 if signs[j] else max(abs(gradient[j]) - strengths[j], 0.0)
        excess = abs(gradient[j] + signs[j] * strengths[j]) if signs[j] else scores[j]
        if excess > worst * (strengths[j] or length):
            worst = excess / (strengths[j] or length)
    return worst


@inner_kernel(error_model="numpy")
def _extend(factor: Array, rows: Array, weights: Array, active: Indices, known: int) -> None:
    """Add to the Hessian's lower Cholesky factor, of which so many rows are ``known``, the others."""
    weighted = np.empty(weights.size)
    for a in range(known, active.size):
        row, new = rows[active[a]], factor[a, :a]
        for i in range(weights.size):
            weighted[i] = weights[i] * row[i]
        for b in range(a):
            new[b] = _dot(weighted, rows[active[b]])
        solve_forwards(factor, new, 0)
        diagonal = _dot(weighted, row)
        factor[a, a] = math.sqrt(max(diagonal - _dot(new, new), DAMPING * diagonal))


@inner_kernel(error_model="numpy")
def _newton_step(
    factor: Array, active: Indices, signs: Array, x: Array, gradient: Array, strengths: Array
) -> int:
    """Move ``x``. A penalised entry that reaches zero leaves ``active``, whose new size is returned."""
    count, remaining, step = active.size, 1.0, np.empty(active.size)
    while True:
        for a in range(count):
            step[a] = -remaining * (gradient[active[a]] + signs[active[a]] * strengths[active[a]])
        solve_forwards(factor, step[:count], 0)
        solve_backwards(factor, step[:count], step)
        length, leaving = 1.0, -1
        for a in range(count):
            j = active[a]
            if strengths[j] > 0 and signs[j] * (x[j] + length * step[a]) < 0:
                length, leaving = max(-x[j] / step[a], 0.0), a
        for a in range(count):
            x[active[a]] += length * step[a]
        if leaving < 0:
            return count
        x[active[leaving]] = signs[active[leaving]] = 0.0
        count, remaining = count - 1, remaining * (1 - length)
        for a in range(leaving, count):
            active[a] = active[a + 1]
        _delete(factor, leaving, count)


@inner_kernel(error_model="numpy")
def _delete(factor: Array, place: int, count: int) -> None:
    """Take one variable out of a lower Cholesky factor, which leaves ``count``, by Givens rotations."""
    cosines, sines = np.empty(count), np.empty(count)
    for a in range(place, count):
        row = factor[a]
        for b in range(a + 1):
            row[b] = factor[a + 1, b]
        for b in range(place, a):
            row[b], row[b + 1] = (
                cosines[b] * row[b] + sines[b] * row[b + 1],
                cosines[b] * row[b + 1] - sines[b] * row[b],
            )
        diagonal = math.hypot(row[a], factor[a + 1, a + 1])
        cosines[a], sines[a], row[a] = row[a] / diagonal, factor[a + 1, a + 1] / diagonal, diagonal
