"""An active-set method for the lasso, the fused lasso and total variation, each with or without ridge.

These penalties are linear on each face, where a Newton step is exact however collinear the columns are. The
steepest descent then shows which regions must be split. PPDNA would have to find the face anew after each
warm start, since its first proximal step breaks the ties.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ppdna._numerics import faces
from ppdna._numerics.graph import Graph, graph_of
from ppdna._numerics.types import Array, Indices, Shape
from ppdna._problem.certificate import Certificate, Certifier, kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Term
from ppdna.penalties._base import Penalty
from ppdna.penalties._fused import FusedLasso
from ppdna.penalties._lasso import Lasso
from ppdna.penalties._ridge import Ridge, without_ridge
from ppdna.penalties._total_variation import Differences, TotalVariation
from ppdna.solvers._base import Work
from ppdna.solvers._prox_newton import backtrack, hessian_weights, is_likelihood

_MAX_STEPS, _MAX_IDLE_STEPS, _MAX_VARIABLES = 100, 3, 1000
MANY_ENTRIES, _MANY_REGIONS = 2**18, 150
_KINDS = (Lasso, FusedLasso, TotalVariation, Differences)


def is_piecewise_linear(problem: Problem) -> bool:
    """Whether ``active_set`` suits the problem."""
    is_smooth = problem.loss.quadratic or is_likelihood(problem.design)
    return is_smooth and all(map(_has_faces, problem.terms)) and problem.is_plain


def _has_faces(term: Term) -> bool:
    if type(term.penalty) is Ridge:  # it uses every column, so with many the dual is the smaller problem
        return term.block.size <= min(2 * term.block.n, _MAX_VARIABLES // 4)
    return type(without_ridge(term.penalty, term.block.size)[0]) in _KINDS


def active_set(problem: Problem, start: Point, tol: float, limit: int, work: Work) -> Certificate | Point:
    """A ``Method``, which gives up if the face grows too large or the steps stall."""
    state, certifier, idle = _State(problem, start), Certifier(problem, tol), 0
    if state.is_crowded() or not math.isfinite(state.move_to(state.x)):
        return start
    for _ in range(_MAX_STEPS):
        kkt = state.residual()
        if kkt <= tol:
            found = certifier(state.x, state.xi, state.g, np.zeros(problem.n), kkt)
            if certifier.is_final(found):
                return found
        before = state.objective
        if idle >= _MAX_IDLE_STEPS or work.iterations >= limit - 1 or not state.step():
            break
        work.iterations += 1
        work.factorisations += 1
        idle += not state.objective < before
        if state.is_crowded():
            break
    return problem.point(state.x, state.xi)


class _State:
    """A flat point ``x``, whose tail is the predictor, with the gradients ``xi`` and ``g`` there."""

    def __init__(self, problem: Problem, start: Point) -> None:
        self._problem, self._size = problem, problem.tail.start
        self._strengths, self._weights, self._ridges = np.zeros((3, self._size))
        self._penalties, graphs = [], []
        for term in problem.terms:
            penalty, self._ridges[term.place] = without_ridge(term.penalty, term.block.size)
            if isinstance(penalty, Lasso):
                self._strengths[term.place] = penalty.entry_strengths((term.block.size,))
            elif isinstance(penalty, FusedLasso | TotalVariation):
                self._strengths[term.place], self._weights[term.place] = penalty.lam, penalty.lam2
            self._penalties.append(penalty)
            graphs.append((term.block.size, _graph(penalty, term.block.shape)))
        self._arcs, degree = _joined(tuple(graphs))
        problem.has_expensive_prox = degree > 2
        #: The most that a subgradient can be at each entry.
        self._reach = self._strengths + degree * self._weights
        self.x = problem.flatten(start)

    def is_crowded(self) -> bool:
        """Whether a large, wide design has so many regions that PPDNA's Gram updates are quicker."""
        n, size = self._problem.n, self._size
        if n * size < MANY_ENTRIES or size < 1.5 * n:
            return False
        return bool(np.count_nonzero(self._regions()[1]) > min(n // 2, _MANY_REGIONS))

    def move_to(self, x: Array) -> float:
        """Take these coefficients, and return the objective."""
        problem = self._problem
        x[problem.tail] = 0
        x[problem.tail] = problem.times(x, exact=True)
        self.x, self.objective = x, problem.objective(x, np.zeros(problem.n))
        return self.objective

    def residual(self) -> float:
        """Find the gradients and the steepest descent, whose relative length is the KKT residual."""
        problem = self._problem
        self.xi = problem.loss.gradient(self.x[problem.tail], problem.y)
        self.g = problem.adjoint(self.xi, exact=True)
        self._gradient = self.g[: self._size] + self._ridges * self.x[: self._size]
        # From a point of the same face whose values lie far apart, a proximal step stays on that face or
        # splits its regions. Such a step is the steepest descent.
        ranks, self._descent, self._errors = self._ranks(), np.zeros(problem.size), np.zeros(problem.size)
        for term, penalty in zip(problem.terms, self._penalties, strict=True):
            at = term.place
            far, target = faces.far_apart(ranks[at], self._gradient[at], self._reach[at], self._errors[at])
            self._descent[at] = penalty.prox(target.reshape(term.block.shape), 1.0).point.ravel() - far
        dual = np.abs(self._descent) + self._errors
        return kkt_residual(problem, self.x, self.g, dual, dual[problem.tail])

    def _regions(self) -> tuple[Indices, Array]:
        """Each coefficient's flat region, and each region's value."""
        return faces.flat_regions(self.x[: self._size].reshape(-1, 1), *self._arcs)[:2]

    def _ranks(self) -> Array:
        """Small whole numbers with the signs, the ties and the order among neighbours of the coefficients."""
        if not self._arcs[1].size:
            return np.sign(self.x[: self._size])
        regions, levels = self._regions()
        sizes = np.abs(levels)
        return (np.sign(levels) * np.sort(sizes[sizes > 0]).searchsorted(sizes, "right"))[regions]

    def step(self) -> bool:
        """A Newton step on the face that the steepest descent opens. Returns whether it could be taken."""
        old, size = self.x, self._size
        variables, values, sides = faces.widened_face(
            *self._regions(),
            self._descent,
            self._strengths,
            *self._arcs,
            self._errors,
        )
        if values.size > min(_MAX_VARIABLES, 3 * self._problem.n + 100):
            return False
        if values.size > 1:
            factor, failed = self._hessian_factor(variables, values.size - 1)
            if failed:
                return False
            slopes, is_above = faces.slopes_and_order(
                variables, values, sides, self._gradient, self._strengths, self._weights, *self._arcs
            )
            values = faces.descend(factor, slopes, values, is_above)
        new = np.concatenate((values[variables], old[size:]))

        def objective_at(length: float) -> float:
            return self.move_to(new if length == 1 else old + length * (new - old))

        length, _ = backtrack(objective_at, self.objective, self._problem.scale, 1e-13)
        self.x = self.x if length else old
        return length > 0

    def _hessian_factor(self, variables: Indices, count: int) -> tuple[Array, int]:
        """The lower Cholesky factor of the loss's Hessian in these variables, and whether it has failed."""
        problem = self._problem
        rows = np.zeros((count, problem.n))
        for term in problem.terms:
            faces.add_rows(rows, term.block.rows, variables[term.place])
        if not problem.loss.quadratic:
            rows *= np.sqrt(hessian_weights(problem.design, self.xi))
        hessian = rows @ rows.T
        diagonal = hessian.ravel()[:: count + 1]
        diagonal += faces.DAMPING * diagonal + np.bincount(variables, self._ridges, count)[:count] + 1e-200
        upper, failed = lapack.dpotrf(hessian.T, clean=0, overwrite_a=1)
        return upper.T, failed


def _graph(penalty: Penalty, shape: Shape) -> Graph | None:
    """The edges whose differences are penalised."""
    if isinstance(penalty, TotalVariation) and penalty.lam2:
        return penalty.graph_on(shape)
    return graph_of(None, (math.prod(shape),)) if isinstance(penalty, FusedLasso) and penalty.lam2 else None


@lru_cache(maxsize=4)
def _joined(blocks: tuple[tuple[int, Graph | None], ...]) -> tuple[tuple[Array, Array], int]:
    """The ``starts`` and ``heads`` of the blocks' graphs side by side, and the most edges at any entry."""
    size, edges = 0, [np.zeros((2, 0), np.intp)]
    for count, graph in blocks:
        if graph:
            edges.append(np.array([graph.first, graph.second]) + size)
        size += count
    starts, heads, _ = Graph(size, *np.hstack(edges)).arcs
    return (starts, heads), int(np.diff(starts).max())
