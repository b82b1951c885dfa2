"""Continuation over a sheet: a path of matrix penalties against a path of vector penalties."""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ppdna._alphas import OF_BLOCK
from ppdna._fitting.fitter import Fitter, keeps_empty
from ppdna._model import MATRIX, VECTOR
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._solution import Solution
from ppdna._tuning.axes import GridAxes, Sheet, cell_of
from ppdna._tuning.continuation import Solved, extrapolate, miss
from ppdna._tuning.scaled import ScaledModel
from ppdna.penalties._base import Penalty
from ppdna.solvers._base import Work
from ppdna.solvers._cache import SolverCache

#: A path's fits and their costs, with None for the empty model.
Fits = list[tuple[Certificate | None, Work]]


def solve_path(fitter: Fitter, number: int, penalties: Sequence[Penalty | None], factors: Array) -> Fits:
    """Fit one block at ever weaker penalties, with the other held at zero."""
    pairs = [(None, penalty) if number else (penalty, None) for penalty in penalties]
    fits, path, cache = Fits(), list[Solved](), SolverCache()
    ahead: list[tuple[Certificate, Work]] = []
    for i, (pair, t) in enumerate(zip(pairs, factors, strict=True)):
        has_begun = bool(fits) and fits[-1][0] is not None
        if ahead:
            found, work = ahead.pop(0)
        else:
            start, work = extrapolate(path, t) if path else fitter.null_model.point, Work(cache=cache)
            found = (fitter.fit if has_begun else fitter.fit_or_null)(pair, start, work)
            work.cache = None
        is_empty = found is fitter.null_model
        if not (has_begun or is_empty):
            ahead = fitter.fits_in_one_call(pairs[i + 1 :], found.point)
        path = [*([] if is_empty else path[-1:]), Solved(t, found.point)]
        fits.append((None if is_empty else found, work))
    return fits


class PurePath:
    """The fits of ``solve_path``, which are solved here unless they are given.

    Each solution is optimal for every cell whose other penalty keeps the other block empty.
    """

    def __init__(
        self,
        fitter: Fitter,
        number: int,
        penalties: Sequence[Penalty | None],
        factors: Array,
        fits: Fits | None = None,
    ) -> None:
        self.penalties, self.factors, self._fitter = penalties, factors, fitter
        self._number = number
        self.fits = fits or solve_path(fitter, number, penalties, factors)
        self.found = [found or fitter.null_model for found, _ in self.fits]
        self._pulls = [fitter.negative_gradient(1 - number, found.point) for found in self.found]

    def reach(self, others: Sequence[Penalty | None]) -> list[int]:
        """For each fit on this path, how many of the other block's penalties keep that block at zero."""
        return [_leading(others, pull) for pull in self._pulls]

    def solution(self, position: int, seen: dict[int, Solution]) -> Solution:
        """The solution at ``position``; marked as reused if it is in ``seen``, which it joins."""
        key = id(self.found[position])
        if key not in seen:
            pair = (None, self.penalties[position]) if self._number else (self.penalties[position], None)
            seen[key] = self._fitter.solution(self.found[position], self.fits[position][1], pair)
        elif not seen[key].reused:
            first = seen[key]
            seen[key] = dataclasses.replace(first, reused=True, iterations=0, factorisations=0, seconds=0.0)
        return seen[key]

    def forget(self, seen: dict[int, Solution]) -> None:
        """Take this path's own solutions out of ``seen``."""
        for found in self.found:
            if found is not self._fitter.null_model:
                seen.pop(id(found), None)


def _leading(penalties: Sequence[Penalty | None], pull: Array) -> int:
    return bisect_left(penalties, True, key=lambda penalty: not keeps_empty(penalty, pull))


class Sheets:
    """The fits of one model on the sheets of a grid. A sheet's fits do not depend on the other sheets.

    ``common`` has the fits of the only path of B's penalty, if another process has solved them.
    """

    def __init__(self, scaled: ScaledModel, axes: GridAxes, common: Fits | None = None) -> None:
        self._scaled, self.axes, self._common = scaled, axes, common
        self._paths: dict[tuple[int, int], PurePath] = {}

    def path(self, block: int, d: int) -> PurePath:
        """The fits along one diagonal of a block. They are kept if other sheets will need them."""
        if (block, d) in self._paths:
            return self._paths[block, d]
        axes, scaled = self.axes, self._scaled
        alphas = {name: np.take(axes.values[name], at) for name, at in axes.diagonal(block, d).items()}
        factors = alphas.get(OF_BLOCK[block][0], np.ones(1))
        cells = [cell_of({name: values[i] for name, values in alphas.items()}) for i in range(factors.size)]
        penalties = [scaled.penalty(block, scaled.strengths(cell)[block]) for cell in cells]
        path = PurePath(scaled.fitter, block, penalties, factors, self._common if block == MATRIX else None)
        if len(axes.diagonals(block)) == 1 or len(axes.diagonals(1 - block)) > 1:
            self._paths[block, d] = path
        return path

    def cells(self, sheets: Iterable[Sheet], wanted: Array | None = None) -> Iterator[tuple[int, Solution]]:
        """Each cell's position in the flattened grid, and its fit. ``wanted`` is a mask of those to give."""
        seen: dict[int, Solution] = {}
        for sheet in sheets:
            places = self.axes.places(sheet)
            mask = np.ones(places.shape, bool) if wanted is None else wanted[places]
            if mask.any():
                paths = [self.path(block, d) for block, d in enumerate(sheet)]
                for i, j, fit in _sheet_cells(self._scaled.fitter, paths[MATRIX], paths[VECTOR], mask, seen):
                    yield int(places[i, j]), fit
                for block, d in enumerate(sheet):
                    if (block, d) not in self._paths:
                        paths[block].forget(seen)


