"""Sums of penalties on one block."""

import itertools
import math
import warnings
from typing import Self

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, Prox
from ppdna.penalties._dykstra import dykstra_steps, prox_of_sum
from ppdna.penalties._lasso import Lasso

_ROUNDING = 1e-11  # the usual relative accuracy of ``prox_of_sum``
_ACCEPTABLE = 1e-6  # near a tie between the parts it converges slowly, and says so if it is worse than this
_MAX_EMPTY_STEPS = 30  # spent on showing that a block stays empty, before it is simply fitted


class Sum(Penalty):
    """The penalty ``first + second``.

    Terms whose sum has a closed proximal map are merged. If two parts are left, a fit gives each its own
    copy of the block. It then has no use for ``prox`` and the other methods here, which iterate.
    """

    def __init__(self, *terms: Penalty) -> None:
        self.terms: tuple[Penalty, ...] = tuple(
            inner for term in terms for inner in (term.terms if isinstance(term, Sum) else (term,))
        )

    def bind(self, shape: Shape, kept: Indices | None = None) -> Self:
        bound = type(self)(*(term.bind(shape, kept) for term in self.terms))
        bound.closed_parts(shape if kept is None else kept.shape)  # so that too many are refused now
        return bound

    def closed_parts(self, shape: Shape) -> tuple[Penalty, ...]:
        parts = [term for term in self.terms if not isinstance(term.null_space(shape), slice)]
        parts = parts or [Lasso(0.0)]
        while (merged := _merge_two(parts, shape)) is not None:
            parts = merged
        if len(parts) > 2:
            raise ValueError(f"a sum can have two penalties, and Ridge as a third, but this is {self!r}")
        return tuple(sorted(parts, key=lambda part: -part.precedence))

    def value(self, x: Array) -> float:
        return sum(term.value(x) for term in self.terms)

    def prox(self, v: Array, step: float) -> Prox:
        parts = self.closed_parts(v.shape)
        if len(parts) == 1:
            return parts[0].prox(v, step)
        found, error = prox_of_sum(parts[0], parts[1], v, step)
        if error > _ACCEPTABLE:
            warnings.warn(f"the proximal point of {self!r} is accurate only to {error:.1g}", stacklevel=2)
        return found

    def keeps_empty(self, pull: Array) -> bool:
        parts = self.closed_parts(pull.shape)
        if len(parts) == 1:
            return parts[0].keeps_empty(pull)
        for first, second in itertools.islice(dykstra_steps(parts[0], parts[1], pull, 1.0), _MAX_EMPTY_STEPS):
            if not second.point.any():
                return True
            if np.vdot(pull, first.point) > self.value(first.point):
                break
        return any(part.keeps_empty(pull) for part in parts)

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        parts = self.closed_parts(u.shape)
        if len(parts) == 1:
            return parts[0].dual_norm(u, at_least)
        t, negligible = at_least, _ROUNDING * self.value(u)
        for _ in range(100):
            x = prox_of_sum(parts[0], parts[1], u, t)[0].point if t else u
            if self.value(x) <= negligible:
                return t
            t = max(t * (1 + _ROUNDING), float(np.vdot(u, x)) / self.value(x))
        return math.inf

    def feasible_scale(self, u: Array) -> float:
        parts = self.closed_parts(u.shape)
        if len(parts) == 1:
            return parts[0].feasible_scale(u)
        return 1.0 if math.isfinite(self.conjugate(u)) else self.dual_norm(u, 1.0)

    def conjugate(self, u: Array) -> float:
        parts = self.closed_parts(u.shape)
        if len(parts) == 1:
            return parts[0].conjugate(u)
        # Ever longer proximal steps towards the x that maximises ⟨u, x⟩ − value(x), if there is one.
        x = np.zeros(u.shape)
        for step in np.geomspace(1.0, 1e4, 25):
            found, error = prox_of_sum(parts[0], parts[1], x + step * u, step)
            last, x = x, found.point
            if norm((x - last).ravel()) <= max(_ROUNDING, 10 * error) * step * norm(u.ravel()):
                return float(np.vdot(u, x)) - self.value(x)
        return math.inf

    def null_space(self, shape: Shape) -> Array | slice | None:
        spaces = [part.null_space(shape) for part in self.closed_parts(shape)]
        if len(spaces) == 1:
            return spaces[0]
        if not all(isinstance(space, np.ndarray) for space in spaces):
            return None
        first, second = (np.linalg.qr(np.transpose(np.asarray(space)))[0] for space in spaces)
        directions, cosines, _ = np.linalg.svd(first.T @ second, full_matrices=False)
        shared = (first @ directions[:, cosines > 1 - 1e-12]).T
        return shared if len(shared) else None

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        return tuple(sizes for term in self.terms for sizes in term.magnitudes(x))

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        counts = [len(term.magnitudes(x)) for term in self.terms]
        if len(knees) != sum(counts):  # then one is for the first term, and one for the rest
            knees = (knees[0],) * counts[0] + (knees[-1],) * sum(counts[1:])
        value, gradient = 0.0, np.zeros(x.shape)
        for term, count in zip(self.terms, counts, strict=True):
            own_value, own_gradient = term.concave_part(x, knees[:count])
            value, gradient, knees = value + own_value, gradient + own_gradient, knees[count:]
        return value, gradient

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


def _merge_two(parts: list[Penalty], shape: Shape) -> list[Penalty] | None:
    """The parts with one pair replaced by its closed sum, or None if no pair has one."""
    for i, j in itertools.permutations(range(len(parts)), 2):
        if (merged := parts[i].closed_sum(parts[j], shape)) is not None:
            return [merged, *(part for k, part in enumerate(parts) if k not in (i, j))]
    return None
