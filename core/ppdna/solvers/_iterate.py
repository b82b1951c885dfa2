"""A proximal step on every term at once: the state that PPDNA and ADMM move."""

import math
from typing import NamedTuple

import numpy as np

from ppdna._numerics.compiling import kernel
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.certificate import kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.losses._base import LossProx
from ppdna.penalties._base import Prox


class Steps:
    """The preconditioner: one step length for each term, in the units of its columns."""

    def __init__(self, problem: Problem, terms: list[float], loss: float) -> None:
        self._problem, self.terms, self.loss = problem, terms, loss
        self.flat = np.full(problem.size, loss)
        for term, step in zip(problem.terms, terms, strict=True):
            self.flat[term.place] = step

    def scaled(self, factors: float | Array) -> "Steps":
        """The steps times one factor, or one for each term and the last for the loss."""
        *terms, loss = (np.array([*self.terms, self.loss]) * factors).tolist()
        return Steps(self._problem, terms, loss)

    @classmethod
    def estimated(cls, problem: Problem, x: Array, g: Array) -> "Steps":
        """Steps at which the gradient ``g`` moves each block by about its own size.

        That size is estimated twice, from the response and from ``x``, and the two are averaged.
        """
        scale = problem.scale
        theta = scale.predictor / min(max(norm(g[problem.tail]), 1e-5 * scale.dual), scale.dual)
        terms = []
        for term in problem.terms:
            step, size, slope = 0.9 * theta / term.block.curvature, norm(x[term.place]), norm(g[term.place])
            if size and slope:
                step *= math.sqrt(min(max(2 * size / slope / step, 1 / 30), 30))
            terms.append(step * term.penalty.step_factor)
        return cls(problem, terms, 0.3 * theta * max(1.0, problem.tail.start / problem.n))


class Proximal(NamedTuple):
    """The proximal point of every term, flat, and what its Jacobians are made from."""

    x: Array
    terms: list[Prox]
    loss: LossProx


def proximal(problem: Problem, steps: Steps, u: Array) -> Proximal:
    """Each term's proximal map at its part of ``u``."""
    x, terms = np.empty(u.size), []
    for term, step in zip(problem.terms, steps.terms, strict=True):
        terms.append(term.penalty.prox(term.entries(u), step))
        x[term.place] = terms[-1].point.ravel()
    loss = problem.loss.prox(u[problem.tail], steps.loss, problem.y)
    x[problem.tail] = loss.point
    return Proximal(x, terms, loss)


class Iterate:
    """``x = prox(u)`` with a dual vector ``xi``, and how far the pair is from optimal.

    ``g`` is ``adjoint(xi)`` and ``primal`` is ``times(x)``. ``dual`` is ``g`` plus the subgradient
    ``(u − x) / step``. Both residuals vanish at a solution.
    """

    def __init__(
        self, problem: Problem, steps: Steps, u: Array, prox: Proximal, xi: Array, g: Array, primal: Array
    ) -> None:
        self.problem, self.steps, self.u, self.prox = problem, steps, u, prox
        self.x, self.xi, self.g, self.primal = prox.x, xi, g, primal
        #: With ``primal_infeasibility``, the length of each residual in the preconditioner's metric.
        self.dual, self.dual_infeasibility = _dual_residual(u, prox.x, g, steps.flat)
        self.kkt = kkt_residual(problem, prox.x, g, self.dual, primal)
        self.primal_infeasibility = norm(primal) / math.sqrt(steps.loss)
        self.merit = math.hypot(self.dual_infeasibility, self.primal_infeasibility)

    @classmethod
    def first(cls, problem: Problem, start: Point, exact: bool, factors: float | Array = 1.0) -> "Iterate":
        """One proximal step from ``start``, with its products in float64 if ``exact``.

        The steps that suit the point are multiplied by ``factors``.
        """
        x, g = problem.flatten(start), problem.adjoint(start.xi, exact)
        x[problem.tail] = problem.y + start.xi if problem.loss.quadratic else problem.times(x)
        steps = Steps.estimated(problem, x, g).scaled(factors)
        u = x - steps.flat * g
        prox = proximal(problem, steps, u)
        return cls(problem, steps, u, prox, start.xi, g, problem.times(prox.x, exact))

    def moved(self, steps: Steps, u: Array, xi: Array, g: Array, prox: Proximal | None = None) -> "Iterate":
        """The iterate at another point. Only the change is multiplied out, so float32 is enough."""
        prox = prox or proximal(self.problem, steps, u)
        primal = self.primal + self.problem.times(prox.x - self.x)
        return Iterate(self.problem, steps, u, prox, xi, g, primal)

    def recentred(self, steps: Steps) -> "Iterate":
        """A proximal step of another length from this ``x``."""
        return self.moved(steps, self.x - steps.flat * self.g, self.xi, self.g)

    def pair(self, position: int) -> tuple[Array, Array]:
        """The coefficients of ``problem.terms[position]``, and its penalty's subgradient there."""
        place = self.problem.terms[position].place
        return self.x[place], self.dual[place] - self.g[place]

    def exact(self) -> "Iterate":
        """This iterate, with its products recomputed in float64."""
        problem = self.problem
        g, primal = np.empty(problem.size), -self.x[problem.tail]
        g[problem.tail] = -self.xi
        for term in problem.terms:
            predictor, g[term.place] = term.block.both_products(self.x[term.place], self.xi)
            primal += predictor
        return Iterate(problem, self.steps, self.u, self.prox, self.xi, g, primal)


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _dual_residual(u: Array, x: Array, g: Array, steps: Array) -> tuple[Array, float]:
    dual, square = np.empty(u.size), 0.0
    for i in range(u.size):
        dual[i] = (u[i] - x[i]) / steps[i] + g[i]
        square += steps[i] * dual[i] * dual[i]
    return dual, math.sqrt(square)
