"""A search along one line, by steps and a parabola, that needs no derivative."""

import math
from collections.abc import Callable

from ppdna._tuning.jobs import Steps

_MOST_STEPS = 12


class Line:
    """A direction that is searched again and again, and what the last search learned of it.

    Args:
        step, longest: the length of the first step, and the most that any may have.
    """

    def __init__(self, step: float, longest: float) -> None:
        self._first, self._longest = step, longest
        self._step = -step  # its sign is the side to try first

    def afresh(self) -> "Line":
        """The same line, with nothing learned."""
        return Line(self._first, self._longest)

    def search(
        self, error_at: Callable[[float], Steps[float]], error: float, negligible: float
    ) -> Steps[None]:
        """Try positions until the least error is known to within ``negligible``. ``error`` is that at 0."""
        errors = {0.0: error}
        for _ in range(_MOST_STEPS):
            position = self._next(errors, negligible)
            if position is None:
                break
            errors[position] = yield from error_at(position)
        best = min(errors, key=errors.__getitem__)
        length = min(max(abs(best) / 2, abs(self._step) / 2, self._first / 4), self._first)
        self._step = math.copysign(length, best or -self._step)

    def _next(self, errors: dict[float, float], negligible: float) -> float | None:
        if len(errors) == 1:
            return self._step
        best, positions = min(errors, key=errors.__getitem__), sorted(errors)
        place = positions.index(best)
        if 0 < place < len(positions) - 1:
            return _inside(
                [(p, errors[p]) for p in positions[place - 1 : place + 2]], negligible, self._first / 8
            )
        neighbour = positions[1 if place == 0 else -2]
        if best == 0:
            return -neighbour
        if errors[neighbour] - errors[best] < negligible / (2 if len(errors) > 2 else 8):
            return None  # it levels off
        return best + math.copysign(min(1.5 * abs(best - neighbour), self._longest), best)


def _inside(bracket: list[tuple[float, float]], negligible: float, finest: float) -> float | None:
    """The next position between three whose middle is the best; None if none promises a gain."""
    (left, on_left), (middle, least), (right, on_right) = bracket
    if math.isinf(on_left + on_right):  # an end is out of bounds, so go halfway to it
        end = left if math.isinf(on_left) else right
        return (middle + end) / 2 if abs(end - middle) > 2 * finest else None
    falling, rising = (least - on_left) / (middle - left), (on_right - least) / (right - middle)
    curvature = (rising - falling) / (right - left)
    if curvature <= 0:
        return None
    vertex = (left + middle) / 2 - falling / (2 * curvature)
    promised = curvature * (vertex - middle) ** 2
    return vertex if promised > negligible / 2 and abs(vertex - middle) > finest / 2 else None
