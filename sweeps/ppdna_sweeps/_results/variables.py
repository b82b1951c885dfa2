"""A run's coefficients by the user's variables, and which of them its model has and penalises."""

from typing import NamedTuple

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.results import Results


class Variable(NamedTuple):
    """A column of a study's matrix, or a covariate.

    Attributes:
        name: the user's, within its transform if it has one.
        places: the positions of its coefficients, among the columns of B or in γ.
        levels: those of a category.
        knots: those of a spline.
    """

    name: str
    places: Array
    levels: list[str]
    knots: Array

    @property
    def reference(self) -> float:
        """The knot at which a spline's effect is zero."""
        return float(self.knots[self.knots.size // 2])

    @property
    def other_knots(self) -> Array:
        """The knots at which a spline's coefficients are its effects."""
        return np.delete(self.knots, self.knots.size // 2)


def variables(results: Results, model: LinearModel, block: str) -> list[Variable]:
    """Those of a study's "matrix" or "vector"."""
    names = results.manifest.names
    assert names is not None
    owners, knots = (names.columns, model.knots_X) if block == "matrix" else (names.owners, model.knots_Z)
    widths, labels = names.widths(block), list(owners)
    for transformed, transform, positions in names.transforms:
        for position in positions if transformed == block else ():
            labels[position] = f"{transform}({labels[position]})"
    found, ends = [], np.cumsum(widths)
    position = 0
    while position < len(owners):
        levels, width = names.levels.get(owners[position], []) if block == "vector" else [], widths[position]
        places = ends[position] - width + np.arange(len(levels) or width)
        own = knots[position, : width + 1] if knots is not None and width > 1 else np.zeros(0)
        found.append(Variable(labels[position], places, levels, own))
        position += len(levels) or 1
    return found


def has_matrix(results: Results, run: Run) -> bool:
    """Whether a run's model has a B, in samples that have a matrix."""
    return results.model_identity(run).get("baseline") != "covariates"


def penalised_blocks(run: Run) -> tuple[bool, bool]:
    """Whether a penalty with an α acts on B, and whether one acts on γ."""
    fit = run.fit
    return fit.rho > 0 or fit.rho_prime > 0, fit.lam > 0 or fit.lambda_prime > 0


def selectable(results: Results, run: Run, size: int) -> Array:
    """A mask of the coefficients in γ that a run's model was free to leave out."""
    mask = np.full(size, run.fit.lam != 0 or run.fit.lambda_prime > 0)
    for settings in (results.study, results.model_identity(run)):
        mask[settings.get("unpenalised") or []] = False
    return mask
