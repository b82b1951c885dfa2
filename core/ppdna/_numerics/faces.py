"""The faces of ``Σ strength_a |x_a| + Σ weight_a |x_a − x_b|``, summed over a graph's entries and edges.

A face is the set of points with the same zeros, the same ties between neighbours, and the same signs. The sum
is linear on it, so a quadratic plus the sum is minimised there by one Newton step. A face's variables are its
flat regions, and the number after the last of them stands for zero.
"""

import math

import numpy as np

from ppdna._numerics.compiling import inner_kernel, kernel
from ppdna._numerics.types import Array, Indices

DAMPING = 1e-14  # the share by which a Hessian's diagonal is raised, since it may be singular
FEWEST_SPLITS = 10  # so many pieces may split off at once, and one more for each region in use


@kernel()
def flat_regions(values: Array, starts: Array, heads: Array) -> tuple[Indices, Array, Indices]:
    """The connected regions of entries whose rows of ``values`` are equal. See ``Graph.arcs``.

    The results are each entry's region, the first of each region's values, and the entries region by region.
    """
    size = len(values)
    labels, levels, order = np.empty(size, np.intp), np.empty(size), np.empty(size, np.intp)
    labels[:] = -1
    count = done = found = 0
    for root in range(size):
        if labels[root] >= 0:
            continue
        labels[root], levels[count], order[found] = count, values[root, 0], root
        found += 1
        while done < found:
            entry = order[done]
            done += 1
            for arc in range(starts[entry], starts[entry + 1]):
                other = heads[arc]
                is_joined = labels[other] < 0
                for k in range(values.shape[1]):
                    is_joined &= values[other, k] == values[entry, k]
                if is_joined:
                    labels[other], order[found] = count, other
                    found += 1
        count += 1
    return labels, levels[:count], order


@kernel()
def far_apart(ranks: Array, gradient: Array, reach: Array, errors: Array) -> tuple[Array, Array]:
    """The ``ranks``, with gaps that the gradient and ``reach`` cannot close; and those less the gradient.

    ``errors`` gets the rounding error of each.
    """
    largest, far, target = 0.0, np.empty(ranks.size), np.empty(ranks.size)
    for slope in gradient:
        largest = max(largest, abs(slope))
    for entry in range(ranks.size):
        spacing = 2.5 * (largest + reach[entry])
        far[entry] = spacing * ranks[entry]
        target[entry], errors[entry] = far[entry] - gradient[entry], 2e-16 * abs(far[entry])
    return far, target


@kernel(error_model="numpy")
def widened_face(
    regions: Indices,
    levels: Array,
    descent: Array,
    strengths: Array,
    starts: Array,
    heads: Array,
    errors: Array,
) -> tuple[Indices, Array, Array]:
    """A point's face, with the pieces that the steepest ``descent`` pulls hardest split off their regions.

    The results are each entry's variable, each variable's value, and whether it has split off upwards (1),
    downwards (−1) or not at all. A pull that may be a rounding error splits nothing. Only from zero
    do pieces go downwards: elsewhere they could meet rising ones at once, and so undo every split.
    """
    size = regions.size
    sizes, totals, is_moving = np.zeros(levels.size), np.zeros(levels.size), np.zeros(levels.size, np.bool_)
    for entry in range(size):
        if levels[regions[entry]] != 0 or strengths[entry] == 0:
            region = regions[entry]
            sizes[region], totals[region], is_moving[region] = (
                sizes[region] + 1,
                totals[region] + descent[entry],
                True,
            )
    pulls, marks = np.empty(size), np.empty((size, 1))
    for entry in range(size):
        region = regions[entry]
        pulls[entry] = descent[entry] - totals[region] / max(sizes[region], 1.0)
        rounding = 50 * errors[entry]
        marks[entry, 0] = (
            3 * region + (pulls[entry] > rounding) - (pulls[entry] < -rounding and not is_moving[region])
        )
    pieces, piece_marks, _ = flat_regions(marks, starts, heads)
    scores, moving = np.zeros(piece_marks.size), 0
    for entry in range(size):
        if marks[entry, 0] != 3 * regions[entry]:
            scores[pieces[entry]] += pulls[entry] ** 2
    for region in range(levels.size):
        moving += is_moving[region]
    least = cutoff(scores, FEWEST_SPLITS + moving)

    variables, numbers = np.empty(size, np.intp), np.empty(levels.size + scores.size, np.intp)
    values, sides, count = np.zeros(numbers.size + 1), np.zeros(numbers.size + 1), 0
    numbers[:] = -1
    for entry in range(size):
        splits_off, region = scores[pieces[entry]] > least, regions[entry]
        owner = levels.size + pieces[entry] if splits_off else region
        if numbers[owner] < 0 and (splits_off or is_moving[region]):
            numbers[owner], values[count], sides[count] = (
                count,
                levels[regions[entry]],
                splits_off * (marks[entry, 0] - 3 * region),
            )
            count += 1
        variables[entry] = numbers[owner]
    for entry in range(size):
        if variables[entry] < 0:
            variables[entry] = count
    return variables, values[: count + 1], sides[: count + 1]


