"""Exact total-variation denoising on a graph, by minimum cuts.

The solution is ``v`` after mass has flowed along the edges, at most ``weight`` on each, until nothing more
can flow downhill. Sending as much as possible from the entries above a level to those below it leaves a
cut of saturated edges, which parts the entries whose solution is above the level from the rest (Hochbaum,
2001; Chambolle and Darbon, 2009). Each side is then cut at its own mean, until it is flat. Any flow will do
as a start, and that of a nearby problem leaves little to send.
"""

import math
from typing import NamedTuple

import numpy as np

from ppdna._numerics.compiling import inner_kernel, kernel
from ppdna._numerics.types import Array, Indices

_ROUNDING = 4e-15  # relative to the largest number in play; smaller differences of value count as none
_UNREACHABLE = 2**30  # the distance of an entry from which nothing can be sent below the level
_SLACK = 1e-9  # the share of an edge's capacity that must be left, each way, for it to count as unsaturated


class _Network(NamedTuple):
    """A graph's arcs (see ``Graph.arcs``), the state of the flow, and work arrays."""

    starts: Array
    heads: Array
    reverse: Array
    masses: Array
    capacities: Array
    residual: Array  # each arc's residual capacity; 0 both ways once its edge is in a cut
    cut: Array  # 1 for an arc that leads down across a cut, −1 for one that leads up, otherwise 0
    value: Array  # v, plus what has flowed in over the entry's mass
    distance: Array  # a lower bound on the number of arcs to an entry below the level
    marked: Array  # all False between the steps that use it
    parent: Array  # the arc by which a search first came to each entry
    queue: Array
    tolerance: float


@kernel(error_model="numpy")
def denoise(
    v: Array,
    weight: float,
    threshold: float,
    starts: Array,
    heads: Array,
    reverse: Array,
    flows: Array,
    masses: Array,
    capacities: Array,
) -> tuple[Array, Indices, int]:
    """Minimise ``‖x − v‖² / 2 + threshold Σ |x_a| + weight Σ |x_a − x_b|``.

    In these sums an entry counts ``masses`` times, and an edge as often as its arcs' ``capacities``.
    ``flows`` holds each arc's flow as a share of ``weight``. It is the start, and is overwritten.
    The results are ``x``, the number of each entry's flat region or −1 where the threshold holds it at
    zero, and the count of those regions.
    """
    size = v.size
    net = _network(v, weight, starts, heads, reverse, flows, masses, capacities)
    order, x, regions = np.empty(size, np.uint32), np.empty(size), np.empty(size, np.intp)
    for entry in range(size):
        order[entry], x[entry], regions[entry] = entry, 0.0, -1
    count = size - size  # for a literal 0, ``_find_regions`` would be compiled once more
    if threshold == 0:
        count = _find_regions(net, order, v, weight, 0.0, x, regions, count)
    else:
        # Entries between the two thresholds all become zero, so their regions are never looked for.
        above = _minimum_cut(net, order, threshold)
        count = _find_regions(net, order[:above], v, weight, threshold, x, regions, count)
        rest = order[above:]
        _negate(net)
        below = _minimum_cut(net, rest, threshold)
        _negate(net)
        count = _find_regions(net, rest[:below], v, weight, threshold, x, regions, count)
    for arc in range(flows.size):
        difference = net.residual[reverse[arc]] - net.residual[arc]
        flows[arc] = net.cut[arc] + difference * (0.5 / weight) / capacities[arc]
    return x, regions, count


@inner_kernel(error_model="numpy")
def _network(
    v: Array,
    weight: float,
    starts: Array,
    heads: Array,
    reverse: Array,
    flows: Array,
    masses: Array,
    capacities: Array,
) -> _Network:
    size = v.size
    residual, value, largest = np.empty(flows.size), np.empty(size), 0.0
    for entry in range(size):
        sent, throughput = 0.0, 0.0
        for arc in range(starts[entry], starts[entry + 1]):
            flow = weight * capacities[arc] * min(max(flows[arc], -1.0), 1.0)
            residual[arc] = weight * capacities[arc] - flow
            sent += flow
            throughput += abs(flow)
        value[entry] = v[entry] - sent / masses[entry]
        largest = max(largest, abs(v[entry]) + throughput / masses[entry])
    return _Network(
        starts,
        heads,
        reverse,
        masses,
        capacities,
        residual,
        np.zeros(flows.size, np.int8),
        value,
        np.empty(size, np.int32),
        np.zeros(size, np.bool_),
        np.empty(size, np.uint32),
        np.empty(size + 1, np.uint32),
        _ROUNDING * largest,
    )


