"""Blocks whose columns are of very different lengths, such as a timestamp beside a flag.

A block has one step length and one measure of its residual, and its longest columns set both. So short
columns are measured on their own scale, and where the penalty allows it they are solved on it too.
"""

import math
from functools import cached_property

import numpy as np

from ppdna._numerics.types import Array, Shape
from ppdna._problem.block import Block
from ppdna.penalties._base import Penalty, Prox

_SHORT_RATIO = 100.0  # a column is short if the block's typical column is this many times as long


class ColumnLengths:
    """The lengths of a block's columns.

    Attributes:
        values: each column's length; zero for one that holds nothing to fit.
    """

    def __init__(self, block: Block) -> None:
        self._block, self.values = block, np.sqrt(block.squares)

    @cached_property
    def references(self) -> Array | None:
        """The length against which to measure each column's residual; None if no column is short."""
        typical = math.sqrt(self._block.curvature)
        references = np.where(self.values > 0, np.minimum(_SHORT_RATIO * self.values, typical), typical)
        return references if (references < typical).any() else None

    @cached_property
    def balanced(self) -> tuple[Block, Array]:
        """The block with columns of about unit length, and what each was divided by."""
        units = np.ldexp(1.0, np.frexp(self.values)[1])  # powers of two, so that dividing is exact
        return self._block.divided(units), units


class Rescaled(Penalty):
    """``penalty(x / units)``, for a separable penalty."""

    def __init__(self, penalty: Penalty, units: Array) -> None:
        self._penalty, self._units = penalty, units

    def value(self, x: Array) -> float:
        return self._penalty.value(x / self._units)

    def prox(self, v: Array, step: float) -> Prox:
        found = self._penalty.prox(v / self._units, step / self._units**2)
        return found._replace(point=found.point * self._units)

    def feasible_scale(self, u: Array) -> float:
        return self._penalty.feasible_scale(u * self._units)

    def conjugate(self, u: Array) -> float:
        return self._penalty.conjugate(u * self._units)

    def null_space(self, shape: Shape) -> Array | slice | None:
        return self._penalty.null_space(shape)  # it is spanned by axes, which rescaling keeps
