"""Continuation over a sheet: a path of matrix penalties against a path of vector penalties."""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator, Sequence

from ppdna._fitting.fitter import Fitter, keeps_empty
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._solution import Solution
from ppdna._tuning.continuation import Solved, extrapolate, miss
from ppdna.penalties._base import Penalty
from ppdna.solvers._base import Work
from ppdna.solvers._cache import SolverCache

#: A path's fits and their costs, with None for the empty model.
Fits = list[tuple[Certificate | None, Work]]


def solve_path(fitter: Fitter, number: int, penalties: Sequence[Penalty | None], factors: Array) -> Fits:
    """Fit one block at ever weaker penalties, with the other held at zero."""
    fits, path, cache = Fits(), list[Solved](), SolverCache()
    for penalty, t in zip(penalties, factors, strict=True):
        pair, work = (None, penalty) if number else (penalty, None), Work(cache=cache)
        start = extrapolate(path, t) if path else fitter.null_model.point
        begun = bool(fits) and fits[-1][0] is not None
        found = (fitter.fit if begun else fitter.fit_or_null)(pair, start, work)
        path = [*(path[-1:] if found is not fitter.null_model else []), Solved(t, found.point)]
        fits.append((None if found is fitter.null_model else found, dataclasses.replace(work, cache=None)))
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
        if key in seen:
            return seen[key]
        pair = (None, self.penalties[position]) if self._number else (self.penalties[position], None)
        fit = self._fitter.solution(self.found[position], self.fits[position][1], pair)
        seen[key] = dataclasses.replace(fit, reused=True, iterations=0, factorisations=0, seconds=0.0)
        return fit

    def forget(self, seen: dict[int, Solution]) -> None:
        """Take this path's own solutions out of ``seen``."""
        for found in self.found:
            if found is not self._fitter.null_model:
                seen.pop(id(found), None)


def _leading(penalties: Sequence[Penalty | None], pull: Array) -> int:
    return bisect_left(penalties, True, key=lambda penalty: not keeps_empty(penalty, pull))


def sheet_cells(
    fitter: Fitter, matrix: PurePath, vector: PurePath, seen: dict[int, Solution]
) -> Iterator[tuple[int, int, Solution]]:
    """Every pair of positions, and its fit. Row ``i`` has the matrix penalty ``i``.

    A cell in which one block stays empty takes its fit from the other block's path, with no solve.
    """
    rows_without_matrix = vector.reach(matrix.penalties)
    columns_without_vector = matrix.reach(vector.penalties)
    starts, cache = _Starts(matrix, vector), SolverCache()
    for i, matrix_penalty in enumerate(matrix.penalties):
        starts.begin_row()
        for j, vector_penalty in enumerate(vector.penalties):
            if i < rows_without_matrix[j]:
                found, fit = vector.found[j], vector.solution(j, seen)
            elif j < columns_without_vector[i]:
                found, fit = matrix.found[i], matrix.solution(i, seen)
            else:
                on_ray = starts.along_ray(i, j)
                on_row = starts.along_row(j) or on_ray
                work = Work(cache=cache)
                start = on_row if starts.row_was_nearer else on_ray
                found = fitter.fit((matrix_penalty, vector_penalty), start, work)
                fit = fitter.solution(found, work, (matrix_penalty, vector_penalty))
                starts.row_was_nearer = miss(on_row, found.point) < miss(on_ray, found.point)
            starts.remember(found.point)
            yield i, j, fit
    vector.forget(seen)


class _Starts:
    """Guesses at a cell's solution, from those of its own row and of the two rows above."""

    def __init__(self, matrix: PurePath, vector: PurePath) -> None:
        self._matrix, self._vector = matrix, vector
        self._rows: list[list[Point]] = []
        #: Whether the guess along the row was the better one for the last cell that was solved.
        self.row_was_nearer = False

    def begin_row(self) -> None:
        self._rows = [*self._rows[-2:], []]
        self.row_was_nearer = False

    def remember(self, solution: Point) -> None:
        self._rows[-1].append(solution)

    def along_ray(self, i: int, j: int) -> Point:
        """Along a diagonal all penalties shrink by one factor, and solutions move steadily."""
        factors = self._matrix.factors
        steps_back = [back for back in (2, 1) if back <= min(i, j)]
        if steps_back:
            ray = [Solved(factors[i - back], self._rows[-1 - back][j - back]) for back in steps_back]
            return extrapolate(ray, factors[i])
        # In the first column or row a ray has only begun, so the neighbouring cell stands in.
        if i > 0:
            return self._rows[-2][0]
        if j > 0:
            return self._rows[-1][-1]
        return self._vector.found[0].point

    def along_row(self, j: int) -> Point | None:
        """Where γ's penalty hardly matters any more, solutions move less along the row."""
        if j < 2:
            return None
        factors = self._vector.factors
        return extrapolate([Solved(factors[k], self._rows[-1][k]) for k in (j - 2, j - 1)], factors[j])
