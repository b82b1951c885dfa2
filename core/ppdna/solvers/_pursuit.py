"""Working sets for total variation on a large graph, as in cut pursuit (Landrieu and Obozinski, 2017).

A solution is flat on a few regions. So Newton's method works on those, and a proximal step on the whole graph
shows where they must be split. That takes a few maximum flows over the graph, where each Newton step took
one.
"""

import math

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.block import Block
from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Term
from ppdna.penalties._regions import Regions, VariationOfRegions
from ppdna.penalties._total_variation import TotalVariation, graph_to_cut
from ppdna.solvers._base import Work
from ppdna.solvers._iterate import Iterate
from ppdna.solvers._ppdna import last_iterate, ppdna

_LEAST_ENTRIES = 8000  # on a smaller graph, a flow costs no more than the rest of a Newton step
_MOST_ROUNDS, _MOST_INNER_STEPS = 20, 40
#: The residual from which PPDNA finishes in a step or two. The regions' columns are only as exact as float32.
_NEAR = 1e-6
_STALLING = 3e-5  # below this residual, it is their rounding that keeps a round from gaining
_INNER_SHARE, _LOOSEST = 0.01, 1e-3  # a round's tolerance: as a share of the residual, and at most
_SHARE_TO_KEEP = 1 / 16  # earlier borders are kept while there are at most so many regions for each entry


def _term_to_cut(problem: Problem) -> Term | None:
    for term in problem.terms:
        is_large = term.block.size >= _LEAST_ENTRIES and term.number not in problem.yardsticks
        if is_large and graph_to_cut(term.penalty, term.block.shape):
            return term
    return None


def has_large_graph(problem: Problem) -> bool:
    """Whether a term's proximal map needs a maximum flow over many entries."""
    return _term_to_cut(problem) is not None


class _OnRegions(Problem):
    """``whole``, with one term held flat on some regions."""

    def __init__(self, whole: Problem, term: Term, regions: Regions) -> None:
        vars(self).update(vars(whole), needs_gap=False, free_predictors=None, terms=[])
        assert isinstance(term.penalty, TotalVariation)
        columns = np.ascontiguousarray(regions.basis.project(term.block.rows).T, float)
        block = Block(columns, columns.shape[1:], columns.T[:0], norm(whole.y))
        block.curvature = term.block.curvature  # so that steps and residuals are those of the whole
        penalty, end = VariationOfRegions(term.penalty.lam, term.penalty.lam2, regions), 0
        penalty.step_factor = term.penalty.step_factor
        for each in whole.terms:
            own = each._replace(block=block, penalty=penalty) if each is term else each
            self.terms.append(own._replace(place=slice(end, end + own.block.size)))
            end += own.block.size
        self.tail, self.size = slice(end, end + self.n), end + self.n


def _with_block(point: Point, number: int, x: Array) -> Point:
    return point._replace(blocks=(*point.blocks[:number], x, *point.blocks[number + 1 :]))


def solve_by_regions(
    problem: Problem, start: Point, tol: float, max_iter: int | None, work: Work
) -> Certificate:
    """Split and solve until the point is near the optimum. PPDNA then finishes, and certifies it."""
    term, point, limit = _term_to_cut(problem), start, work.iterations + (max_iter or 1000)
    graph = term and graph_to_cut(term.penalty, term.block.shape)
    assert term and graph
    earlier: Array = np.zeros(term.block.size)
    before, problem.spares_proxes = math.inf, True
    for _ in range(_MOST_ROUNDS):
        state, x = Iterate.first(problem, point, exact=False), point.blocks[term.number]
        has_stalled = before / 2 < state.kkt < _STALLING
        if state.kkt <= max(tol, _NEAR) or has_stalled or work.iterations >= limit - 1:
            break
        before = state.kkt
        regions = Regions(graph, np.array([x, state.x[term.place], earlier]))
        smaller, inner = _OnRegions(problem, term, regions), Work()
        first = _with_block(point, term.number, regions.basis.project(x[:, None])[:, 0])
        steps = min(_MOST_INNER_STEPS, limit - 1 - work.iterations)
        found = last_iterate(smaller, first, min(_INNER_SHARE * state.kkt, _LOOSEST), steps, inner)
        work.iterations += inner.iterations
        work.factorisations += inner.factorisations
        point = smaller.point(found.x, found.xi)
        levels = point.blocks[term.number] / np.sqrt(regions.sizes)
        point = _with_block(point, term.number, levels[regions.labels])
        earlier = regions.labels * float(regions.sizes.size <= _SHARE_TO_KEEP * x.size)
    return ppdna(problem, point, tol, max(limit - work.iterations, 1), work)