def _sheet_cells(
    fitter: Fitter, matrix: PurePath, vector: PurePath, wanted: Array, seen: dict[int, Solution]
) -> Iterator[tuple[int, int, Solution]]:
    """Each wanted pair of positions, and its fit. Row ``i`` has the matrix penalty ``i``.

    A cell in which one block stays empty takes its fit from the other block's path, with no solve.
    """
    rows_without_matrix = vector.reach(matrix.penalties)
    columns_without_vector = matrix.reach(vector.penalties)
    starts, cache = _Starts(matrix, vector), SolverCache()
    for i, matrix_penalty in enumerate(matrix.penalties):
        starts.begin_row()
        is_known = [i < rows or j < columns_without_vector[i] for j, rows in enumerate(rows_without_matrix)]
        to_solve = [j for j, known in enumerate(is_known) if wanted[i, j] and not known]
        pairs, ahead = [(matrix_penalty, penalty) for penalty in vector.penalties], []
        for j, pair in enumerate(pairs):
            if is_known[j]:
                path, position = (vector, j) if i < rows_without_matrix[j] else (matrix, i)
                starts.remember(j, path.found[position].point)
                if wanted[i, j]:
                    yield i, j, path.solution(position, seen)
            elif wanted[i, j]:
                if j == to_solve[0]:
                    ahead = fitter.fits_in_one_call([pairs[k] for k in to_solve], starts.along_ray(i, j))
                found, work = ahead.pop(0) if ahead else _fit_cell(fitter, pair, starts, i, j, cache)
                starts.remember(j, found.point)
                yield i, j, fitter.solution(found, work, pair)


def _fit_cell(
    fitter: Fitter, pair: Sequence[Penalty | None], starts: "_Starts", i: int, j: int, cache: SolverCache
) -> tuple[Certificate, Work]:
    """Start from the kind of guess that was the better one for the cell before."""
    on_ray, work = starts.along_ray(i, j), Work(cache=cache)
    on_row = starts.along_row(j) or on_ray
    found = fitter.fit(pair, on_row if starts.row_was_nearer else on_ray, work)
    starts.row_was_nearer = miss(on_row, found.point) < miss(on_ray, found.point)
    return found, work


class _Starts:
    """Guesses at a cell's solution, from those of its own row and of the two rows above."""

    def __init__(self, matrix: PurePath, vector: PurePath) -> None:
        self._matrix, self._vector = matrix, vector
        self._rows: list[dict[int, Point]] = [{}, {}, {}]
        #: Whether the guess along the row was the better one for the last cell that was solved.
        self.row_was_nearer = False

    def begin_row(self) -> None:
        self._rows = [*self._rows[-2:], {}]
        self.row_was_nearer = False

    def remember(self, j: int, solution: Point) -> None:
        self._rows[-1][j] = solution

    def _along(self, down: int, across: int, j: int, factors: Array, position: int) -> list[Solved]:
        """The solutions one and two steps back in a direction, as far as they are known."""
        line: list[Solved] = []
        for back in (1, 2):
            point = self._rows[-1 - back * down].get(j - back * across)
            if point is None:
                break
            line.insert(0, Solved(factors[position - back], point))
        return line

    def along_ray(self, i: int, j: int) -> Point:
        """Along a diagonal all penalties shrink by one factor, and solutions move steadily."""
        factors = self._matrix.factors
        if ray := self._along(1, 1, j, factors, i):
            return extrapolate(ray, factors[i])
        # Where a ray has only begun, a neighbouring cell stands in, or else the fit of one block alone.
        if column := self._along(1, 0, j, factors, i):
            return extrapolate(column, factors[i]) if j and len(column) > 1 else column[-1].point
        alone = min(self._vector.found[j], self._matrix.found[i], key=lambda found: found.objective)
        return self._rows[-1].get(j - 1, alone.point)

    def along_row(self, j: int) -> Point | None:
        """Where γ's penalty hardly matters any more, solutions move less along the row."""
        factors = self._vector.factors
        row = self._along(0, 1, j, factors, j)
        return extrapolate(row, factors[j]) if len(row) > 1 else None
