"""How weak a block's penalty must be before the fit can use all that the block's columns hold.

The longest columns, and the directions in which the samples vary most, set the α scale. A signal in a much
shorter column or direction is fitted only far below it, and on the way there the validation error lies
flat or even rises.
"""

import math
from collections.abc import Sequence

import numpy as np

from ppdna._alphas import OF_BLOCK, ORDER
from ppdna._fitting.fitter import keeps_empty
from ppdna._numerics.spectrum import Spectrum
from ppdna._tuning.scaled import ScaledModel
from ppdna.penalties._weighted import WeightedPenalty

#: For B and for γ, the positions in a cell ``(α1, α2, α2′, α1′)`` of its first and its second α.
PLACES = tuple(tuple(map(ORDER.index, names)) for names in OF_BLOCK)
#: How many decades below 1 an α may go, beside those that uneven columns hide.
DEPTH = 9.0
#: An error that is within this many negligible differences of the least lies flat.
FLAT = 20
_GRID_DEPTH = 3.0  # that of the default grid
_UNEVEN = 2.0  # decades between a block's longest and shortest columns, from which some can be hidden
_LARGEST_GRAM, _SAMPLES_FOR_EACH_COLUMN = 1200, 10
_ROUNDING = 1e-12  # of the largest eigenvalue of a Gram matrix
_MARGIN = 1.0  # decades by which one norm's α may differ from another's
_WORTH_DESCENDING = 1.02  # the ratio of two mean squared errors


def hidden_decades(scaled: ScaledModel, block: int) -> float:
    """How much weaker a penalty must be to reach a block's shortest column than its longest; 0 if little."""
    fitter, penalty = scaled.fitter, scaled.penalties((1.0, 1.0))[block]
    lengths = fitter.design.lengths[block].values
    if isinstance(penalty, WeightedPenalty) and penalty.weights is not None:
        kept = fitter.design.kept
        lengths = lengths / (penalty.weights.ravel() if kept is None else penalty.weights[kept])
    lengths = lengths[lengths > 0]
    if not lengths.size or (decades := math.log10(lengths.max() / lengths.min())) < _UNEVEN:
        return 0.0
    return min(2 * decades if _is_quadratic(scaled, block) else decades, 24.0)


def _is_quadratic(scaled: ScaledModel, block: int) -> bool:
    fitter, penalty = scaled.fitter, scaled.penalties((1.0, 1.0))[block]
    return not keeps_empty(penalty, 1e-30 * fitter.negative_gradient(block, fitter.null_model.point))


def ridge_depth(scaled: ScaledModel, block: int) -> float:
    """How many decades below 1 a block's α must go to fit as much as ridge regression would choose to.

    Ridge's whole path follows from one decomposition, and generalised cross-validation scores it. A quadratic
    penalty's α is about ridge's penalty over the largest eigenvalue. A norm's is about the share of the
    gradient that ridge leaves.
    """
    fitter = scaled.fitter
    design, residual = fitter.design, fitter.null_model.point.xi
    size, count, chosen = design.blocks[block].size, design.targets.size, np.arange(design.n)
    if not (size and residual.any()):
        return 0.0
    most = _LARGEST_GRAM if size > _LARGEST_GRAM else _SAMPLES_FOR_EACH_COLUMN * _LARGEST_GRAM
    if most < count == design.n:  # samples that were compressed cannot be thinned, and are few already
        chosen = np.linspace(0, count - 1, most).astype(int)
        residual, count = residual[chosen], most
    design.release()
    columns = design.blocks[block]
    is_shared = columns.is_small_curve and chosen.size == design.n  # its fits need the same decomposition
    spectrum = columns.spectrum if is_shared else Spectrum(columns.rows_of(chosen))
    if not spectrum.eigenvalues.size:
        return 0.0
    kept = spectrum.eigenvalues > _ROUNDING * spectrum.eigenvalues[-1]
    eigenvalues = spectrum.eigenvalues[kept]
    explained = spectrum.pulls(residual)[kept] ** 2 / eigenvalues
    depths = np.arange(0, math.log10(eigenvalues[-1] / eigenvalues[0]) + 1.25, 0.25)
    penalties = eigenvalues[-1] * 10 ** -depths[:, None]
    left = penalties / (penalties + eigenvalues)  # the share of each direction that stays in the residual
    squares = left**2 @ explained + max(residual @ residual - explained.sum(), 0.0)
    freedom = count - design.projected_out - design.free.size - (1 - left).sum(axis=1)
    errors = squares / np.maximum(freedom, 1.0) ** 2
    errors[1:][freedom[1:] < 1] = np.inf  # an interpolating fit has no estimate of its error
    best = np.argmax(errors <= _WORTH_DESCENDING * errors.min())
    if _is_quadratic(scaled, block) or not best:
        return float(depths[best])
    gradient_left = math.sqrt(left[best] ** 2 @ (explained * eigenvalues) / (explained @ eigenvalues))
    return min(float(depths[best]), _MARGIN - math.log10(gradient_left))


def past_uneven_columns(decades: float) -> float:
    """The depth at which no column is hidden any more, given ``hidden_decades``; 0 if none is."""
    return _GRID_DEPTH + decades if decades else 0.0


def plateau_line(alphas: Sequence[float], block: int, bottom: float) -> list[tuple[float, ...]]:
    """Cells from ``alphas`` on, with one block's penalty ever weaker, down to ``bottom`` decades below 1."""
    places = [place for place in PLACES[block] if place < len(alphas)]
    depth = bottom + math.log10(max(alphas[place] for place in places))
    stride = max(0.5, depth / 16)
    return [
        weakened(alphas, block, 10**-drop) for drop in np.arange(stride, depth + stride / 2, stride).tolist()
    ]


def weakened(alphas: Sequence[float], block: int, factor: float) -> tuple[float, ...]:
    """A cell with one block's α values times ``factor``."""
    return tuple(alpha * factor if place in PLACES[block] else alpha for place, alpha in enumerate(alphas))


def is_plateau(rise: float, negligible: float, objective: float, earlier: float) -> bool:
    """Whether the validation error may yet fall again, after a step to a ten times weaker penalty.

    Strongly correlated columns, such as a smooth spectrum's, hide directions as short columns do. The error
    then lies flat while much of the response is still unexplained. Where a fit interpolates the samples,
    its objective shrinks with the penalty, and nothing is left to find.

    Args:
        rise, negligible: how far the error is above the least, and a difference that does not matter.
        objective, earlier: the fit's objective, and that before the step.
    """
    return rise < FLAT * negligible and objective > earlier / 2
