"""The loops behind a ``View``. Like those of ``products``, they read four distant samples at a time."""

from typing import NamedTuple

import numpy as np

from ppdna._numerics.compiling import kernel
from ppdna._numerics.types import Array, Indices

#: A tile of so many samples and columns is transposed within the processor's cache.
_TILE_HEIGHT, TILE_WIDTH = 32, 512
_REORDERED = {"reassoc", "contract"}  # full ``fastmath`` would assume that there is no NaN


class Storage(NamedTuple):
    """Sample ``i`` begins at ``flat[starts[i]]``. ``gap`` is what a NaN is, once ``centre`` is taken off."""

    flat: Array
    starts: Indices
    centre: Array
    gap: Array


@kernel(inline="always")
def _centred(value: float, centre: float, gap: float) -> float:
    return value - centre if value == value else gap


@kernel(fastmath=_REORDERED, nogil=True)
def times(samples: Storage, x: Array) -> Array:
    """The centred samples times ``x``."""
    flat, starts, centre, gap = samples
    n, quarter = starts.size, (starts.size + 3) // 4
    out = np.zeros(4 * quarter)
    for i in range(quarter):
        a, b = flat[starts[i] :], flat[starts[min(i + quarter, n - 1)] :]
        c, d = flat[starts[min(i + 2 * quarter, n - 1)] :], flat[starts[min(i + 3 * quarter, n - 1)] :]
        of_a = of_b = of_c = of_d = 0.0
        for j in range(x.size):
            middle, absent = centre[j], gap[j]
            of_a += _centred(a[j], middle, absent) * x[j]
            of_b += _centred(b[j], middle, absent) * x[j]
            of_c += _centred(c[j], middle, absent) * x[j]
            of_d += _centred(d[j], middle, absent) * x[j]
        out[i], out[i + quarter], out[i + 2 * quarter], out[i + 3 * quarter] = of_a, of_b, of_c, of_d
    return out[:n]


@kernel(fastmath=_REORDERED, nogil=True)
def adjoint(samples: Storage, weights: Array) -> Array:
    """The sum of the centred samples, with these weights."""
    flat, starts, centre, gap = samples
    out, quarter = np.zeros(centre.size), starts.size // 4
    for i in range(quarter):
        a, b = flat[starts[i] :], flat[starts[i + quarter] :]
        c, d = flat[starts[i + 2 * quarter] :], flat[starts[i + 3 * quarter] :]
        of_a, of_b = weights[i], weights[i + quarter]
        of_c, of_d = weights[i + 2 * quarter], weights[i + 3 * quarter]
        for j in range(out.size):
            middle, absent = centre[j], gap[j]
            first = of_a * _centred(a[j], middle, absent) + of_b * _centred(b[j], middle, absent)
            out[j] += first + of_c * _centred(c[j], middle, absent) + of_d * _centred(d[j], middle, absent)
    for i in range(4 * quarter, starts.size):
        for j in range(out.size):
            out[j] += weights[i] * _centred(flat[starts[i] + j], centre[j], gap[j])
    return out


@kernel(fastmath=_REORDERED, nogil=True)
def both_products(samples: Storage, x: Array, weights: Array) -> tuple[Array, Array]:
    """``times`` and ``adjoint``."""
    flat, starts, centre, gap = samples
    dots, total, quarter = np.zeros(starts.size), np.zeros(x.size), starts.size // 4
    for i in range(quarter):
        places = i, i + quarter, i + 2 * quarter, i + 3 * quarter
        a, b = flat[starts[places[0]] :], flat[starts[places[1]] :]
        c, d = flat[starts[places[2]] :], flat[starts[places[3]] :]
        of_a, of_b, of_c, of_d = (
            weights[places[0]],
            weights[places[1]],
            weights[places[2]],
            weights[places[3]],
        )
        sum_a = sum_b = sum_c = sum_d = 0.0
        for j in range(x.size):
            middle, absent = centre[j], gap[j]
            in_a, in_b = _centred(a[j], middle, absent), _centred(b[j], middle, absent)
            in_c, in_d = _centred(c[j], middle, absent), _centred(d[j], middle, absent)
            sum_a += in_a * x[j]
            sum_b += in_b * x[j]
            sum_c += in_c * x[j]
            sum_d += in_d * x[j]
            total[j] += of_a * in_a + of_b * in_b + of_c * in_c + of_d * in_d
        dots[places[0]], dots[places[1]], dots[places[2]], dots[places[3]] = sum_a, sum_b, sum_c, sum_d
    for i in range(4 * quarter, starts.size):
        for j in range(x.size):
            value = _centred(flat[starts[i] + j], centre[j], gap[j])
            dots[i] += value * x[j]
            total[j] += weights[i] * value
    return dots, total


@kernel(error_model="numpy")
def copy_out(samples: Storage, scale: Array, roots: Array, out: Array) -> None:
    """Write the view's entries in ``out``."""
    flat, starts, centre, gap = samples
    for i in range(starts.size):
        row, target = flat[starts[i] :], out[i]
        for j in range(centre.size):
            target[j] = _centred(row[j], centre[j], gap[j]) / scale[j] * roots[i]


@kernel(nogil=True)
def transpose(
    samples: Storage,
    factors: Array,
    roots: Array,
    basis: Array,
    overlaps: Array,
    first: int,
    squares: Array,
    out: Array,
) -> None:
    """``View.transposed``, for the tiles that begin at the column ``first``."""
    flat, starts, last = samples.flat, samples.starts, min(first + TILE_WIDTH, factors.size)
    centre, gap, factors = samples.centre[first:last], samples.gap[first:last], factors[first:last]
    # The margin keeps a tile's column from falling on one set of the cache.
    tile, totals = np.empty((_TILE_HEIGHT, TILE_WIDTH + 8)), squares[first:last]
    for top in range(0, starts.size, _TILE_HEIGHT):
        height = min(_TILE_HEIGHT, starts.size - top)
        for i in range(height):
            row, line, root = flat[starts[top + i] + first :], tile[i], roots[top + i]
            for j in range(centre.size):
                line[j] = _centred(row[j], centre[j], gap[j]) * factors[j] * root
            for k in range(len(basis)):
                share, overlap = basis[k, top + i], overlaps[k, first:last]
                for j in range(centre.size):
                    line[j] -= share * overlap[j]
            for j in range(centre.size):
                totals[j] += line[j] * line[j]
        for j in range(centre.size if out.size else 0):
            target = out[first + j, top:]
            for i in range(height):
                target[i] = tile[i, j]
