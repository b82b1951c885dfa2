"""A model on one data set, with its penalties measured on the α scale."""

import math
from collections.abc import Sequence
from numbers import Real

from numpy.typing import ArrayLike

from ppdna._fitting.fitter import Fitter
from ppdna._model import Model
from ppdna.penalties._base import Penalty

MATRIX, VECTOR = 0, 1  # the numbers of a design's two penalised blocks
#: For B and for γ, a number for each strength of its penalty.
Strengths = tuple[tuple[float, ...], tuple[float, ...]]


class ScaledModel:
    """Turns α values into penalties. A strength is its α times its scale.

    Args:
        fitter, model: what is fitted, and with which penalties.
        groups: a label for each covariate, for a grouped penalty on γ.
        scales: the scales to use. By default they are measured on the fitter's own samples.
        factors: shape ``(p,)``, a factor for each covariate's penalty.

    Attributes:
        fitter: the data, with the solver to use on it.
        scales: for B and for γ, each of the penalty's strengths at α = 1.
    """

    def __init__(
        self,
        fitter: Fitter,
        model: Model,
        groups: ArrayLike | None,
        *,
        scales: Strengths | None = None,
        factors: ArrayLike | None = None,
    ) -> None:
        if factors is not None and not model.vector.weighted:
            raise ValueError(
                f"{model.vector.__name__} cannot take a factor for each covariate's penalty; the lasso can"
            )
        self.fitter = fitter
        self._families = (model.matrix, model.vector)
        self._groups = (model.matrix_groups, groups)
        self._factors = factors
        self.scales = (self._scales(MATRIX), self._scales(VECTOR)) if scales is None else scales
        self.penalties((1.0, 1.0))  # so that bad groups are refused now, not at the first cell

    def strengths(self, alphas: Sequence[float]) -> Strengths:
        """The matrix penalty's strengths and the vector's, at ``(α1, α2)`` or ``(α1, α2, α2′)``."""
        if len(alphas) not in (2, 3) or not all(isinstance(a, Real) and 0 <= a < math.inf for a in alphas):
            raise ValueError(f"a cell needs two or three α values, zero or more, not {alphas!r}")
        on_matrix = tuple(float(scale * alphas[0]) for scale in self.scales[MATRIX])
        pairs = zip(self.scales[VECTOR], (alphas[1], alphas[-1]), strict=False)
        return on_matrix, tuple(float(scale * alpha) for scale, alpha in pairs)

    def penalties(self, alphas: Sequence[float]) -> list[Penalty | None]:
        """The penalty on B and the one on γ, at these α values."""
        return [self.penalty(number, strengths) for number, strengths in enumerate(self.strengths(alphas))]

    def penalty(self, number: int, strengths: Sequence[float]) -> Penalty | None:
        """One block's penalty at these strengths, or None if the block has no columns."""
        if not self.fitter.design.blocks[number].size:
            return None
        return self._member(number, strengths)

    def _member(self, number: int, strengths: Sequence[float]) -> Penalty:
        design, family = self.fitter.design, self._families[number]
        options = {"groups": self._groups[number]} if family.grouped else {}
        if number == VECTOR and self._factors is not None:
            options["weights"] = self._factors
        penalty = family.at(tuple(strengths), design.blocks[number].shape, **options)
        if number == MATRIX:
            return penalty.bind(design.matrix_shape)
        return penalty.bind((design.p,), design.kept)

    def _scales(self, number: int) -> tuple[float, ...]:
        fitter, family = self.fitter, self._families[number]
        block = fitter.design.blocks[number]
        if not block.size:
            return (0.0,) * family.strengths
        variances = fitter.design.loss.room(fitter.empty.point.xi, fitter.design.y)
        bend = fitter.scale.dual / (fitter.scale.predictor or 1.0) if variances is None else variances.mean()
        gradient = -fitter.pull(number, fitter.empty.point)
        return family.scales(lambda *s: self._member(number, s), gradient, float(block.curvature * bend))
