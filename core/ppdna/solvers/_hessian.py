"""The Hessian of a tall design's loss, which is built seldom and corrected cheaply."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ppdna._numerics.products import add_square
from ppdna._numerics.types import Array
from ppdna._problem.design import Design, Point
from ppdna._problem.problem import Problem
from ppdna.losses._base import LinkedLoss, is_built_in

_SAMPLES_AT_A_TIME = 2048


def is_likelihood(design: Design) -> bool:
    """Whether the loss is one whose second derivatives are known."""
    return is_built_in(design.given_loss) and isinstance(design.given_loss, LinkedLoss)


def variances_at(design: Design, xi: Array) -> Array:
    """The second derivatives of a likelihood, or of the squared loss, where it has this gradient."""
    variances = design.loss.room(design.loss.clip(xi, design.y), design.y)
    return np.ones(design.n) if variances is None else np.maximum(variances, 1e-300)


def steps_left(rate: float, residual: float, goal: float) -> float:
    """How many steps it takes to reach the goal, if each multiplies the residual by ``rate``."""
    return math.log(min(goal / residual, 0.1)) / math.log(rate) if 0 < rate < 1 and goal > 0 else math.inf


class Hessian(NamedTuple):
    """``Aᵀ diag(variances) A`` over a design's blocks, to float32's precision, and the mean variance."""

    matrix: Array
    variance: float

    @classmethod
    def of(cls, design: Design, variances: Array) -> "Hessian":
        """From one pass over the samples."""
        blocks, variance = [block for block in design.blocks if block.size], float(variances.mean())
        lower, roots = np.zeros((sum(block.size for block in blocks),) * 2), np.sqrt(variances / variance)
        for first in range(0, design.n, _SAMPLES_AT_A_TIME):
            place = slice(first, first + _SAMPLES_AT_A_TIME)
            parts = [block.rows_of(place) for block in blocks]
            rows = np.concatenate(parts, dtype=max(parts, key=len).dtype)
            rows *= roots[place].astype(rows.dtype)
            square = np.zeros(lower.shape, rows.dtype, order="F")
            add_square(square, rows, 1.0, transposed=True)
            lower += square
        return cls(variance * (np.tril(lower) + np.tril(lower, -1).T), variance)

    def near(self, problem: Problem, variances: Array, directions: Array, products: Array) -> Array:
        """An estimate of the Hessian at other variances, for the terms of ``problem``.

        If the samples are Gaussian, it differs from a multiple of this one only along the coefficients and
        the intercept. So that multiple is corrected, as by BFGS, to give the true ``products`` with these
        rows.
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


class FirstHessian:
    """That of the empty model. It depends on the design alone, so every fit may start from it."""

    def __init__(self, design: Design, empty: Point) -> None:
        self._design, self._empty = design, empty

    @cached_property
    def value(self) -> Hessian:
        """It is built when it is first needed."""
        return Hessian.of(self._design, variances_at(self._design, self._empty.xi))
