"""Starting points for a cell, from the solutions before it on a line through the grid."""

import math
from typing import NamedTuple

from ppdna._numerics.linalg import norm
from ppdna._problem.design import Point
from ppdna._problem.split import Shares


class Solved(NamedTuple):
    """A solution on a line, at the factor ``t`` of the penalties that change along it."""

    t: float
    point: Point


def extrapolate(path: list[Solved], t: float) -> Point:
    """The secant through the last two solutions of ``path``, at ``t``."""
    last = path[-1]
    if len(path) == 1 or path[-2].t == last.t:
        shrink = t / last.t
        return Point(last.point.blocks, shrink * last.point.xi, _shares(last, last, t, 0.0))
    before = path[-2]
    reach = min((t - last.t) / (last.t - before.t), 2.0)
    pairs = zip(last.point.blocks, before.point.blocks, strict=True)
    blocks = tuple(new + reach * (new - old) for new, old in pairs)
    new, old = last.point.xi, before.point.xi
    # Where the model can fit the data exactly, ξ shrinks with t, and ξ/t is the nearly linear one.
    if norm(new) < math.sqrt(last.t / before.t) * norm(old):
        new, old = new * (t / last.t), old * (t / before.t)
    return Point(blocks, new + reach * (new - old), _shares(last, before, t, reach))


def _shares(last: Solved, before: Solved, t: float, reach: float) -> Shares | None:
    """A sum's subgradients, which shrink with the penalties."""
    if not isinstance(last.point.memory, Shares):
        return None
    earlier = before.point.memory.subgradients if isinstance(before.point.memory, Shares) else {}
    shares = {}
    for number, share in last.point.memory.subgradients.items():
        new = share * (t / last.t)
        old = earlier[number] * (t / before.t) if number in earlier else new
        shares[number] = new + reach * (new - old)
    return Shares(shares)


def miss(guess: Point, solution: Point) -> float:
    """The sum of the guess's squared relative errors, in each block and in ξ."""
    pairs = zip((*guess.blocks, guess.xi), (*solution.blocks, solution.xi), strict=True)
    return sum((norm(near - true) / size) ** 2 for near, true in pairs if (size := norm(true)))
