"""Degrees of freedom: how much the fitted means move with the responses, ``Σ ∂μ_i / ∂y_i``.

Near a solution, the coefficients can move along the eigenvectors of each penalty's proximal Jacobian.
A direction in which the penalty is flat counts once, and one in which it is curved counts for less.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ppdna._numerics.jacobian import Jacobian
from ppdna._numerics.linalg import norm, range_basis, singular_values
from ppdna._numerics.types import Array
from ppdna._problem.design import Design, Point
from ppdna._problem.problem import Problem, Scale
from ppdna._problem.split import Shares
from ppdna.losses._base import LinkedLoss, Loss, is_built_in
from ppdna.penalties._base import Penalty
from ppdna.penalties._dykstra import JacobianOfSum

_FLAT = 1 - 1e-10  # an eigenvalue above this is 1 but for rounding
_SINGLE_NOISE = 1e6  # how much more rounding error to allow for in float32 rows


def has_degrees_of_freedom(loss: Loss) -> bool:
    """Whether fits with this loss have degrees of freedom: it is a likelihood with a canonical link."""
    return is_built_in(loss) and (loss.quadratic or isinstance(loss, LinkedLoss))


class _Directions(NamedTuple):
    """The directions in which one block can move, as changes of the predictor.

    Attributes:
        rows: the predictor of each direction.
        raw_lengths: the lengths to which the rows' rounding errors are proportional.
        eigenvalues: the eigenvalues of the proximal map's Jacobian, at ``step``.
    """

    rows: Array
    raw_lengths: Array
    eigenvalues: Array
    step: float


def _jacobian(penalty: Penalty, x: Array, subgradient: Array, step: float) -> Jacobian:
    return penalty.prox(x + step * subgradient.reshape(x.shape), step).jacobian()


class DegreesOfFreedom:
    """A convex fit's degrees of freedom, which are worked out when they are first asked for."""

    def __init__(
        self, design: Design, penalties: Sequence[Penalty | None], scale: Scale, point: Point
    ) -> None:
        self._fit: tuple[Design, Sequence[Penalty | None], Scale, Point] | None
        self._fit = design, penalties, scale, point
        self._directions: list[_Directions] = []
        self._variances: Array | None = None
        self._projected_out = design.projected_out

    def release_samples(self) -> None:
        """Take from the design the little that ``value`` needs, so that the samples can be freed."""
        if self._fit is None:
            return
        design, penalties, scale, point = self._fit
        problem = Problem.of(design, penalties, scale)
        flat = problem.flatten(point)
        for term in problem.terms:
            block, x = term.block, term.entries(flat)
            subgradient = -block.quick_adjoint(point.xi).astype(float)
            # Any step gives the solution back. This one makes x and step × subgradient equally long.
            step = (norm(x.ravel()) or 1.0) / (norm(subgradient) or 1.0)
            if term.parts and isinstance(point.memory, Shares):
                (first, second), share = term.parts, point.memory.subgradients[term.number]
                parts = _jacobian(first, x, subgradient - share, step), _jacobian(second, x, share, step)
                jacobian: Jacobian = JacobianOfSum(*parts, block.size)
            else:
                jacobian = _jacobian(term.penalty, x, subgradient, step)
            if jacobian.eigenvalues.size and (x.any() or term.penalty.null_space(block.shape) is not None):
                rows = jacobian.project(block.rows)
                lengths = np.sqrt(block.squares).astype(rows.dtype)
                raw_lengths = np.abs(jacobian.project(lengths[:, None])[:, 0])
                self._directions.append(_Directions(rows, raw_lengths, jacobian.eigenvalues, step))
        self._variances = design.variances(point.xi)
        self._fit = None

    @cached_property
    def value(self) -> float:
        """The trace of the hat matrix."""
        self.release_samples()
        directions, self._directions = self._directions, []
        if not directions:
            return float(self._projected_out)
        roots = 1.0 if self._variances is None else np.sqrt(self._variances)
        flat, raw_lengths, curved = [], [], []
        for rows, lengths, eigenvalues, step in directions:
            noise = _SINGLE_NOISE if rows.dtype == np.float32 else 1.0
            is_flat, weighted = eigenvalues > _FLAT, rows.astype(float) * roots
            sizes = np.maximum(lengths * np.max(roots), np.linalg.norm(weighted, axis=1))
            flat.append(weighted[is_flat])
            raw_lengths.append(noise * sizes[is_flat])
            # An eigenvalue λ stands for a second derivative of the penalty of (1 − λ) / (step λ).
            fractional = eigenvalues[~is_flat]
            curved.append(weighted[~is_flat] * np.sqrt(step * fractional / (1 - fractional))[:, None])
        basis = range_basis(np.concatenate(flat), np.concatenate(raw_lengths))[0]
        rest = np.concatenate(curved)
        squares = singular_values(rest - (rest @ basis.T) @ basis) ** 2 if rest.size else np.zeros(0)
        return float(self._projected_out + len(basis) + (squares / (1 + squares)).sum())
