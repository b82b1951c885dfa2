"""Scoring fits on held-out samples, and choosing among them."""

import itertools
import weakref
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics import inputs
from ppdna._numerics.types import Array
from ppdna._registry import get_loss, look_up
from ppdna._solution import Solution, check_shapes, loss_of
from ppdna.losses._base import Loss

Key = TypeVar("Key")
_BATCH = 2**20  # coefficients, or predictions, held at a time
_TIE = 1e-10  # twins that were scored in different batches differ by rounding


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

    ``loss`` defaults to that of the first fit. Many fits are scored by one matrix product, and a reused
    fit gets its twin's score.
    """
    response, cells = inputs.real_array("y", y, ("n",)), iter(cells)
    if (first := next(cells, None)) is None:
        return
    scorer, cells = get_loss(loss or loss_of(first[1])), itertools.chain([first], cells)
    scorer.check(response, fit_intercept=False)
    matrices, vectors = inputs.predictors(X, Z, response.size)
    known = inputs.per_sample("offset", 0.0 if offset is None else offset, response.size)
    columns = matrices.reshape(response.size, -1)
    size = max(_BATCH // max(columns.shape[1] + vectors.shape[1], response.size), 1)
    scores: dict[object, float] = {}  # each is kept for as long as its arrays live
    waiting: list[tuple[Key, Solution]] = []
    new: dict[object, Solution] = {}

    def flush() -> Iterator[tuple[Key, Solution, float]]:
        if fits := list(new.values()):
            s = np.array([[fit.intercept] for fit in fits]) + known
            _add_products(s, np.array([fit.B.ravel() for fit in fits]), columns)
            _add_products(s, np.array([fit.gamma for fit in fits]), vectors)
            for fit, score in zip(fits, scorer.weighted_score(s, response, sample_weight), strict=True):
                scores[_identity(fit)] = float(score)
                for array in (fit.B, fit.gamma):
                    weakref.finalize(array, scores.pop, _identity(fit), None)
        yield from ((key, fit, scores[_identity(fit)]) for key, fit in waiting)
        waiting.clear()
        new.clear()

    for key, fit in cells:
        check_shapes(fit, matrices, vectors)
        waiting.append((key, fit))
        if _identity(fit) not in scores:
            new[_identity(fit)] = fit
        if len(new) >= size:
            yield from flush()
    yield from flush()


def _identity(fit: Solution) -> tuple[int, int, float]:
    return id(fit.B), id(fit.gamma), fit.intercept


def _add_products(s: Array, coefficients: Array, columns: Array) -> None:
    used = coefficients.any(axis=1)
    s[used] += coefficients[used] @ columns.T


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
    cautious = look_up("rule", rule, {"min": False, "1se": True})
    values = _by_cell("alphas", alphas, len(np.atleast_1d(alphas)))
    table = _by_cell("errors", errors, len(values))
    means = table.mean(axis=1)
    means[np.isnan(means)] = np.inf

    def most_penalised(allowed: Array) -> int:
        places = np.flatnonzero(allowed)
        total = np.log(values[places]).sum(axis=1).round(9)
        return int(places[np.lexsort((*values[places].T[::-1], total))[-1]])

    best = most_penalised(means <= means.min() + _TIE * abs(means.min()))
    if not cautious:
        return best
    if table.shape[1] < 2:
        raise ValueError("the 1se rule needs the errors of two or more folds")
    margin = table[best].std(ddof=1) / np.sqrt(table.shape[1])
    allowed = (means <= means[best] + margin) & (values >= values[best]).all(axis=1)
    if sizes is not None:
        measures = _by_cell("sizes", sizes, len(values))
        allowed &= (measures <= measures[best]).all(axis=1)
    allowed[best] = True
    return most_penalised(allowed)