@inner_kernel(error_model="numpy")
def _negate(net: _Network) -> None:
    """Change the sign of every value and flow."""
    residual, reverse, cut, value = net.residual, net.reverse, net.cut, net.value
    for arc in range(residual.size):
        if arc < reverse[arc]:
            residual[arc], residual[reverse[arc]] = residual[reverse[arc]], residual[arc]
        cut[arc] = -cut[arc]
    for entry in range(value.size):
        value[entry] = -value[entry]


@inner_kernel(error_model="numpy")
def _find_regions(
    net: _Network,
    entries: Array,
    v: Array,
    weight: float,
    threshold: float,
    x: Array,
    regions: Indices,
    count: int,
) -> int:
    """Cut ``entries`` into flat regions, numbered from ``count``, and write their values in ``x``."""
    starts, value, cut, masses, capacities = net.starts, net.value, net.cut, net.masses, net.capacities
    _route_along_trees(net, entries, _SLACK * weight)
    pending = [(0, entries.size)]
    while pending:
        first, last = pending.pop()
        for begin, end in _connected_parts(net, entries[first:last], -1.0):
            part = entries[first + begin : first + end]
            level, mass, lowest, highest = 0.0, 0.0, np.inf, -np.inf
            for entry in part:
                level += masses[entry] * value[entry]
                mass += masses[entry]
                lowest, highest = min(lowest, value[entry]), max(highest, value[entry])
            if highest - lowest > 2 * net.tolerance:
                above = _minimum_cut(net, part, level / mass)
                if 0 < above < part.size:
                    pending.append((first + begin, first + begin + above))
                    pending.append((first + begin + above, first + end))
                    continue
            # The values carry the rounding of every push, and this sum does not.
            total, outflow = 0.0, 0.0
            for entry in part:
                total += masses[entry] * v[entry]
                for arc in range(starts[entry], starts[entry + 1]):
                    outflow += cut[arc] * capacities[arc]
            level = (total - weight * outflow) / mass
            if abs(level) > threshold or threshold == 0:
                for entry in part:
                    x[entry] = level - math.copysign(threshold, level)
                    regions[entry] = count
                count += 1
    return count


@inner_kernel(error_model="numpy")
def _connected_parts(net: _Network, entries: Array, slack: float) -> list[tuple[int, int]]:
    """Reorder ``entries`` part by part, each in breadth-first order, and give where the parts lie.

    An edge joins two entries if it is in no cut, and has more residual capacity than ``slack`` each way.
    """
    starts, heads, reverse, residual, cut = net.starts, net.heads, net.reverse, net.residual, net.cut
    marked, parent, queue = net.marked, net.parent, net.queue
    parts = [(0, 0) for _ in range(0)]
    done = found = 0
    for root in entries:
        if marked[root]:
            continue
        begin = found
        marked[root], queue[found] = True, root
        found += 1
        while done < found:
            entry = queue[done]
            done += 1
            for arc in range(starts[entry], starts[entry + 1]):
                other = heads[arc]
                if not marked[other] and cut[arc] == 0 and min(residual[arc], residual[reverse[arc]]) > slack:
                    marked[other], parent[other], queue[found] = True, arc, other
                    found += 1
        parts.append((begin, found))
    for place in range(found):
        entries[place] = queue[place]
        marked[queue[place]] = False
    return parts


@inner_kernel(error_model="numpy")
def _route_along_trees(net: _Network, entries: Array, slack: float) -> None:
    """Level each region of the starting flow along a spanning tree, as far as the tree's edges allow.

    Where the problem has barely changed, this one pass is all the sending that is needed.
    """
    heads, reverse, residual, value, parent = net.heads, net.reverse, net.residual, net.value, net.parent
    masses = net.masses
    for begin, end in _connected_parts(net, entries, slack):
        level = mass = 0.0
        for entry in entries[begin:end]:
            level += masses[entry] * value[entry]
            mass += masses[entry]
        level /= mass
        for place in range(end - 1, begin, -1):
            entry = entries[place]
            down, up = parent[entry], reverse[parent[entry]]
            amount = min(max((value[entry] - level) * masses[entry], -residual[down]), residual[up])
            residual[up] -= amount
            residual[down] += amount
            value[entry] -= amount / masses[entry]
            value[heads[up]] += amount / masses[heads[up]]


