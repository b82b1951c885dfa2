"""The axes of a grid, and its sheets."""

import bisect
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ppdna._alphas import OF_BLOCK
from ppdna._model import MATRIX, VECTOR, Model
from ppdna._numerics.types import Array
from ppdna._tuning.cells import Cells
from ppdna._tuning.surface import is_same_alpha, positions_on

#: A diagonal of B's α values, and one of γ's. The cells of a sheet are all the pairs of their points.
Sheet = tuple[int, int]
_LARGEST_WHOLE_GRID = 1000  # cells; a larger grid with independent strengths is shared out among jobs


@dataclass(frozen=True)
class GridAxes:
    """The values of each α that has an axis, from the largest down, in the order of a cell.

    A second strength that has no axis is tied to the first. A block that has none has α = 1.
    """

    values: dict[str, list[float]]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(map(len, self.values.values()))

    def of_blocks(self, blocks: Collection[int]) -> "GridAxes":
        """Without the axes of any other block."""
        kept = {name for block in blocks for name in OF_BLOCK[block]}
        return GridAxes({name: values for name, values in self.values.items() if name in kept})

    def cell(self, index: Sequence[int]) -> tuple[float, ...]:
        """The α values at a position."""
        return cell_of(
            {name: values[i] for (name, values), i in zip(self.values.items(), index, strict=True)}
        )

    def locate(self, cells: Cells, ratio: float) -> Array:
        """Each cell's position in the flattened grid, or -1. Where α1′ is tied, it is ``ratio`` × α1."""
        places, is_on_grid = np.zeros(len(cells), int), np.ones(len(cells), bool)
        for name, values in self.values.items():
            positions = positions_on(values, cells[name])
            places, is_on_grid = places * len(values) + positions, is_on_grid & (positions >= 0)
        for (first, second), factor in zip(OF_BLOCK, (ratio, 1.0), strict=True):
            if first in self.values and second not in self.values:
                is_on_grid &= is_same_alpha(cells[second], factor * cells[first])
        return np.where(is_on_grid, places, -1)

    def diagonals(self, block: int) -> range:
        """Along diagonal ``d``, the position of a block's second α is that of its first plus ``d``."""
        first, second = (self.values.get(name) for name in OF_BLOCK[block])
        return range(1 - len(first), len(second)) if first and second else range(1)

    def diagonal(self, block: int, d: int) -> dict[str, Array]:
        """The positions of its points on each of the block's axes."""
        first, second = OF_BLOCK[block]
        if second in self.values:
            positions = np.arange(max(-d, 0), min(len(self.values[first]), len(self.values[second]) - d))
            return {first: positions, second: positions + d}
        return {first: np.arange(len(self.values[first]))} if first in self.values else {}

    def places(self, sheet: Sheet) -> Array:
        """Its cells' positions in the flattened grid, with a row for each of B's penalties."""
        down = {name: positions[:, None] for name, positions in self.diagonal(MATRIX, sheet[MATRIX]).items()}
        index = down | self.diagonal(VECTOR, sheet[VECTOR])
        return np.atleast_2d(np.ravel_multi_index([index[name] for name in self.values], self.shape))

    def parts(self) -> list[list[Sheet]]:
        """How the sheets are shared out among jobs, which depends on the shape alone.

        A sheet keeps whole rays and all of their reuse. A longest diagonal stands alone, and each other is
        paired with one that makes up its length, so that all jobs have the same number of cells.
        """
        groups = []
        for block in (MATRIX, VECTOR):
            diagonals = self.diagonals(block)
            if math.prod(self.shape) <= _LARGEST_WHOLE_GRID:
                groups.append([list(diagonals)])
            else:
                period = max(1 - diagonals.start, diagonals.stop)
                groups.append(
                    [[d for d in (first, first - period) if d in diagonals] for first in range(period)]
                )
        return [list(itertools.product(down, across)) for down, across in itertools.product(*groups)]

    def extended(self, name: str, decades: float) -> "GridAxes":
        """With further values on one axis, at the spacing of its end.

        They go about so many decades down; or if that is negative, up, but only until one reaches 1.
        """
        values = self.values[name]
        end, inner = (values[-1], values[-2]) if decades > 0 else (values[0], values[1])
        count = max(round(abs(decades / math.log10(end / inner))), 1)
        further = [end * (end / inner) ** step for step in range(1, count + 1)]
        if decades < 0:
            further = further[: bisect.bisect_left(further, 1.0) + 1]
        return GridAxes(self.values | {name: sorted(values + further, reverse=True)})


def cell_of(named: Mapping[str, float]) -> tuple[float, ...]:
    """``(α1, α2)``, ``(α1, α2, α2′)`` or ``(α1, α2, α2′, α1′)``, from the α values that are free."""
    alpha2 = named.get("alpha2", 1.0)
    cell = named.get("alpha1", 1.0), alpha2, named.get("alpha2_prime", alpha2), named.get("alpha1_prime", 0.0)
    return cell[: 4 if "alpha1_prime" in named else 3 if "alpha2_prime" in named else 2]


def independent_axis(model: Model) -> str | None:
    """The α that ``independent`` frees: γ's second, or B's if γ has none."""
    if model.vector.strengths == 2:
        return "alpha2_prime"
    return "alpha1_prime" if model.matrix.strengths == 2 else None
