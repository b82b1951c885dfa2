"""Starting points for a cell, from the solutions at its neighbours."""

import math
from typing import NamedTuple

import numpy as np

from ppdna._design import Point
from ppdna._linalg import norm

Q = dict(power=1.0, mode=1)

class Solved(NamedTuple):
    """A solution on a path, at the common factor ``t`` of the path's penalties."""

    t: float
    point: Point


def extrapolate(path: list[Solved], t: float) -> Point:
    """The secant through the last two solutions of ``path``, at ``t``."""
    last = path[-1]
    if len(path) == 1 or path[-2].t == last.t:
        return last.point._replace(xi=last.point.xi * (t / last.t))
    before = path[-2]
    reach = min((t - last.t) / (last.t - before.t), 2.0)
    pairs = zip(last.point.blocks, before.point.blocks, strict=True)
    blocks = tuple(new + reach * (new - old) for new, old in pairs)
    new, old = last.point.xi, before.point.xi
    power = 1.0
    if Q["mode"] and norm(new) and norm(old):
        power = min(max(math.log(norm(new) / norm(old)) / math.log(last.t / before.t), 0), 1)
        power = float(power > 0.5)
    new, old = new * (t / last.t) ** power, old * (t / before.t) ** power
    return Point(blocks, new + reach * (new - old))
