"""Scoring fits on held-out samples, and choosing among them."""

import itertools
import math
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.types import Array
from ppdna._registry import get_loss, look_up
from ppdna._samples.samples import Samples
from ppdna._solution import Solution, loss_of
from ppdna._tuning.cells import Score
from ppdna._tuning.held_out import HeldOutScorer
from ppdna._tuning.pooling import Pooling
from ppdna.losses._base import Loss

Key = TypeVar("Key")
_TIE = 1e-10  # twins that were scored in different batches differ by rounding


class Scorer(Protocol):
    """What scores fits, ``batch`` at a time."""

    batch: int

    def scores(self, fits: Sequence[Solution]) -> list[Score]:
        """The score of each fit."""


def score_cells(
    cells: Iterable[tuple[Key, Solution]],
    X: ArrayLike | None,
    Z: ArrayLike | None,
    y: ArrayLike,
    loss: str | Loss | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> Iterator[tuple[Key, Solution, float]]:
    """Add to each ``(key, fit)`` the loss's validation error on these samples, in the same order.

    Many fits are scored by one matrix product, and a reused fit gets its twin's score.

    Args:
        cells: pairs of any key and a fit, as ``solve_grid`` yields them.
        X, Z, y: held-out samples, of shapes ``(n, m, q)``, ``(n, p)`` and ``(n,)``. X or Z may be None.
        loss: whose validation error to take; by default that of the first fit.
        sample_weight, offset: those of the held-out samples, of shape ``(n,)``.
    """
    cells = iter(cells)
    if (first := next(cells, None)) is None:
        return
    arrays: list[Any] = [X, Z, y, sample_weight, offset]
    scorer = HeldOutScorer(Samples(*arrays), get_loss(loss or loss_of(first[1])))
    for key, fit, score in in_batches(itertools.chain([first], cells), scorer):
        yield key, fit, score.error


def in_batches(
    cells: Iterable[tuple[Key, Solution]], scorer: Scorer
) -> Iterator[tuple[Key, Solution, Score]]:
    """Add to each ``(key, fit)`` its score, in the same order. A reused fit gets its twin's."""
    scores: dict[object, Score] = {}  # each is kept for as long as its arrays live
    waiting: list[tuple[Key, Solution]] = []
    new: dict[object, Solution] = {}

    def flush() -> Iterator[tuple[Key, Solution, Score]]:
        if fits := list(new.values()):
            for fit, score in zip(fits, scorer.scores(fits), strict=True):
                scores[_identity(fit)] = score
                for array in (fit.B, fit.gamma):
                    weakref.finalize(array, scores.pop, _identity(fit), None)
        yield from ((key, fit, scores[_identity(fit)]) for key, fit in waiting)
        waiting.clear()
        new.clear()

    for key, fit in cells:
        waiting.append((key, fit))
        if _identity(fit) not in scores:
            new[_identity(fit)] = fit
        if len(new) >= scorer.batch:
            yield from flush()
    yield from flush()


def _identity(fit: Solution) -> tuple[int, int, float]:
    return id(fit.B), id(fit.gamma), fit.intercept


def _by_cell(name: str, values: ArrayLike, cells: int) -> Array:
    array = np.asarray(values, dtype=float)
    if array.ndim not in (1, 2) or len(array) != cells or not array.size:
        raise ValueError(f"{name} must have a row for each of the {cells} cells, but has shape {array.shape}")
    return array.reshape(cells, -1)


def choose_cell(
    errors: ArrayLike, alphas: ArrayLike, rule: str = "min", sizes: ArrayLike | None = None
) -> int:
    """The position of the best cell. Of cells that tie, the most penalised wins.

    Args:
        errors: validation errors, of shape ``(cells,)`` or ``(cells, folds)``.
        alphas: shape ``(cells, axes)``.
        rule: "min" for the least mean error. "1se" for the most penalised cell within one standard
            error of that, among those that are no less penalised on any axis.
        sizes: measures of complexity such as the rank, of shape ``(cells, measures)``. The "1se"
            rule never raises any of them.
    """
    values = _by_cell("alphas", alphas, len(np.atleast_1d(alphas)))
    table = _by_cell("errors", errors, len(values))
    measures = np.zeros((len(values), 1)) if sizes is None else _by_cell("sizes", sizes, len(values))
    # The validation error of the absolute loss is a plain mean, and so is that over its folds.
    return best_cell(Pooling(get_loss("absolute")), table, np.ones(table.shape[1]), values, measures, rule)


def best_cell(pooling: Pooling, errors: Array, weights: Array, alphas: Array, sizes: Array, rule: str) -> int:
    """``choose_cell`` for checked arrays, with each fold's weight and the way to pool the folds."""
    pooled = pooling.error(errors, weights)
    best = _least_error(pooled, alphas)
    if not is_cautious(rule):
        return best
    near = pooled <= pooling.error_plus_standard_error(errors[best], weights)
    return _most_cautious(best, near, alphas, sizes)


def negligible_fall(error: float, is_criterion: bool) -> float:
    """The fall from a validation error, or from an information criterion, that is too small to look for."""
    if is_criterion:
        return 0.2
    return 1e-3 * abs(error) if math.isfinite(error) else 0.0


def is_cautious(rule: str) -> bool:
    """Whether the rule is "1se" rather than "min"."""
    return bool(look_up("rule", rule, {"min": False, "1se": True}))


def _least_error(errors: Array, alphas: Array) -> int:
    """The most penalised of the cells that tie for the least error. NaN is the worst error."""
    errors = np.where(np.isnan(errors), np.inf, errors)
    return _most_penalised(errors <= errors.min() + _TIE * abs(errors.min()), alphas)


def _most_cautious(best: int, near: Array, alphas: Array, sizes: Array) -> int:
    """The most penalised of the cells marked ``near`` that are in no way weaker or larger than ``best``."""
    allowed = near & (alphas >= alphas[best]).all(axis=1) & (sizes <= sizes[best]).all(axis=1)
    allowed[best] = True
    return _most_penalised(allowed, alphas)


def _most_penalised(allowed: Array, alphas: Array) -> int:
    places = np.flatnonzero(allowed)
    total = np.log(alphas[places]).sum(axis=1).round(9)
    return int(places[np.lexsort((*alphas[places].T[::-1], total))[-1]])