@inner_kernel(error_model="numpy")
def _minimum_cut(net: _Network, entries: Array, level: float) -> int:
    """Put first the entries whose solution is above ``level``, cut them off, and count them."""
    starts, heads, reverse, residual, cut = net.starts, net.heads, net.reverse, net.residual, net.cut
    distance = net.distance
    above = 0
    while True:
        # An entry that has once lost every way down never regains one, so each search is smaller.
        rest = entries[above:]
        reached, has_excess = _global_relabel(net, rest, level)
        for entry in rest:
            if distance[entry] == _UNREACHABLE:
                entries[above] = entry
                above += 1
        for place in range(reached):
            entries[above + place] = net.queue[reached - 1 - place]
        if not has_excess:
            break
        _push_relabel(net, entries[above:], level)
    if above < entries.size:
        for entry in entries[:above]:
            for arc in range(starts[entry], starts[entry + 1]):
                if cut[arc] == 0 and distance[heads[arc]] != _UNREACHABLE:
                    cut[arc], cut[reverse[arc]] = 1, -1
                    residual[arc] = residual[reverse[arc]] = 0.0
    return above


@inner_kernel(error_model="numpy")
def _global_relabel(net: _Network, entries: Array, level: float) -> tuple[int, bool]:
    """Find each entry's distance from those below the level, and list the ones reached in the queue.

    The results are their count, and whether any of them has an excess to push.
    """
    starts, heads, reverse, residual = net.starts, net.heads, net.reverse, net.residual
    value, distance, queue = net.value, net.distance, net.queue
    low, high = level - net.tolerance, level + net.tolerance
    found = 0
    for entry in entries:
        below = value[entry] < low
        distance[entry] = 0 if below else _UNREACHABLE
        queue[found] = entry
        found += below
    # The first layer is found from above, since under a threshold it is far smaller than the one below.
    done, has_excess = found, False
    for entry in entries:
        if distance[entry]:
            for arc in range(starts[entry], starts[entry + 1]):
                if distance[heads[arc]] == 0 and residual[arc] > 0:
                    distance[entry], queue[found] = 1, entry
                    found += 1
                    break
    while done < found:
        entry = queue[done]
        done += 1
        has_excess |= value[entry] > high
        for arc in range(starts[entry], starts[entry + 1]):
            other = heads[arc]
            if distance[other] == _UNREACHABLE and residual[reverse[arc]] > 0:
                distance[other], queue[found] = distance[entry] + 1, other
                found += 1
    return found, has_excess


@inner_kernel(error_model="numpy")
def _push_relabel(net: _Network, entries: Array, level: float) -> None:
    """Push and relabel (Goldberg and Tarjan, 1988), until a global relabelling is worth its cost.

    ``entries`` come farthest first, so that one sweep gathers what lies along the way.
    """
    starts, heads, reverse, residual = net.starts, net.heads, net.reverse, net.residual
    value, distance, marked, queue = net.value, net.distance, net.marked, net.queue
    high, masses = level + net.tolerance, net.masses
    front = back = 0
    for entry in entries:
        if distance[entry] == 0:
            break
        marked[entry], queue[back] = True, entry
        back += 1
    relabels = 8 + back
    while front != back:
        entry = queue[front]
        front = front + 1 if front + 1 < queue.size else 0
        marked[entry] = False
        while value[entry] > high:
            excess, nearest = (value[entry] - level) * masses[entry], _UNREACHABLE
            for arc in range(starts[entry], starts[entry + 1]):
                if residual[arc] <= 0:
                    continue
                other = heads[arc]
                if distance[other] >= distance[entry]:
                    nearest = min(nearest, distance[other])
                    continue
                amount = min(excess, residual[arc])
                residual[arc] -= amount
                residual[reverse[arc]] += amount
                value[other] += amount / masses[other]
                excess -= amount
                if not marked[other] and value[other] > high:
                    marked[other], queue[back] = True, other
                    back = back + 1 if back + 1 < queue.size else 0
                if excess == 0:
                    break
            value[entry] = level + excess / masses[entry]
            if excess == 0 or nearest == _UNREACHABLE or relabels == 0:
                break
            distance[entry] = nearest + 1
            relabels -= 1
