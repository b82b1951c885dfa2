"""The validation error over what was tuned."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from ppdna._samples import Array
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.error_scale import add_legend, curve, mark_chosen, shown_range
from ppdna_sweeps._report.plots.searched_points import search
from ppdna_sweeps._report.plots.style import PLAIN_TEXT, name_ticks, new_figure
from ppdna_sweeps._results.axes import Axis, axes_of, axes_that_matter
from ppdna_sweeps._results.results import Results

_MOST_FOR_HEAT_MAPS = 3


def validation(results: Results, runs: list[Run]) -> Figure:
    """The mean validation error, with each run's chosen cell. One axis gives a curve, and more give maps."""
    if results.is_search(runs[0]):
        return search(results, runs)
    surface = results.surface(runs)
    axes = axes_of(results, runs[0]) or [Axis("", "nothing is tuned", [""])]
    chosen = np.array([run.tuning.index for run in runs])
    best = (
        chosen[0]
        if len(runs) == 1
        else np.unravel_index(np.nan_to_num(surface, nan=np.inf).argmin(), surface.shape)
    )
    centre = tuple(map(int, best))
    shown, label = axes_that_matter(surface) or [0], results.criterion(runs[0])
    if 1 < len(shown) <= _MOST_FOR_HEAT_MAPS:
        figure = _heat_maps(surface, axes, shown, centre, chosen, label)
    else:
        figure, errors = new_figure(0.6 + 2.2 * len(shown)), _standard_errors(results, runs)
        for panel, axis in zip(figure.subplots(len(shown), squeeze=False).ravel(), shown, strict=True):
            cut = _through(centre, axis)
            curve(
                panel, np.arange(surface.shape[axis]), surface[cut], None if errors is None else errors[cut]
            )
            mark_chosen(panel, chosen[:, axis], surface[cut][chosen[:, axis]], len(runs))
            name_ticks(panel.xaxis, axes[axis].ticks, 7)
            panel.set_xlabel(axes[axis].label, **PLAIN_TEXT)
            panel.set_ylabel(label)
    add_legend(figure)
    return figure


def _through(centre: tuple[int, ...], *free: int) -> tuple[slice | int, ...]:
    return tuple(slice(None) if axis in free else at for axis, at in enumerate(centre))


def _standard_errors(results: Results, runs: list[Run]) -> Array | None:
    """Over the folds where there are folds, and otherwise over the runs."""
    stored = [results.with_arrays(run).surface for run in runs]
    within = [surface.standard_errors for surface in stored if surface.standard_errors is not None]
    if within:
        return np.asarray(np.mean(within, axis=0))
    if len(runs) == 1:
        return None
    return np.asarray(np.std([surface.errors for surface in stored], axis=0, ddof=1) / np.sqrt(len(runs)))


def _heat_maps(
    surface: Array, axes: list[Axis], shown: list[int], centre: tuple[int, ...], chosen: Array, label: str
) -> Figure:
    """One map of two axes, or three slices through the best cell of three."""
    sliced = len(shown) == 3
    figure = new_figure(5.0 if sliced else 3.7)
    panels = figure.subplots(*((2, 2) if sliced else (1, 1)), squeeze=False).ravel()
    low, high = shown_range(surface, surface.flat[0])
    for panel, (down, across) in zip(panels, itertools.combinations(shown, 2), strict=False):
        cut = _through(centre, down, across)
        image = panel.imshow(surface[cut], cmap="viridis_r", vmin=low, vmax=high, aspect="auto")
        mark_chosen(panel, chosen[:, across], chosen[:, down], len(chosen))
        name_ticks(panel.xaxis, axes[across].ticks, 3 if sliced else 7)
        name_ticks(panel.yaxis, axes[down].ticks, 4 if sliced else 7)
        panel.set_xlabel(axes[across].label, **PLAIN_TEXT)
        panel.set_ylabel(axes[down].label, **PLAIN_TEXT)
        for fixed in set(shown) - {down, across}:
            title = f"at {axes[fixed].label.split()[0]} = {axes[fixed].ticks[centre[fixed]]}"
            panel.set_title(title, fontsize=9, **PLAIN_TEXT)
    bar = None
    if sliced:
        panels[3].set_axis_off()
        bar = panels[3].inset_axes((0.1, 0, 0.1, 1))
    figure.colorbar(image, bar, label=label, extend="max" if np.nanmax(surface) > high else "neither")
    return figure
