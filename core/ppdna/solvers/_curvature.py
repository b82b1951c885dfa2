"""One term's share of a Newton system, which is expensive to build and so is reused while that pays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ppdna._numerics.jacobian import Jacobian
from ppdna._numerics.threads import for_each
from ppdna._numerics.types import Array
from ppdna.solvers._gram import Rows, WeightedRows
from ppdna.solvers._iterate import Iterate

SLOWEST_RATE = 0.5  # a curvature whose steps do not cut the residual by this factor is never kept
_CHUNK = 2**23  # entries of the design projected at a time
# Costs, in multiplications of a Gram matrix: of a Newton step for each entry of the design and besides, and
# of projecting each entry on a curved Jacobian. Choices rest on these and never on a clock, so runs repeat.
_STEP_PER_ENTRY, _STEP_OVERHEAD, _PROJECTION_PER_ENTRY = 28, 3.5e7, 56


@dataclass(frozen=True, eq=False)
class Curvature:
    """``A D Aᵀ = Rᵀ R`` for one term, where ``D`` is σ times the Jacobian of ``prox_σ``.

    Attributes:
        jacobian, roots: the eigenvectors of ``D``, and the square roots of its eigenvalues.
        part: the matrix R.
        is_curved: whether the proximal map is curved here. If not, its Jacobian is a projection.
        cost: about how many Newton steps take as long as building this again.
        x, subgradient: the point at which the Jacobian was taken.
    """

    jacobian: Jacobian
    roots: Array
    part: WeightedRows
    sigma: float
    is_curved: bool
    cost: float
    x: Array
    subgradient: Array

    @classmethod
    def at(cls, state: Iterate, position: int, damping: float, like: Rows | None) -> "Curvature":
        """The curvature of ``problem.terms[position]``, with σ its step divided by ``damping``.

        ``like`` are the rows of an earlier one that was not curved, which may be nearly the same.
        """
        problem, step = state.problem, state.steps.terms[position]
        block, jacobian = problem.terms[position].block, state.prox.terms[position].jacobian()
        k, n = jacobian.eigenvalues.size, problem.n
        roots = np.sqrt(damped(jacobian.eigenvalues, step, damping))
        multiplications = k * n * min(k, n)
        rows, sigma = _project(jacobian, block.rows), step / damping
        if is_curved := bool((jacobian.eigenvalues < 1).any()):
            rows *= roots.astype(rows.dtype)[:, None]
            part = WeightedRows(Rows(rows))
            multiplications += _PROJECTION_PER_ENTRY * block.size * n
        else:
            part = WeightedRows(Rows(rows, like), sigma)
        cost = multiplications / (_STEP_PER_ENTRY * problem.size * n + _STEP_OVERHEAD)
        return cls(jacobian, roots, part, sigma, is_curved, cost, *state.pair(position))

    def scaled(self, factor: float) -> "Curvature":
        """This curvature with ``D`` times ``factor``."""
        part = WeightedRows(self.part.rows, self.part.weight * factor)
        return replace(
            self,
            roots=self.roots * math.sqrt(factor),
            part=part,
            sigma=self.sigma * factor,
            subgradient=self.subgradient / factor,
        )

    def is_worth_keeping(self, rate: float, kkt: float, goal: float) -> bool:
        """Whether steps that each cut the residual by ``rate`` reach ``goal`` sooner than a rebuilding."""
        if not rate < SLOWEST_RATE:
            return False
        distance = math.log(min(goal / kkt, 0.5)) if 0 < kkt < math.inf else -math.inf
        # With a new curvature convergence is quadratic, so the rate would be about the residual itself.
        steps_if_new = distance / math.log(min(max(kkt, 1e-16), 0.1))
        return distance / math.log(max(rate, 1e-16)) <= steps_if_new + self.cost


def damped(eigenvalues: Array, step: float, damping: float) -> Array:
    """The eigenvalues of ``D``, from those of the Jacobian of a proximal map with step ``damping * σ``."""
    return step * eigenvalues / (1 - eigenvalues + damping * eigenvalues)


def _project(jacobian: Jacobian, rows: Array) -> Array:
    """``Vᵀ rows``, some samples at a time if they are large."""
    k, n = jacobian.eigenvalues.size, rows.shape[1]
    if not k:
        return np.zeros((0, n), rows.dtype)
    if k * n <= _CHUNK or 8 * k < len(rows):
        return jacobian.project(rows)
    out, width = np.empty((k, n), rows.dtype), _CHUNK // len(rows) // 4 + 1

    def fill(first: int) -> None:
        chunk = slice(first, first + width)
        out[:, chunk] = jacobian.project(np.ascontiguousarray(rows[:, chunk]))

    for_each(fill, range(0, n, width), rows.size)
    return out