@inner_kernel()
def cutoff(scores: Array, count: int) -> float:
    """A level that at most about ``count`` scores are above, and at least one. It is 0 if they are few."""
    low, high = 0.0, 0.0
    for score in scores:
        high = max(high, score)
    level = 0.0
    for _ in range(30):
        above = 0
        for score in scores:
            above += score > level
        if above <= count and (level == 0 or 2 * above > count):
            return level
        low, high = (level, high) if above > count else (low, level)
        level = math.sqrt(low * high) if low else high / 16
    return low


@kernel()
def slopes_and_order(
    variables: Indices,
    values: Array,
    sides: Array,
    gradient: Array,
    strengths: Array,
    weights: Array,
    starts: Array,
    heads: Array,
) -> tuple[Array, Array]:
    """The objective's slope in each variable, and which variables must stay above which others."""
    zero = values.size - 1
    slopes, is_above = np.zeros(values.size), np.zeros((values.size, values.size), np.bool_)
    for entry in range(variables.size):
        own = variables[entry]
        if own == zero:
            continue
        slopes[own] += gradient[entry]
        if strengths[entry] > 0:
            slopes[own] += strengths[entry] * _order(own, zero, values, sides, is_above)
        for arc in range(starts[entry], starts[entry + 1]):
            if variables[heads[arc]] != own:
                slopes[own] += weights[entry] * _order(own, variables[heads[arc]], values, sides, is_above)
    return slopes[:zero], is_above


@inner_kernel(inline="always")
def _order(first: int, second: int, values: Array, sides: Array, is_above: Array) -> float:
    """Record which of two neighbours is above the other, and give the sign of their difference."""
    if (values[first] - values[second] or sides[first] - sides[second] or first - second) > 0:
        is_above[first, second] = True
        return 1.0
    is_above[second, first] = True
    return -1.0


@kernel(fastmath={"reassoc", "contract"})
def add_rows(sums: Array, rows: Array, variables: Indices) -> None:
    """Add each row to the sum of its variable. Those of entries that are held at zero are left out."""
    for entry in range(len(rows)):
        if variables[entry] < len(sums):
            total, row = sums[variables[entry]], rows[entry]
            for i in range(row.size):
                total[i] += row[i]


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def descend(factor: Array, slopes: Array, start: Array, is_above: Array) -> Array:
    """Newton's step on a face, bent so that variables which meet on the way go on together.

    The Hessian is ``L Lᵀ``, with ``L`` in the lower triangle of ``factor``. In the coordinates ``Lᵀ x`` the
    step is minus the gradient, and a tie is a direction to project out of it.
    """
    zero = slopes.size
    values, step, remaining = np.empty(zero + 1), np.zeros(zero + 1), np.empty(zero)
    leaders, ties = np.empty(zero + 1, np.intp), np.empty((zero + 1, zero))
    uppers, lowers, pairs = (
        np.empty(is_above.size // 2 + 1, np.int32),
        np.empty(is_above.size // 2 + 1, np.int32),
        0,
    )
    for a in range(zero, -1, -1):  # zero first, so that a variable stops there before it meets one beyond
        values[a], leaders[a] = start[a], a
        for b in range(a):
            if is_above[a, b] or is_above[b, a]:
                uppers[pairs], lowers[pairs] = (a, b) if is_above[a, b] else (b, a)
                pairs += 1
    for a in range(zero):
        remaining[a] = -slopes[a]
    solve_forwards(factor, remaining, 0)
    for count in range(zero + 1):
        solve_backwards(factor, remaining, step)
        length, upper, lower = 1.0, -1, -1
        for pair in range(pairs):
            a, b = leaders[uppers[pair]], leaders[lowers[pair]]
            room, closing = max(values[a] - values[b], 0.0), step[b] - step[a]
            if room < length * closing:
                length, upper, lower = room / closing, a, b
        for a in range(zero):
            values[a] += length * step[a]
            remaining[a] *= 1 - length
        if upper < 0:
            break
        follower, leader, tie = min(upper, lower), max(upper, lower), ties[count]
        for a in range(zero):
            tie[a] = (a == follower) - (a == leader)
            if leaders[a] == follower:
                leaders[a] = leader
        solve_forwards(factor, tie, follower)
        for earlier in range(2 * count):  # twice, since once leaves the rounding errors of what was taken out
            _project_out(tie, ties[earlier % count])
        _project_out(remaining, tie)
    for a in range(zero):
        values[a] = values[leaders[a]]
    return values


@inner_kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def solve_forwards(factor: Array, v: Array, first: int) -> None:
    """Replace ``v``, which is zero before ``first``, by ``L⁻¹ v``."""
    for i in range(first, v.size):
        row, known, total = factor[i, first:i], v[first:i], 0.0
        for j in range(row.size):
            total += row[j] * known[j]
        v[i] = (v[i] - total) / factor[i, i]


@inner_kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def solve_backwards(factor: Array, v: Array, out: Array) -> None:
    """Write ``L⁻ᵀ v``."""
    for i in range(v.size):
        out[i] = v[i]
    for i in range(v.size - 1, -1, -1):
        row, value = factor[i], out[i] / factor[i, i]
        out[i] = value
        for j in range(i):
            out[j] -= value * row[j]


@inner_kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _project_out(v: Array, direction: Array) -> None:
    along = square = 0.0
    for i in range(v.size):
        along += v[i] * direction[i]
        square += direction[i] * direction[i]
    for i in range(v.size):
        v[i] -= along / square * direction[i]
