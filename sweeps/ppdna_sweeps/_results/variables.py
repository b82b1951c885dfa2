"""A run's coefficients by the user's variables, and which of them its model has and penalises."""

from typing import NamedTuple

import numpy as np

from ppdna._samples import Array, basis
from ppdna_sweeps._records.run import FinishedRun, Run
from ppdna_sweeps._results.results import Results


class Variable(NamedTuple):
    """A column of a study's matrix, or a covariate.

    Attributes:
        name: the user's, within its transform if it has one.
        places: the positions of its coefficients, among the columns of B or in γ.
        levels: those of a category.
        knots: those of a spline.
        sizes: the standard deviation of what it adds; for a column of the matrix, in each row.
        ranges: for a column of the matrix with splines, its least and its greatest value in each row.
    """

    name: str
    places: Array
    levels: list[str]
    knots: Array
    sizes: Array
    ranges: Array

    @property
    def reference(self) -> float:
        """The knot at which a spline's effect is zero."""
        return float(self.knots[self.knots.size // 2])

    @property
    def other_knots(self) -> Array:
        """The knots at which a spline's coefficients are its effects."""
        return np.delete(self.knots, self.knots.size // 2)

    @property
    def strongest_row(self) -> int:
        """The row in which a column of the matrix acts most."""
        return int(self.sizes.argmax())

    def effects_at(self, values: Array, coefficients: Array) -> Array:
        """A spline's effects, against that at its ``reference``. ``coefficients`` is γ, or rows of B."""
        return np.asarray(coefficients[..., self.places] @ basis(values, self.knots).T)


def variables(results: Results, stored: FinishedRun, block: str) -> list[Variable]:
    """Those of a study's "matrix" or "vector", in a run that has coefficients."""
    names, model, effects = results.manifest.names, stored.model, stored.effects
    assert names is not None and model is not None
    shown, is_matrix = effects or model, block == "matrix"
    owners, knots, values = (
        (names.columns, model.knots_X, shown.B) if is_matrix else (names.owners, model.knots_Z, shown.gamma)
    )
    sizes = effects and (effects.matrix_sizes if is_matrix else effects.vector_sizes)
    widths, labels = names.widths(block), list(owners)
    for transformed, transform, positions in names.transforms:
        for position in positions if transformed == block else ():
            labels[position] = f"{transform}({labels[position]})"
    found: list[Variable] = []
    starts, position = np.cumsum(widths) - widths, 0
    while position < len(owners):
        levels, width = [] if is_matrix else names.levels.get(owners[position], []), widths[position]
        places = starts[position] + np.arange(len(levels) or width)
        own = knots[position, : width + 1] if knots is not None and width > 1 else np.zeros(0)
        size = np.linalg.norm(values[..., places], axis=-1) if sizes is None else sizes[..., len(found)]
        ranges: Array = np.zeros(0)
        if is_matrix and own.size:
            known = effects and effects.ranges
            ranges = np.outer(own[[0, -1]], np.ones(len(values))) if known is None else known[..., position]
        found.append(Variable(labels[position], places, levels, own, size, ranges))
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
