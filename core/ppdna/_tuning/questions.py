"""The jobs of a search: what it asks of a fold."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ppdna._fitting.fitter import keeps_empty
from ppdna._model import MATRIX, VECTOR
from ppdna._solution import Solution
from ppdna._tuning.cells import Cell
from ppdna._tuning.depth import PLACES, hidden_decades, ridge_depth
from ppdna._tuning.folds import OpenFold
from ppdna._tuning.walk import Visit, fit_near


class Outline(NamedTuple):
    """For each block: how many strengths its penalty has, and its ``hidden_decades`` if it has columns."""

    strengths: tuple[int, int]
    hidden: dict[int, float]


class Fitted(NamedTuple):
    """A fold's fit at one point. The ``Solution`` holds samples, so it is given only if asked for."""

    visit: Visit
    cell: Cell
    fit: Solution | None


def outline(fold: OpenFold) -> Outline:
    """What the search must know before it begins."""
    problem, model = fold.problem, fold.problem.model
    blocks = [block for block in (VECTOR, MATRIX) if problem.fitter.design.blocks[block].size]
    hidden = {block: hidden_decades(problem, block) for block in blocks}
    return Outline((model.matrix.strengths, model.vector.strengths), hidden)


def fitted(
    alphas: Sequence[float], near: Sequence[Visit], with_rank: bool, with_fit: bool, fold: OpenFold
) -> Fitted:
    """The fit at a point, and its score."""
    fit, visit = fit_near(fold.problem, alphas, near)
    cell = fold.cell(alphas, fit, fold.scorer.scores([fit])[0], with_rank)
    return Fitted(visit, cell, fit if with_fit else None)


def depth_of_ridge(block: int, fold: OpenFold) -> float:
    """A block's ``ridge_depth``."""
    return ridge_depth(fold.problem, block)


def second_share(alphas: Sequence[float], block: int, visit: Visit, fold: OpenFold) -> float:
    """The share of a block's second strength in its penalty at a visit's fit; NaN if the block is empty."""
    fitter, doubled = fold.problem.fitter, list(alphas)
    doubled[PLACES[block][1]] *= 2
    x = (visit.point or fitter.null_model.point).blocks[block].reshape(fitter.design.blocks[block].shape)
    penalty, larger = (fold.problem.penalties(cell)[block] for cell in (alphas, doubled))
    value = penalty.value(x) if penalty else 0.0
    return min(max(larger.value(x) / value - 1, 0.0), 1.0) if larger and value else math.nan


def slack(alphas: Sequence[float], block: int, visit: Visit, fold: OpenFold) -> float:
    """By how many decades a block's α values can fall, with the block still empty in a visit's fit."""
    fitter = fold.problem.fitter
    pull, penalty = (
        fitter.negative_gradient(block, visit.point or fitter.null_model.point),
        fold.problem.penalties(alphas)[block],
    )
    low, high = -2.0, 14.0
    while high - low > 0.02:
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_empty(penalty, 10**middle * pull) else (low, middle)
    return low
