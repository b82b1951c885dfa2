"""Working sets for total variation on a large graph, as in cut pursuit (Landrieu and Obozinski, 2017).

A solution is flat on a few regions. So Newton's method works on those, and a proximal step on the whole graph
shows where they must be split. That takes a few maximum flows over the graph, where PPDNA takes one for each
Newton step.
"""

import math

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.block import Block
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Term
from ppdna.penalties._regions import Regions, VariationOfRegions
from ppdna.penalties._total_variation import TotalVariation, graph_to_cut
from ppdna.solvers._base import Work
from ppdna.solvers._iterate import Iterate
from ppdna.solvers._ppdna import solve_with_iterate

_MIN_ENTRIES = 8000  # on a smaller graph, a flow costs no more than the rest of a Newton step
_MAX_ROUNDS, _MAX_INNER_STEPS = 20, 40
#: The residual from which PPDNA finishes in a step or two. The regions' columns are only as exact as float32.
_HANDOVER_RESIDUAL = 1e-6
_STALLING_RESIDUAL = 3e-5  # below this, it is their rounding that keeps a round from gaining
_MAX_INNER_TOL, _FORCING = 1e-3, 0.01  # a round's tolerance: at most, and as a share of the residual
_REGIONS_PER_ENTRY = 1 / 16  # earlier borders are kept while there are at most so many regions


def _term_to_cut(problem: Problem) -> Term | None:
    for term in problem.terms:
        is_large = term.block.size >= _MIN_ENTRIES and term.reference_lengths is None
        if is_large and graph_to_cut(term.penalty, term.block.shape):
            return term
    return None


def has_large_graph(problem: Problem) -> bool:
    """Whether a term's proximal map needs a maximum flow over many entries."""
    return _term_to_cut(problem) is not None


def _reduced_problem(whole: Problem, term: Term, regions: Regions) -> Problem:
    """``whole``, with one term held flat on some regions."""
    assert isinstance(term.penalty, TotalVariation)
    columns = np.ascontiguousarray(regions.basis.project(term.block.rows).T, float)
    block = Block(columns, columns.shape[1:], columns.T[:0], norm(whole.y))
    block.curvature = term.block.curvature  # so that steps and residuals are those of the whole
    penalty = VariationOfRegions(term.penalty.lam, term.penalty.lam2, regions)
    penalty.step_factor = term.penalty.step_factor
    terms = [term._replace(block=block, penalty=penalty) if each is term else each for each in whole.terms]
    return Problem(whole.design, terms, whole.loss, whole.y, whole.scale, needs_gap=False)


def _with_block(point: Point, number: int, x: Array) -> Point:
    return point._replace(blocks=(*point.blocks[:number], x, *point.blocks[number + 1 :]))


def cut_pursuit(problem: Problem, start: Point, tol: float, limit: int, work: Work) -> Point:
    """A ``Method``, which splits and solves until the point is near enough for PPDNA to finish."""
    term, point = _term_to_cut(problem), start
    graph = term and graph_to_cut(term.penalty, term.block.shape)
    assert term and graph
    earlier: Array = np.zeros(term.block.size)
    before, problem.has_expensive_prox = math.inf, True
    for _ in range(_MAX_ROUNDS):
        state, x = Iterate.first(problem, point, exact=False), point.blocks[term.number]
        has_stalled = before / 2 < state.kkt < _STALLING_RESIDUAL
        if state.kkt <= max(tol, _HANDOVER_RESIDUAL) or has_stalled or work.iterations >= limit - 1:
            break
        before = state.kkt
        regions = Regions(graph, np.array([x, state.x[term.place], earlier]))
        reduced = _reduced_problem(problem, term, regions)
        first = _with_block(point, term.number, regions.basis.project(x[:, None])[:, 0])
        inner_tol = min(_FORCING * state.kkt, _MAX_INNER_TOL)
        steps = min(_MAX_INNER_STEPS, limit - 1 - work.iterations)
        _, found = solve_with_iterate(reduced, first, inner_tol, steps, work, cache=None)
        point = reduced.point(found.x, found.xi)
        levels = point.blocks[term.number] / np.sqrt(regions.sizes)
        point = _with_block(point, term.number, levels[regions.labels])
        earlier = regions.labels * float(regions.sizes.size <= _REGIONS_PER_ENTRY * x.size)
    return point
