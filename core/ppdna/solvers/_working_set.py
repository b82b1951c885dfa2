"""The few columns of a large design that a lasso may use, and the loss's Hessian on them."""

import numpy as np

from ppdna._numerics.types import Array, Indices
from ppdna._problem.problem import Problem

_MAX_COLUMNS, _MAX_ENTRIES = 2500, 2**25
_CHUNK_SAMPLES = 1024
# The costs of a Newton step, beside its factorisation, in multiplications of a Gram matrix.
_STEP_PER_ENTRY, _STEP_PER_PAIR, _STEP_OVERHEAD = 50, 200, 2e7


class WorkingSet:
    """A working set of columns, which serves the fits of one path and grows with them.

    Attributes:
        places: the columns' positions in the problem's flat vectors.
        capacity: how many columns it can hold.
        scores: for every column, ``|gradient| / strength`` at the last point that was checked. A column whose
            coefficient is zero violates the KKT conditions if this is above 1.
    """

    def __init__(self, problem: Problem) -> None:
        self.blocks = [term.block for term in problem.terms]
        self.capacity = min(problem.tail.start, _MAX_COLUMNS, _MAX_ENTRIES // problem.n)
        self.places: Indices = np.zeros(0, np.intp)
        self.scores: Array | None = None
        self._earlier_scores: Array | None = None
        precision = max(self.blocks, key=lambda block: block.size).precision
        self._buffer: Array = np.empty((self.capacity, problem.n), precision)
        self._variances: Array | None = None
        self._hessian = self._buffer[:0, :0]

    @property
    def rows(self) -> Array:
        """The columns, transposed."""
        return self._buffer[: self.places.size]

    @property
    def hessian_cost(self) -> float:
        """About how many Newton steps take as long as building the Hessian again."""
        k, n = self.rows.shape
        return n * k**2 / (_STEP_PER_ENTRY * n * k + k**3 / 2 + _STEP_PER_PAIR * k**2 + _STEP_OVERHEAD)

    def extrapolate_scores(self) -> None:
        """Begin a fit. A score that rose during the last one is expected to rise as far again."""
        assert self.scores is not None
        earlier, self._earlier_scores = self._earlier_scores, self.scores
        if earlier is not None:
            self.scores = 2 * self.scores - np.minimum(np.minimum(earlier, 1.0), self.scores)

    def add(self, places: Indices) -> None:
        """Take in further columns, given in rising order."""
        end, first = self.places.size, 0
        for block in self.blocks:
            own = places[(first <= places) & (places < first + block.size)] - first
            self._buffer[end : end + own.size] = block.rows[own]
            end, first = end + own.size, first + block.size
        self.places = np.append(self.places, places)

    def restart(self, places: Indices) -> None:
        """Hold these columns alone, and forget the Hessian."""
        if places.size < self.places.size or not np.isin(places, self.places).all():
            self.places = self.places[:0]
            self.add(np.sort(places))
        self._variances, self._hessian = None, self._buffer[:0, :0]

    def hessian(self, variances: Array) -> Array:
        """A new array: the Hessian at the variances that were first asked for, scaled to these."""
        if self._variances is None:
            self._variances = variances
        known, count = len(self._hessian), self.places.size
        if known < count:
            strip = self._hessian_rows(known, self._variances / self._variances.mean())
            self._hessian = np.block([[self._hessian, strip[:, :known].T], [strip]]) if known else strip
        return self._hessian * float(variances.mean())

    def _hessian_rows(self, first: int, weights: Array) -> Array:
        """The Hessian's rows from this one on."""
        rows, roots = self.rows, np.sqrt(weights).astype(self._buffer.dtype)
        strip = np.zeros((len(rows) - first, len(rows)), rows.dtype)
        for start in range(0, roots.size, _CHUNK_SAMPLES):
            samples = slice(start, start + _CHUNK_SAMPLES)
            scaled = rows[first:, samples] * roots[samples]
            strip[:, first:] += scaled @ scaled.T
            if first:
                strip[:, :first] += (scaled * roots[samples]) @ rows[:first, samples].T
        return strip
