"""The effects of the columns that have splines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppdna._plots import BLUE, GREY, PLAIN_TEXT, name_ticks, new_figure
from ppdna._samples import Array
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.labels import Rows
from ppdna_sweeps._report.plots import style
from ppdna_sweeps._results.frames import model_of
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import Variable, has_matrix, variables

_POINTS, _MOST_COLUMNS = 100, 6


def splines(results: Results, run: Run) -> tuple[list[Variable], list[Variable]]:
    """The first few columns of the matrix that have splines in a run's model, and the same of covariates."""
    stored = results.with_arrays(run)

    def of(block: str) -> list[Variable]:
        found = variables(results, stored, block) if stored.model and results.names else []
        return [each for each in found if each.knots.size][:_MOST_COLUMNS]

    return of("matrix") if has_matrix(results, run) else [], of("vector")


def curves(results: Results, run: Run) -> Figure:
    """A covariate gets a curve, and a column of the matrix also a map over its values and the rows."""
    model, rows = model_of(results.with_arrays(run)), Rows.of(results)
    of_matrix, of_vector = splines(results, run)
    count = 2 * len(of_matrix) + len(of_vector)
    figure = new_figure(0.2 + 2.2 * ((count + 1) // 2), width=5.6 if count > 1 else 4.6)
    panels = list(figure.subplots((count + 1) // 2, min(count, 2), squeeze=False).ravel())
    for column in of_matrix:
        _of_column(panels.pop(0), panels.pop(0), column, model.B, rows)
    for covariate in of_vector:
        values = np.linspace(covariate.knots[0], covariate.knots[-1], _POINTS)
        _curve(
            panels.pop(0), covariate, values, covariate.effects_at(values, model.gamma), covariate.reference
        )
    for unused in panels:
        unused.remove()
    return figure


def _of_column(left: Axes, right: Axes, column: Variable, B: Array, rows: Rows) -> None:
    """Rows that are not alike have ranges of their own, outside which the samples say nothing."""
    values = np.linspace(column.knots[0], column.knots[-1], _POINTS)
    effects, (low, high) = column.effects_at(values, B), column.ranges
    if rows.are_alike:
        _curve(right, column, values, effects.sum(axis=0), column.reference)
        right.set_title(f"summed over the {rows.noun}s", fontsize=9)
        left.axvline(column.reference, color=GREY, linestyle=":")
    else:
        row, middles = column.strongest_row, np.nan_to_num((low + high) / 2)
        offsets, own = np.diag(column.effects_at(middles, B)), np.linspace(low[row], high[row], _POINTS)
        _curve(right, column, own, column.effects_at(own, B[row]) - offsets[row], middles[row])
        right.set_title(f"at {rows.name(row)}, where it acts most", fontsize=9, **PLAIN_TEXT)
        is_seen = (low[:, None] <= values) & (values <= high[:, None])
        effects = np.where(is_seen, effects - offsets[:, None], np.nan)
        left.plot(np.where(np.isnan(low), np.nan, middles), range(len(B)), ".", color=GREY, markersize=3)
    limit = np.nanmax(np.abs(effects), initial=0) or 1.0
    left.set_facecolor("#bbbbbb")
    image = left.imshow(
        style.peaks(effects, _POINTS, _POINTS),
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        extent=(values[0], values[-1], len(effects) - 0.5, -0.5),
        interpolation="nearest",
    )
    left.figure.colorbar(image, ax=left)
    name_ticks(left.yaxis, rows.labels, 8)
    left.set_xlabel(column.name, **PLAIN_TEXT)
    left.set_ylabel(rows.title, **PLAIN_TEXT)
    left.set_title(f"at each {rows.noun}", fontsize=9)


def _curve(panel: Axes, variable: Variable, values: Array, effects: Array, reference: float) -> None:
    panel.plot(values, effects, color=BLUE)
    panel.axhline(0, color="black", linewidth=0.5)
    panel.axvline(reference, color=GREY, linestyle=":")
    panel.set_xlabel(variable.name, **PLAIN_TEXT)
