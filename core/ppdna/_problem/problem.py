"""One optimisation problem: a design, a penalty for each block, and the scales of its residuals."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ppdna._numerics.linalg import range_basis
from ppdna._numerics.types import Array
from ppdna._problem.balance import Rescaled
from ppdna._problem.block import Block
from ppdna._problem.design import Design, Point
from ppdna.losses._base import Loss
from ppdna.penalties._base import Penalty
from ppdna.penalties._lasso import Lasso, is_separable

_FREE = Lasso(0.0)


class Scale(NamedTuple):
    """Sizes at the null model, which stand where the paper's residuals have a 1."""

    predictor: float
    dual: float
    objective: float


class Term(NamedTuple):
    """A block that is being fitted, and its penalty.

    Attributes:
        number: the block's position in the design.
        place: the block's entries in a flat vector, which ``Problem`` sets.
        parts: the two parts of a sum that has no closed proximal map; otherwise empty.
        units: what the columns were divided by, if the block and the penalty are rescaled ones.
        reference_lengths: ``ColumnLengths.references``, for uneven columns that could not be rescaled.
    """

    number: int
    block: Block
    penalty: Penalty
    place: slice = slice(0)
    parts: tuple[Penalty, ...] = ()
    units: Array | None = None
    reference_lengths: Array | None = None

    @classmethod
    def of(cls, design: Design, number: int, penalty: Penalty) -> "Term":
        """The term that one fit works with, rescaled if its columns are uneven and its penalty allows."""
        block, lengths = design.blocks[number], design.lengths[number]
        parts = tuple(part.for_one_fit() for part in penalty.closed_parts(block.shape))
        if len(parts) == 1:
            penalty, parts = parts[0], ()
        if lengths.references is None or not is_separable(penalty):
            return cls(number, block, penalty, parts=parts, reference_lengths=lengths.references)
        block, units = lengths.balanced
        return cls(number, block, Rescaled(penalty, units.reshape(block.shape)), parts=parts, units=units)

    def entries(self, flat: Array) -> Array:
        """This term's part of a flat vector, in the shape of its block."""
        return flat[self.place].reshape(self.block.shape)


class Problem:
    """Minimise ``loss(A x) + Σ penalty(x_block)`` over some of a design's blocks. The others stay zero.

    Solvers hold flat vectors with each term's entries, and then in ``tail`` the ``n`` entries of the
    predictor ``s``: the loss is one more term, whose design is ``−I`` in ``A x − s = 0``.

    Attributes:
        needs_gap: whether solutions need a duality gap as well as a KKT residual.
        has_expensive_prox: whether the gap may be loose, within the tolerance, to spare proximal maps.
    """

    def __init__(
        self, design: Design, terms: Iterable[Term], loss: Loss, y: Array, scale: Scale, needs_gap: bool
    ) -> None:
        self.design, self.loss, self.y, self.n, self.scale = design, loss, y, y.size, scale
        self.needs_gap, self.has_expensive_prox = needs_gap, False
        self.terms: list[Term] = []
        end = 0
        for term in terms:
            self.terms.append(term._replace(place=slice(end, end + term.block.size)))
            end += term.block.size
        self.tail, self.size = slice(end, end + self.n), end + self.n

    @staticmethod
    def of(
        design: Design, penalties: Sequence[Penalty | None], scale: Scale, needs_gap: bool = True
    ) -> "Problem":
        """The design's own loss with these penalties on B and γ. A block whose penalty is None stays zero."""
        terms = [
            Term.of(design, number, penalty)
            for number, penalty in enumerate((*penalties, _FREE))
            if penalty is not None and design.blocks[number].size
        ]
        return Problem(design, terms, design.loss, design.y, scale, needs_gap)

    @property
    def needs_splitting(self) -> bool:
        """Whether a penalty is a sum that has no closed proximal map."""
        return any(term.parts for term in self.terms)

    @property
    def is_plain(self) -> bool:
        """Whether each block has columns of like lengths, and a penalty with a closed proximal map."""
        is_even = all(term.units is None and term.reference_lengths is None for term in self.terms)
        return is_even and not self.needs_splitting

    @cached_property
    def free_predictors(self) -> Array | None:
        """Orthonormal rows that span the predictors that cost no penalty, if there are any."""
        spaces = {
            term.block: space
            for term in self.terms
            if (space := term.penalty.null_space(term.block.shape)) is not None
        }
        if list(spaces) == [self.design.free]:
            return self.design.free.rows  # they are orthonormal already
        parts = [block.exact_rows(space) for block, space in spaces.items()]
        return range_basis(*map(np.concatenate, zip(*parts, strict=True)))[0] if parts else None

    def flatten(self, point: Point) -> Array:
        """The point's coefficients, and zeros for the predictor."""
        blocks = (point.blocks[t.number] * (1.0 if t.units is None else t.units) for t in self.terms)
        return np.concatenate([*blocks, np.zeros(self.n)])

    def point(self, x: Array, xi: Array) -> Point:
        """The inverse of ``flatten``."""
        blocks = [np.zeros(block.size) for block in self.design.blocks]
        for term in self.terms:
            blocks[term.number] = x[term.place] / (1.0 if term.units is None else term.units)
        return Point(tuple(blocks), xi)

    def times(self, x: Array, exact: bool = False) -> Array:
        """``A x − s``."""
        out = -x[self.tail]
        for term in self.terms:
            out += term.block.times(x[term.place]) if exact else term.block.quick_times(x[term.place])
        return out

    def adjoint(self, xi: Array, exact: bool = False) -> Array:
        """``(Aᵀ xi, −xi)``."""
        out = np.empty(self.size)
        for term in self.terms:
            out[term.place] = term.block.adjoint(xi) if exact else term.block.quick_adjoint(xi)
        out[self.tail] = -xi
        return out

    def feasible_scale(self, g: Array) -> float:
        """The least ``t ≥ 1`` at which the penalties allow ``ξ / t``, where ``g`` is ``adjoint(ξ)``."""
        return max([1.0, *(term.penalty.feasible_scale(-term.entries(g)) for term in self.terms)])

    def objective(self, x: Array, primal: Array) -> float:
        """The loss plus the penalties. ``primal`` must be the exact ``times(x)``."""
        penalties = sum(term.penalty.value(term.entries(x)) for term in self.terms)
        return self.loss.value(primal + x[self.tail], self.y) + penalties
