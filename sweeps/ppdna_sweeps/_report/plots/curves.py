"""The effects of the columns that have splines."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppdna._plots import BLUE, GREY, PLAIN_TEXT, name_ticks, new_figure
from ppdna._samples import Array, basis
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots import style
from ppdna_sweeps._results.frames import model_of
from ppdna_sweeps._results.results import Results

_POINTS, _MOST_COLUMNS = 100, 6


def _effects(
    names: list[str], widths: Array, knots: Array | None, coefficients: Array
) -> Iterator[tuple[str, Array, Array, float]]:
    """Each column's name, some of its values, the effects there, and the value whose effect is zero."""
    ends = np.cumsum(widths)
    for column in np.flatnonzero(widths > 1)[:_MOST_COLUMNS] if knots is not None else ():
        own = knots[column, : widths[column] + 1]  # type: ignore[index]
        values = np.linspace(own[0], own[-1], _POINTS)
        effects = coefficients[..., ends[column] - widths[column] : ends[column]] @ basis(values, own).T
        yield names[column], values, effects, own[own.size // 2]


def curves(results: Results, run: Run) -> Figure:
    """For a column of the matrix, a map over its values and the rows, and their sum. For a covariate, a
    curve.
    """
    names, model = results.manifest.names, model_of(results.with_arrays(run))
    assert names is not None
    of_matrix = list(_effects(names.columns, names.widths("matrix"), model.knots_X, model.B))
    of_vector = list(_effects(names.covariates, names.widths("vector"), model.knots_Z, model.gamma))
    figure = new_figure(0.2 + 2.2 * (len(of_matrix) + (len(of_vector) + 1) // 2), width=6.4)
    panels = list(figure.subplots(len(of_matrix) + (len(of_vector) + 1) // 2, 2, squeeze=False).ravel())
    rows = "lags" if names.step else "rows"
    for name, values, effects, middle in of_matrix:
        panel, limit = panels.pop(0), np.abs(effects).max() or 1.0
        extent = values[0], values[-1], len(effects) - 0.5, -0.5
        shown = style.peaks(effects, _POINTS, _POINTS)
        image = panel.imshow(
            shown,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            aspect="auto",
            extent=extent,
            interpolation="nearest",
        )
        figure.colorbar(image, ax=panel)
        name_ticks(panel.yaxis, names.rows, 8)
        _label(panel, name, middle, f"in each of the {rows}")
        _curve(panels.pop(0), name, values, effects.sum(axis=0), middle, f"summed over the {rows}")
    for name, values, effects, middle in of_vector:
        _curve(panels.pop(0), name, values, effects, middle, "")
    for unused in panels:
        unused.remove()
    return figure


def _curve(panel: Axes, name: str, values: Array, effects: Array, middle: float, title: str) -> None:
    panel.plot(values, effects, color=BLUE)
    panel.axhline(0, color="black", linewidth=0.5)
    _label(panel, name, middle, title)


def _label(panel: Axes, name: str, middle: float, title: str) -> None:
    panel.axvline(middle, color=GREY, linestyle=":")
    panel.set_xlabel(name, **PLAIN_TEXT)
    panel.set_title(title, fontsize=9)
