"""The effects of the columns that have splines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppdna._plots import BLUE, GREY, PLAIN_TEXT, name_ticks, new_figure
from ppdna._samples import Array, basis
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.labels import Rows
from ppdna_sweeps._report.plots import style
from ppdna_sweeps._results.frames import model_of
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import Variable, has_matrix, variables

_POINTS, _MOST_COLUMNS = 100, 6


def splines(results: Results, run: Run) -> tuple[list[Variable], list[Variable]]:
    """The first few columns of the matrix that have splines in a run's model, and the same of covariates."""
    model = results.with_arrays(run).model

    def of(block: str) -> list[Variable]:
        found = variables(results, model, block) if model and results.names else []
        return [each for each in found if each.knots.size][:_MOST_COLUMNS]

    return of("matrix") if has_matrix(results, run) else [], of("vector")


def _effects(variable: Variable, coefficients: Array) -> tuple[Array, Array]:
    """Some of a variable's values, and the effects there."""
    values = np.linspace(variable.knots[0], variable.knots[-1], _POINTS)
    return values, coefficients[..., variable.places] @ basis(values, variable.knots).T


def curves(results: Results, run: Run) -> Figure:
    """A column of the matrix gets a map over its values and the rows, and their sum. A covariate, a curve."""
    model, rows = model_of(results.with_arrays(run)), Rows.of(results)
    of_matrix, of_vector = splines(results, run)
    count = 2 * len(of_matrix) + len(of_vector)
    figure = new_figure(0.2 + 2.2 * ((count + 1) // 2), width=5.6 if count > 1 else 4.6)
    panels = list(figure.subplots((count + 1) // 2, min(count, 2), squeeze=False).ravel())
    for variable in of_matrix:
        values, effects = _effects(variable, model.B)
        panel, limit = panels.pop(0), np.abs(effects).max() or 1.0
        image = panel.imshow(
            style.peaks(effects, _POINTS, _POINTS),
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            aspect="auto",
            extent=(values[0], values[-1], len(effects) - 0.5, -0.5),
            interpolation="nearest",
        )
        figure.colorbar(image, ax=panel)
        name_ticks(panel.yaxis, rows.labels, 8)
        panel.set_ylabel(rows.title, **PLAIN_TEXT)
        _label(panel, variable, f"at each {rows.noun}")
        _curve(panels.pop(0), variable, values, effects.sum(axis=0), f"summed over the {rows.noun}s")
    for variable in of_vector:
        _curve(panels.pop(0), variable, *_effects(variable, model.gamma), "")
    for unused in panels:
        unused.remove()
    return figure


def _curve(panel: Axes, variable: Variable, values: Array, effects: Array, title: str) -> None:
    panel.plot(values, effects, color=BLUE)
    panel.axhline(0, color="black", linewidth=0.5)
    _label(panel, variable, title)


def _label(panel: Axes, variable: Variable, title: str) -> None:
    panel.axvline(variable.reference, color=GREY, linestyle=":")
    panel.set_xlabel(variable.name, **PLAIN_TEXT)
    panel.set_title(title, fontsize=9)
