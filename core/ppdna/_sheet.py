"""Continuation over a sheet: a path of matrix penalties against a path of vector penalties."""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator, Sequence

from ppdna._certificate import Certificate
from ppdna._continuation import Solved, extrapolate, miss
from ppdna._design import Point
from ppdna._fitter import Fitter, keeps_empty
from ppdna._solution import Solution
from ppdna._types import Array
from ppdna.penalties._base import Penalty
from ppdna.solvers._base import Work

#: A path's fits and their costs, with None for the empty model.
Fits = list[tuple[Certificate | None, Work]]


def solve_path(fitter: Fitter, number: int, penalties: Sequence[Penalty | None], factors: Array) -> Fits:
    """Fit one block at ever weaker penalties, with the other held at zero."""
    fits, path = Fits(), list[Solved]()
    for penalty, t in zip(penalties, factors, strict=True):
        pair, work = (None, penalty) if number else (penalty, None), Work()
        start = extrapolate(path, t) if path else fitter.empty.point
        begun = bool(fits) and fits[-1][0] is not None
        found = (fitter.fit if begun else fitter.fit_or_empty)(pair, start, work)
        path = [*(path[-1:] if found is not fitter.empty else []), Solved(t, found.point)]
        fits.append((None if found is fitter.empty else found, work))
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
        self.fits = fits or solve_path(fitter, number, penalties, factors)
        self.found = [found or fitter.empty for found, _ in self.fits]
        self._pulls = [fitter.pull(1 - number, found.point) for found in self.found]

    def reach(self, others: Sequence[Penalty | None]) -> list[int]:
        """For each solution, how many of the other block's penalties leave it optimal."""
        return [_leading(others, pull) for pull in self._pulls]

    def solution(self, position: int, seen: dict[int, Solution]) -> Solution:
        """The solution at ``position``; marked as reused if it is in ``seen``, which it joins."""
        key = id(self.found[position])
        if key in seen:
            return seen[key]
        fit = self._fitter.solution(self.found[position], self.fits[position][1])
        seen[key] = dataclasses.replace(fit, reused=True, iterations=0, factorisations=0, seconds=0.0)
        return fit

    def forget(self, seen: dict[int, Solution]) -> None:
        """Take this path's own solutions out of ``seen``."""
        for found in self.found:
            if found is not self._fitter.empty:
                seen.pop(id(found), None)


def _leading(penalties: Sequence[Penalty | None], pull: Array) -> int:
    return bisect_left(penalties, True, key=lambda penalty: not keeps_empty(penalty, pull))


def sheet_cells(
    fitter: Fitter, matrix: PurePath, vector: PurePath, seen: dict[int, Solution]
) -> Iterator[tuple[int, int, Solution]]:
    """Every pair of positions, and its fit. Those with an empty block need no solve."""
    no_matrix, no_vector = vector.reach(matrix.penalties), matrix.reach(vector.penalties)
    rows: list[list[Point]] = []
    for i, t in enumerate(matrix.factors):
        rows, by_row = [*rows[-2:], []], False
        for j, penalty in enumerate(vector.penalties):
            if i < no_matrix[j]:
                found, fit = vector.found[j], vector.solution(j, seen)
            elif j < no_vector[i]:
                found, fit = matrix.found[i], matrix.solution(i, seen)
            else:
                # Along a diagonal all penalties shrink by one factor, and solutions move steadily.
                ray = [Solved(matrix.factors[i - d], rows[-1 - d][j - d]) for d in (2, 1) if d <= min(i, j)]
                if ray:
                    start = extrapolate(ray, t)
                else:
                    start = rows[-2][0] if i else rows[-1][-1] if j else vector.found[0].point
                # But where γ's penalty hardly matters any more, they move less along the row.
                row = [Solved(vector.factors[k], rows[-1][k]) for k in (j - 2, j - 1) if j >= 2]
                other, work = extrapolate(row, vector.factors[j]) if row else start, Work()
                found = fitter.fit((matrix.penalties[i], penalty), other if by_row else start, work)
                fit = fitter.solution(found, work)
                by_row = miss(other, found.point) < miss(start, found.point)
            rows[-1].append(found.point)
            yield i, j, fit
    vector.forget(seen)
