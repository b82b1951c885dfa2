"""The proximal map of a sum that has no closed one, from those of its two parts."""

import itertools
from collections.abc import Iterator

import numpy as np

from ppdna._numerics import linalg
from ppdna._numerics.anderson import Anderson
from ppdna._numerics.jacobian import Jacobian
from ppdna._numerics.types import Array
from ppdna.penalties._base import Penalty, Prox

_TOLERANCE = 2e-15  # on the distance between the parts' points, relative to the length of v
_MAX_STEPS = 5000
_SAME_DIRECTION = 1e-9  # the squared sine of an angle that counts as none


def dykstra_steps(first: Penalty, second: Penalty, v: Array, step: float) -> Iterator[tuple[Prox, Prox]]:
    """Dykstra's method: each part in turn takes what it can of ``v`` less the other's share.

    Both points tend to the sum's proximal point.
    """
    first, second = first.for_one_fit(), second.for_one_fit()
    share, anderson = np.zeros(v.shape), Anderson(v.size, 20)
    while True:
        one = first.prox(v - share, step)
        other = second.prox(one.point + share, step)
        yield one, other
        share = anderson.next(share.ravel(), (one.point - other.point).ravel()).reshape(v.shape)


def prox_of_sum(first: Penalty, second: Penalty, v: Array, step: float) -> tuple[Prox, float]:
    """The minimiser of ``step * (first(x) + second(x)) + ‖x − v‖² / 2``, and its relative error."""
    size = linalg.norm(v.ravel())
    for one, other in itertools.islice(dykstra_steps(first, second, v, step), _MAX_STEPS):
        distance = linalg.norm((one.point - other.point).ravel())
        if distance <= _TOLERANCE * size:
            break
    x = one.point if other.point.any() else other.point
    return Prox(x, lambda: JacobianOfSum(one.jacobian(), other.jacobian(), v.size)), distance / (size or 1.0)


class JacobianOfSum(Jacobian):
    """``(J₁⁻¹ + J₂⁻¹ − I)⁻¹`` on the directions that both allow: the parts' curvatures add up there."""

    def __init__(self, first: Jacobian, second: Jacobian, size: int) -> None:
        smaller, larger = sorted((first, second), key=lambda jacobian: jacobian.eigenvalues.size)
        self._basis, self.eigenvalues = np.zeros((size, 0)), np.zeros(0)
        if not smaller.eigenvalues.size:
            return
        frame = np.column_stack([smaller.lift(axis) for axis in np.eye(smaller.eigenvalues.size)])
        # A direction of the one range lies in the other if projecting it there keeps its length.
        projected = larger.project(frame)
        cosines, directions = linalg.eigh(projected.T @ projected)
        basis = frame @ directions[:, cosines > 1 - _SAME_DIRECTION]
        if not basis.size:
            return
        inverse = -np.eye(basis.shape[1])
        for jacobian in (first, second):
            coordinates = jacobian.project(basis)
            inverse += coordinates.T @ (coordinates / jacobian.eigenvalues[:, None])
        values, rotation = linalg.eigh(inverse)
        self._basis, self.eigenvalues = basis @ rotation, np.minimum(1 / values, 1.0)

    def project(self, rows: Array) -> Array:
        return (self._basis.T @ rows).astype(rows.dtype, copy=False)

    def lift(self, coordinates: Array) -> Array:
        return self._basis @ coordinates
