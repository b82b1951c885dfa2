"""A problem in which a sum of two penalties has a copy of its block for each.

The copies are tied by further rows of the design, ``c (x − copy) = 0``, whose entries of ξ are the
multipliers. They split ``−Aᵀξ`` between the two penalties, and any such split gives a dual bound. So
the result is a problem like any other, with the same solvers and the same certificate.
"""

import math
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.block import Block
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem, Term
from ppdna.losses._base import Loss, LossProx


class Pair(NamedTuple):
    """A term of the whole problem that is split, and where its copy and its rows are."""

    term: Term
    copy: slice  # in a flat vector
    rows: slice  # in ξ
    length: float  # c, the length of the block's typical column


class Shares(NamedTuple):
    """The ``memory`` of a split problem's point: how each sum's subgradient is shared between its parts."""

    #: By block number, the second part's subgradient.
    subgradients: dict[int, Array]
    #: How far B is from its copy. Singular values below this are the solver's error.
    copy_distance: float = 0.0


class SplitProblem(Problem):
    """``whole``, with the second part of each sum on a copy. The copies follow the other terms."""

    def __init__(self, whole: Problem) -> None:
        self.whole, self.pairs = whole, list[Pair]()
        end, n = whole.tail.start, whole.n
        for term in whole.terms:
            if term.parts:
                size, length = term.block.size, math.sqrt(term.block.curvature)
                self.pairs.append(Pair(term, slice(end, end + size), slice(n, n + size), length))
                end, n = end + size, n + size
        pair_of = {pair.term.number: pair for pair in self.pairs}
        terms = [_tied(term, n, pair_of.get(term.number), is_copy=False) for term in whole.terms]
        terms += [_tied(pair.term, n, pair, is_copy=True) for pair in self.pairs]
        loss, y = _TiedLoss(whole.loss, whole.n), np.append(whole.y, np.zeros(n - whole.n))
        super().__init__(whole.design, terms, loss, y, whole.scale, whole.needs_gap)
        #: The samples' part of ``tail``, which the rows that tie follow.
        self.samples = slice(end, end + whole.n)

    def start(self, point: Point) -> Point:
        """A point of the whole problem, with multipliers: its own, or else each part's fair share."""
        multipliers = []
        known = point.memory.subgradients if isinstance(point.memory, Shares) else {}
        for term, _, _, length in self.pairs:
            share = known.get(term.number)
            if share is None or share.size != term.block.size:
                x = point.blocks[term.number].reshape(term.block.shape)
                first, second = (max(part.value(x), 0.0) for part in term.parts)
                fraction = second / (first + second) if first + second else 0.5
                share = -fraction * term.block.adjoint(point.xi)
            multipliers.append(share / length)
        return Point(point.blocks, np.concatenate([point.xi, *multipliers]))

    def _reported(self, x: Array) -> Array:
        """The whole problem's coefficients: the first part's, or zero if the second has emptied a block."""
        reported = np.append(x[: self.whole.tail.start], np.zeros(self.whole.n))
        for pair in self.pairs:
            if not x[pair.copy].any():
                reported[pair.term.place] = 0.0
        return reported

    def point(self, x: Array, xi: Array) -> Point:
        """The whole problem's point, with each second part's subgradient in its ``memory``."""
        shares = {pair.term.number: pair.length * xi[pair.rows] for pair in self.pairs}
        reported = self._reported(x)
        on_matrix = (pair for pair in self.pairs if len(pair.term.block.shape) == 2)
        copy_distance = sum(norm(reported[pair.term.place] - x[pair.copy]) for pair in on_matrix)
        return self.whole.point(reported, xi[: self.whole.n])._replace(memory=Shares(shares, copy_distance))

    def objective(self, x: Array, primal: Array) -> float:
        reported = self._reported(x)
        return self.whole.objective(reported, self.whole.times(reported, exact=True))


