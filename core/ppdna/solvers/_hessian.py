"""The Hessian of a tall design's loss, which is built seldom and corrected cheaply."""

from typing import NamedTuple

import numpy as np

from ppdna._numerics.products import add_square
from ppdna._numerics.types import Array
from ppdna._problem.design import Design
from ppdna._problem.problem import Problem

_CHUNK_SAMPLES = 2048


class Hessian(NamedTuple):
    """``Aᵀ diag(variances) A`` over a design's blocks, to float32's precision, and the mean variance."""

    matrix: Array
    variance: float

    @classmethod
    def of(cls, design: Design, variances: Array) -> "Hessian":
        """The Hessian at these variances, from one pass over the samples."""
        blocks, variance = [block for block in design.blocks if block.size], float(variances.mean())
        lower, roots = np.zeros((sum(block.size for block in blocks),) * 2), np.sqrt(variances / variance)
        for first in range(0, design.n, _CHUNK_SAMPLES):
            place = slice(first, first + _CHUNK_SAMPLES)
            parts = [block.rows_of(place) for block in blocks]
            rows = np.concatenate(parts, dtype=max(parts, key=len).dtype)
            rows *= roots[place].astype(rows.dtype)
            square = np.zeros(lower.shape, rows.dtype, order="F")
            add_square(square, rows, 1.0, transposed=True)
            lower += square
        return cls(variance * (np.tril(lower) + np.tril(lower, -1).T), variance)

    def corrected(self, problem: Problem, variances: Array, directions: Array, products: Array) -> Array:
        """An estimate of the Hessian at other variances, for the terms of ``problem``.

        If the samples are Gaussian, it differs from a multiple of this one only along the coefficients and
        the intercept. So that multiple is corrected, as by BFGS, to give the true ``products`` with the
        rows of ``directions``.
        """
        ends = np.cumsum([block.size for block in problem.design.blocks])
        used = np.concatenate(
            [np.arange(ends[t.number] - t.block.size, ends[t.number]) for t in problem.terms]
        )
        matrix = self.matrix if used.size == len(self.matrix) else self.matrix[np.ix_(used, used)]
        matrix = matrix * (variances.mean() / self.variance)
        if len(directions):
            for sign, images in ((-1, directions @ matrix), (1, products)):
                matrix += images.T @ (sign * np.linalg.pinv(images @ directions.T, hermitian=True) @ images)
        return matrix
