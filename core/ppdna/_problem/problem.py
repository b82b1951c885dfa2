"""One optimisation problem: a design, a penalty for each block, and the scale of things."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ppdna._numerics.linalg import range_basis
from ppdna._numerics.types import Array
from ppdna._problem.balance import Rescaled
from ppdna._problem.block import Block
from ppdna._problem.design import Design, Point
from ppdna.penalties._base import Penalty
from ppdna.penalties._lasso import Lasso, is_separable

_FREE = Lasso(0.0)


class Scale(NamedTuple):
    """Sizes at the empty model, which stand where the paper's residuals have a 1."""

    predictor: float
    dual: float
    objective: float


class Term(NamedTuple):
    """A block that is being fitted, its penalty, and its place in a flat vector.

    The block and the penalty may be rescaled ones; ``Problem.flatten`` and ``Problem.point`` convert.
    """

    number: int
    block: Block
    penalty: Penalty
    place: slice


class Problem:
    """Minimise ``loss(A x) + Σ penalty(x_block)``. A block whose penalty is None stays zero.

    Solvers hold flat vectors with each fitted block's entries, then the ``n`` entries of the
    predictor ``s``: the loss is one more term, whose design is ``−I`` in ``A x − s = 0``.
    """

    #: Whether a gap may be looser than it need be, within the tolerance, to spare dear proximal maps.
    spares_proxes = False

    def __init__(self, design: Design, penalties: Sequence[Penalty | None], scale: Scale) -> None:
        self.design, self.scale = design, scale
        self.loss, self.y, self.n = design.loss, design.y, design.n
        #: Whether solutions need a duality gap as well as a KKT residual.
        self.needs_gap = True
        self.terms: list[Term] = []
        #: By block number, what the columns of a rescaled block were divided by.
        self.units: dict[int, Array] = {}
        #: By block number, the ``ColumnLengths.yardsticks`` of uneven blocks that could not be rescaled.
        self.yardsticks: dict[int, Array] = {}
        #: By block number, the two parts of a sum that has no closed proximal map.
        self.splits: dict[int, tuple[Penalty, ...]] = {}
        end = 0
        for number, penalty in enumerate((*penalties, _FREE)):
            block = design.blocks[number]
            if penalty is not None and block.size:
                self.terms.append(self._term(number, penalty, slice(end, end + block.size)))
                end += block.size
        self.tail, self.size = slice(end, end + self.n), end + self.n

    def _term(self, number: int, penalty: Penalty, place: slice) -> Term:
        block, lengths = self.design.blocks[number], self.design.lengths[number]
        parts = tuple(part.for_one_fit() for part in penalty.closed_parts(block.shape))
        if len(parts) == 1:
            penalty = parts[0]
        else:
            self.splits[number] = parts
        if lengths.yardsticks is not None:
            if is_separable(penalty):
                block, self.units[number] = lengths.balanced
                penalty = Rescaled(penalty, self.units[number].reshape(block.shape))
            else:
                self.yardsticks[number] = lengths.yardsticks
        return Term(number, block, penalty, place)

    @property
    def is_plain(self) -> bool:
        """Whether each block has columns of like lengths, and a penalty with a closed proximal map."""
        return not (self.splits or self.units or self.yardsticks)

    @cached_property
    def free_predictors(self) -> Array | None:
        """Orthonormal rows that span the predictors that cost no penalty, if there are any."""
        parts = [
            term.block.exact_rows(free)
            for term in self.terms
            if (free := term.penalty.null_space(term.block.shape)) is not None
        ]
        return range_basis(*map(np.concatenate, zip(*parts, strict=True)))[0] if parts else None

    def flatten(self, point: Point) -> Array:
        """The point's coefficients, and zeros for the predictor."""
        blocks = (point.blocks[t.number] * self.units.get(t.number, 1.0) for t in self.terms)
        return np.concatenate([*blocks, np.zeros(self.n)])

    def point(self, x: Array, xi: Array) -> Point:
        """The inverse of ``flatten``."""
        blocks = [np.zeros(block.size) for block in self.design.blocks]
        for term in self.terms:
            blocks[term.number] = x[term.place] / self.units.get(term.number, 1.0)
        return Point(tuple(blocks), xi)

    def times(self, x: Array, exact: bool = False) -> Array:
        """``A x − s``."""
        out = -x[self.tail]
        for _, block, _, place in self.terms:
            out += block.times(x[place]) if exact else block.quick_times(x[place])
        return out

    def adjoint(self, xi: Array, exact: bool = False) -> Array:
        """``(Aᵀ xi, −xi)``."""
        out = np.empty(self.size)
        for _, block, _, place in self.terms:
            out[place] = block.adjoint(xi) if exact else block.quick_adjoint(xi)
        out[self.tail] = -xi
        return out

    def objective(self, x: Array, primal: Array) -> float:
        """The loss plus the penalties. ``primal`` must be the exact ``times(x)``."""
        penalties = sum(t.penalty.value(x[t.place].reshape(t.block.shape)) for t in self.terms)
        return self.loss.value(primal + x[self.tail], self.y) + penalties
