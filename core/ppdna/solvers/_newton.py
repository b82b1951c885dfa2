"""The semismooth Newton system of a proximal subproblem's dual."""

import math

import numpy as np

from ppdna._numerics.jacobian import Jacobian
from ppdna._numerics.linalg import norm
from ppdna._numerics.threads import for_each
from ppdna._numerics.types import Array
from ppdna.solvers._iterate import Iterate
from ppdna.solvers._linear import Rows, factorise

_CHUNK = 2**23  # entries of the design projected at a time


class NewtonSystem:
    """``H = A D Aᵀ + D_loss``, factored, where ``D`` is σ times the Jacobian of ``prox_σ``.

    The iterate's proximal maps have step ``t = damping * σ``. At the same ``x``, an eigenvalue λ of
    their Jacobian becomes ``t λ / (1 − λ + damping λ)`` in ``D``, with the same eigenvector.
    """

    def __init__(self, at: Iterate, damping: float) -> None:
        self._problem, self.damping = at.problem, damping
        self._terms: list[tuple[slice, Jacobian, Array]] = []
        parts = []
        for term, prox, step in zip(at.problem.terms, at.at.terms, at.steps.terms, strict=True):
            jacobian = prox.jacobian()
            if jacobian.eigenvalues.size:
                roots = np.sqrt(self._weights(jacobian.eigenvalues, step))
                self._terms.append((term.place, jacobian, roots))
                parts.append(_project(jacobian, term.block.rows, roots))
        loss, step = at.at.loss, at.steps.loss
        self._diagonal = self._weights(loss.slopes, step)
        self._radial = None
        if loss.radial is not None:
            self._radial = loss.radial * math.sqrt(max(step / damping - self._diagonal[0], 0.0))
            parts.append(self._radial[None])
        # A loss with kinks leaves H singular. This ridge keeps a step to the size of ξ itself.
        ridge = max(norm(at.primal) / at.problem.scale.dual, 1e-11 * step) * (loss.slopes == 0)
        diagonal = np.maximum(self._diagonal + ridge, 1e-14 * self._diagonal.max())
        self._rows, self._solve = factorise(Rows(parts, at.problem.n), diagonal)

    def _weights(self, eigenvalues: Array, step: float) -> Array:
        return step * eigenvalues / (1 - eigenvalues + self.damping * eigenvalues)

    def dual_step(self, primal: Array) -> Array:
        """The change of ξ that removes the residual ``primal`` about a fixed centre."""
        return self._solve(primal)

    def joint_step(self, primal: Array, dual: Array) -> tuple[Array, Array]:
        """The changes of ξ and of x that remove both residuals."""
        tail = self._problem.tail
        pulls = [roots * J.project(dual[place, None])[:, 0] for place, J, roots in self._terms]
        if self._radial is not None:
            pulls.append(-self._radial[None] @ dual[tail])
        change = self._solve(primal + self._diagonal * dual[tail] - self._rows.adjoint(pulls))
        pushes = self._rows.times(change)
        move = np.zeros(dual.size)
        for number, (place, jacobian, roots) in enumerate(self._terms):
            move[place] = jacobian.lift(-roots * (pulls[number] + pushes[number]))
        move[tail] = self._diagonal * (change - dual[tail])
        if self._radial is not None:
            move[tail] += self._radial * (pulls[-1] + pushes[-1])
        return change, move


def _project(jacobian: Jacobian, rows: Array, roots: Array) -> Array:
    """``diag(roots) Vᵀ rows``, some samples at a time if they are large."""
    step = max(_CHUNK // len(rows), 1)
    if step >= rows.shape[1] or 8 * roots.size < len(rows):
        out = jacobian.project(rows)
    else:
        out = np.empty((roots.size, rows.shape[1]), rows.dtype)

        def fill(first: int) -> None:
            chunk = slice(first, first + step // 4 + 1)
            out[:, chunk] = jacobian.project(np.ascontiguousarray(rows[:, chunk]))

        for_each(fill, range(0, rows.shape[1], step // 4 + 1), rows.size)
    out *= roots.astype(rows.dtype)[:, None]
    return out
