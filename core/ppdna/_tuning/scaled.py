"""A model on one data set, with its penalties measured on the α scale."""

import math
from collections.abc import Sequence
from numbers import Real

from numpy.typing import ArrayLike

from ppdna._fitting.fitter import Fitter
from ppdna._model import MATRIX, VECTOR, Model, member
from ppdna.penalties._base import Penalty

__all__ = ["MATRIX", "VECTOR", "ScaledModel", "Strengths"]

#: For B and for γ, a number for each strength of its penalty.
Strengths = tuple[tuple[float, ...], tuple[float, ...]]


class ScaledModel:
    """Turns a cell's α values into penalties. A strength is its α times its scale.

    A cell is ``(α1, α2)``, ``(α1, α2, α2′)`` or ``(α1, α2, α2′, α1′)``. Where they are not given, α2′ is
    α2, and α1′ is the model's ``ratio`` times α1.

    Args:
        fitter, model: what is fitted, and with which penalties.
        groups: a label for each covariate, for a grouped penalty on γ.
        scales: the scales to use. By default they are measured on the fitter's own samples.

    Attributes:
        fitter: the data, with the solver to use on it.
        scales: for B and for γ, each of the penalty's strengths at α = 1.
    """

    def __init__(
        self, fitter: Fitter, model: Model, groups: ArrayLike | None, *, scales: Strengths | None = None
    ) -> None:
        self.fitter, self._model, self._groups = fitter, model, groups
        self.scales = (self._scales(MATRIX), self._scales(VECTOR)) if scales is None else scales
        self.penalties((1.0, 1.0))  # so that bad groups are refused now, not at the first cell

    def strengths(self, alphas: Sequence[float]) -> Strengths:
        """The matrix penalty's strengths and the vector's, in a cell."""
        if not 2 <= len(alphas) <= 4 or not all(isinstance(a, Real) and 0 <= a < math.inf for a in alphas):
            raise ValueError(f"a cell needs two to four α values, each zero or more, not {alphas!r}")
        alpha1_prime = self._model.alpha1_prime(alphas)
        on_matrix = (alphas[0],) if alpha1_prime is None else (alphas[0], alpha1_prime)
        on_vector = alphas[1], alphas[2] if len(alphas) > 2 else alphas[1]
        return _products(self.scales[MATRIX], on_matrix), _products(self.scales[VECTOR], on_vector)

    def penalties(self, alphas: Sequence[float]) -> list[Penalty | None]:
        """The penalty on B and the one on γ, at these α values."""
        return [self.penalty(number, strengths) for number, strengths in enumerate(self.strengths(alphas))]

    def penalty(self, number: int, strengths: Sequence[float]) -> Penalty | None:
        """One block's penalty at these strengths, or None if the block has no columns."""
        if not self.fitter.design.blocks[number].size:
            return None
        return self._member(number, strengths)

    def _member(self, number: int, strengths: Sequence[float]) -> Penalty:
        design = self.fitter.design
        penalty = member(self._model, number, strengths, design.blocks[number].shape, self._groups)
        if number == MATRIX:
            return penalty.bind(design.matrix_shape)
        return penalty.bind((design.p,), design.kept)

    def _scales(self, number: int) -> tuple[float, ...]:
        fitter, family = self.fitter, (self._model.matrix, self._model.vector)[number]
        block = fitter.design.blocks[number]
        if not block.size:
            return (0.0,) * family.strengths
        variances = fitter.design.loss.room(fitter.empty.point.xi, fitter.design.y)
        bend = fitter.scale.dual / (fitter.scale.predictor or 1.0) if variances is None else variances.mean()
        gradient = -fitter.pull(number, fitter.empty.point)
        return family.scales(lambda *s: self._member(number, s), gradient, float(block.curvature * bend))


def _products(scales: Sequence[float], alphas: Sequence[float]) -> tuple[float, ...]:
    """Each scale times its α. The last α also serves any further scales."""
    return tuple(float(scale * alphas[min(k, len(alphas) - 1)]) for k, scale in enumerate(scales))
