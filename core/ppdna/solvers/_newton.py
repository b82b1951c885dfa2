"""The semismooth Newton system of a proximal subproblem's dual."""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna.solvers._curvature import Curvature, damped
from ppdna.solvers._gram import Rows, WeightedRows
from ppdna.solvers._iterate import Iterate
from ppdna.solvers._linear import Stack, factorise


class NewtonSystem:
    """``H = A D Aᵀ + D_loss``, factored, where ``D`` is σ times the Jacobian of ``prox_σ``.

    ``curvatures`` has each term's ``A D Aᵀ``, from this point or an earlier one. The loss's σ is the
    iterate's step divided by ``damping``.
    """

    def __init__(self, state: Iterate, damping: float, curvatures: Sequence[Curvature]) -> None:
        problem = self._problem = state.problem
        self.curvatures, self._damping = curvatures, damping
        self._terms = [
            (term.place, curvature, step / curvature.sigma)
            for term, curvature, step in zip(problem.terms, curvatures, state.steps.terms, strict=True)
            if curvature.roots.size
        ]
        parts = [curvature.part for _, curvature, _ in self._terms]
        loss, step = state.prox.loss, state.steps.loss
        self._diagonal = damped(loss.slopes, step, damping)
        self._radial = None
        if loss.radial is not None:
            self._radial = loss.radial * math.sqrt(max(step / damping - self._diagonal[0], 0.0))
            parts.append(WeightedRows(Rows(self._radial[None])))
        # A loss with kinks leaves H singular. This ridge keeps a step to the size of ξ itself.
        ridge = max(norm(state.primal) / problem.scale.dual, 1e-11 * step) * (loss.slopes == 0)
        diagonal = np.maximum(self._diagonal + ridge, 1e-14 * self._diagonal.max())
        self._stack, self._solve = factorise(
            Stack(parts, problem.n), diagonal, problem.n * problem.tail.start
        )

    def dual_step(self, primal: Array) -> Array:
        """The change of ξ that removes the residual ``primal`` about a fixed centre."""
        return self._solve(primal)

    def joint_step(self, state: Iterate) -> tuple[Array, Array]:
        """The change of ξ, and the centre from which a proximal step then removes both residuals.

        The centre goes the share ``1 − damping`` of the way to the new x, and that step does the rest.
        """
        tail, dual = self._problem.tail, state.dual
        # With D = V diag(roots²) Vᵀ, each term's x changes by −V diag(roots) (residual + image): the dual
        # residual and the change of Aᵀξ, both in the coordinates diag(roots) Vᵀ.
        residuals = [
            term.roots * term.jacobian.project(dual[place, None])[:, 0] for place, term, _ in self._terms
        ]
        if self._radial is not None:
            residuals.append(-self._radial[None] @ dual[tail])
        change = self._solve(state.primal + self._diagonal * dual[tail] - self._stack.adjoint(residuals))
        images = self._stack.times(change)
        centre = state.x.copy()
        for (place, term, damping), residual, image in zip(self._terms, residuals, images, strict=False):
            centre[place] += term.jacobian.lift((damping - 1) * term.roots * (residual + image))
        move = self._diagonal * (change - dual[tail])
        if self._radial is not None:
            move += self._radial * (residuals[-1] + images[-1])
        centre[tail] += (1 - self._damping) * move
        return change, centre
