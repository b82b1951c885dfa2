"""A model on one data set, with its penalties measured on the α scale."""

from collections.abc import Sequence
from functools import partial

from numpy.typing import ArrayLike

from ppdna._alphas import Alphas
from ppdna._family import Family, alpha_of_each_strength, member, terms_of
from ppdna._fitting.fitter import Fitter
from ppdna._model import MATRIX, VECTOR, Model, block_options
from ppdna.penalties._base import Penalty

#: For B and for γ, a number for each strength of its penalty.
Strengths = tuple[tuple[float, ...], tuple[float, ...]]


class ScaledModel:
    """Turns α values into penalties. A strength is its α times its scale.

    A cell is ``(α1, α2)``, ``(α1, α2, α2′)`` or ``(α1, α2, α2′, α1′)``. Where they are not given, α2′ is
    α2, and α1′ is the model's ``ratio`` times α1.

    Args:
        fitter, model: what is fitted, and with which penalties.
        groups: a label for each covariate, for a grouped penalty on γ.
        scales: the scales to use. By default they are measured on the fitter's own samples.
        factors: shape ``(p,)``, a factor for each covariate's penalty.

    Attributes:
        fitter, model: as given.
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
                f"{model.vector.__name__} cannot take a factor for each covariate's penalty; "
                "the lasso, ridge and their sum can"
            )
        self.fitter = fitter
        self._families = (model.matrix, model.vector)
        self.model, self._groups = model, groups
        self._factors = factors
        self.scales = (self._scales(MATRIX), self._scales(VECTOR)) if scales is None else scales
        self.penalties((1.0, 1.0))  # so that bad groups are refused now, not at the first cell

    def strengths(self, alphas: Sequence[float]) -> Strengths:
        """The matrix penalty's strengths and the vector's, in a cell."""
        model, named = self.model, Alphas.of(alphas)
        alpha1_prime, alpha2_prime = model.alpha1_prime(alphas), named.alpha2_prime
        if alpha1_prime is None:
            alpha2_prime *= model.ratio  # which is then for a sum on γ, or 1
        on_matrix = alpha_of_each_strength(model.matrix, named.alpha1, alpha1_prime or 0.0)
        on_vector = alpha_of_each_strength(model.vector, named.alpha2, alpha2_prime)
        return _products(self.scales[MATRIX], on_matrix), _products(self.scales[VECTOR], on_vector)

    def penalties(self, alphas: Sequence[float]) -> list[Penalty | None]:
        """The penalty on B and the one on γ, at these α values."""
        return [self.penalty(number, strengths) for number, strengths in enumerate(self.strengths(alphas))]

    def penalty(self, number: int, strengths: Sequence[float]) -> Penalty | None:
        """One block's penalty at these strengths, or None if the block has no columns."""
        if not self.fitter.design.blocks[number].size:
            return None
        return self._member(number, self._families[number], *strengths)

    def _member(self, number: int, family: Family, *strengths: float) -> Penalty:
        design, options = self.fitter.design, block_options(self.model, number, self._groups)
        if number == VECTOR and self._factors is not None:
            options["weights"] = self._factors
        penalty = member(family, strengths, design.blocks[number].shape, options)
        if number == MATRIX:
            return penalty.bind(design.matrix_shape)
        return penalty.bind((design.p,), design.kept)

    def _scales(self, number: int) -> tuple[float, ...]:
        fitter, terms = self.fitter, terms_of(self._families[number])
        block = fitter.design.blocks[number]
        if not block.size:
            return (0.0,) * sum(term.strengths for term in terms)
        gradient = -fitter.negative_gradient(number, fitter.null_model.point)
        curvature = float(block.curvature * fitter.loss_curvature)
        scales: list[float] = []
        for term in terms:
            measure = term.scales if len(terms) == 1 else term.scales_in_a_sum
            scales += measure(partial(self._member, number, term), gradient, curvature)
        return tuple(scales)


def _products(scales: Sequence[float], alphas: Sequence[float]) -> tuple[float, ...]:
    return tuple(float(scale * alpha) for scale, alpha in zip(scales, alphas, strict=False))