def _tied(term: Term, n: int, pair: Pair | None, is_copy: bool) -> Term:
    """A term over all ``n`` rows. A pair's original has the sum's first part, and its copy the second."""
    penalty = term.parts[1 if is_copy else 0] if term.parts else term.penalty
    return term._replace(
        block=cast(Block, _TiedBlock(term.block, n, pair, is_copy)), penalty=penalty, parts=()
    )


class _TiedBlock:
    """A block's columns over all the rows, or those of its copy. It stands in for a ``Block``."""

    def __init__(self, block: Block, n: int, pair: Pair | None, is_copy: bool) -> None:
        self.shape, self.size, self.curvature = block.shape, block.size, block.curvature
        self._block, self._n, self._pair, self._is_copy = block, n, pair, is_copy
        self._samples = slice(block.n)

    def _tie(self, x: Array) -> Array:
        """Zeros for the samples, and what ``x``, or each row of it, adds to the rows that tie."""
        out = np.zeros((*x.shape[:-1], self._n))
        if self._pair is not None:
            out[..., self._pair.rows] = x * (-self._pair.length if self._is_copy else self._pair.length)
        return out

    @cached_property
    def rows(self) -> Array:
        """The transposed columns, as a dense array that only Newton's method needs."""
        out = np.zeros((self.size, self._n)) if self._pair is None else self._tie(np.eye(self.size))
        if not self._is_copy:
            out[:, self._samples] = self._block.rows
        return out

    def times(self, x: Array) -> Array:
        out = self._tie(x)
        if not self._is_copy:
            out[self._samples] = self._block.times(x)
        return out

    def adjoint(self, xi: Array) -> Array:
        tie = 0.0 if self._pair is None else self._pair.length * xi[self._pair.rows]
        return np.negative(tie) if self._is_copy else self._block.adjoint(xi[self._samples]) + tie

    quick_times, quick_adjoint = times, adjoint

    def both_products(self, x: Array, xi: Array) -> tuple[Array, Array]:
        return self.times(x), self.adjoint(xi)

    def exact_rows(self, directions: Array | slice) -> tuple[Array, Array]:
        if self._pair is None:
            rows, lengths = self._block.exact_rows(directions)
            return np.pad(rows, ((0, 0), (0, self._n - rows.shape[1]))), lengths
        rows = self._tie(np.eye(self.size)[directions] if isinstance(directions, slice) else directions)
        lengths = np.linalg.norm(rows, axis=1)
        if not self._is_copy:
            rows[:, self._samples], own_lengths = self._block.exact_rows(directions)
            lengths += own_lengths
        return rows, lengths


class _TiedLoss(Loss):
    """A loss on the first ``n`` rows, with the rest held at zero."""

    def __init__(self, loss: Loss, n: int) -> None:
        self._loss, self._n = loss, n
        self.name, self.smooth = loss.name, loss.smooth

    def _padded(self, values: Array, size: int) -> Array:
        return np.concatenate((values, np.zeros(size - self._n)))

    def value(self, s: Array, y: Array) -> float:
        return self._loss.value(s[: self._n], y[: self._n])

    def gradient(self, s: Array, y: Array) -> Array:
        return self._padded(self._loss.gradient(s[: self._n], y[: self._n]), s.size)

    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        point, slopes, radial = self._loss.prox(v[: self._n], step, y[: self._n])
        radial = None if radial is None else self._padded(radial, v.size)
        return LossProx(self._padded(point, v.size), self._padded(slopes, v.size), radial)

    def conjugate(self, xi: Array, y: Array) -> float:
        return self._loss.conjugate(xi[: self._n], y[: self._n])

    def clip(self, xi: Array, y: Array) -> Array:
        return np.append(self._loss.clip(xi[: self._n], y[: self._n]), xi[self._n :])

    def feasible_scale(self, xi: Array, y: Array) -> float:
        return self._loss.feasible_scale(xi[: self._n], y[: self._n])

    def room(self, xi: Array, y: Array) -> Array | None:
        variances = self._loss.room(xi[: self._n], y[: self._n])
        return None if variances is None else np.pad(variances, (0, xi.size - self._n), "maximum")
