"""The points that an adaptive search tried."""

import numpy as np
from matplotlib.figure import Figure

from ppdna._samples import Array
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.error_scale import add_legend, curve, mark_chosen, shown_range
from ppdna_sweeps._report.plots.style import new_figure
from ppdna_sweeps._results.axes import LABELS
from ppdna_sweeps._results.results import Results

#: Positions among a point's α values: the two blocks together, and then each block's two strengths.
_PAIRS = ((0, 1), (1, 2), (0, 3))


def search(results: Results, runs: list[Run]) -> Figure:
    """Every point of the first run, coloured by its error, and what each run chose."""
    errors, standard_errors, points = results.with_arrays(runs[0]).surface
    assert points is not None
    chosen, label = np.array([run.tuning.alphas for run in runs]), results.criterion(runs[0])
    free = _searched(runs[0], points)
    pairs = [(down, across) for down, across in _PAIRS if down in free and across in free]
    if pairs:
        figure = _scatter(points, errors, chosen, pairs, label)
    else:
        axis, figure = free[0], new_figure(2.8)
        panel, order = figure.subplots(), np.argsort(-points[:, free[0]], kind="stable")
        spread = None if standard_errors is None else standard_errors[order]
        curve(panel, points[order, axis], errors[order], spread)
        mark_chosen(panel, chosen[:1, axis], errors[list(runs[0].tuning.index)], 1)
        panel.set(xscale="log", xlabel=LABELS[axis], ylabel=label)
        panel.invert_xaxis()
    add_legend(figure)
    return figure


def _searched(run: Run, points: Array) -> list[int]:
    """The α values that the model has, and that the search moved."""
    has = ~np.isnan([run.fit.alpha1, run.fit.alpha2, run.fit.alpha2_prime, run.fit.alpha1_prime])
    return [axis for axis, values in enumerate(points.T) if has[axis] and np.ptp(values) > 0] or [0]


def _scatter(points: Array, errors: Array, chosen: Array, pairs: list[tuple[int, int]], label: str) -> Figure:
    figure = new_figure(1.0 + 2.6 * len(pairs))
    panels = figure.subplots(len(pairs), squeeze=False).ravel()
    low, high = shown_range(errors, -np.inf)
    order = np.argsort(-np.nan_to_num(errors, nan=np.inf))  # the best are drawn last, on top
    for panel, (down, across) in zip(panels, pairs, strict=True):
        places = points[order, across], points[order, down]
        dots = panel.scatter(*places, 30, errors[order], cmap="viridis_r", vmin=low, vmax=high, label="tried")
        mark_chosen(panel, chosen[:, across], chosen[:, down], len(chosen))
        panel.set(xscale="log", yscale="log", xlabel=LABELS[across], ylabel=LABELS[down])
        panel.invert_xaxis()  # as in a grid's map, the most penalised is at the top left
    figure.colorbar(dots, ax=panels, label=label, extend="max" if np.nanmax(errors) > high else "neither")
    return figure
