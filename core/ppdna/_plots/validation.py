"""The validation error over what was tuned: a curve for one setting, and maps for more."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ppdna._alphas import ORDER
from ppdna._numerics.types import Array
from ppdna._plots.style import BLUE, PLAIN_TEXT, SERIES, name_ticks, new_figure, short_name
from ppdna._tuning.surface import SYMBOLS, Surface, axis_ticks

_STRENGTHS = {"alpha1": "matrix", "alpha2": "λ", "alpha2_prime": "λ′", "alpha1_prime": "matrix"}
#: Positions among a point's α values: the two blocks together, and then each block's two strengths.
_PAIRS = ((0, 1), (1, 2), (0, 3))
_MOST_FOR_HEAT_MAPS = 3
_ROUNDING = 1e-9


def axis_label(name: str) -> str:
    """What a picture calls a tuned setting."""
    return f"{SYMBOLS[name]} ({_STRENGTHS[name]})" if name in SYMBOLS else name


def axes_that_matter(errors: Array) -> list[int]:
    """The axes along which the error changes."""
    finite = np.where(np.isfinite(errors), errors, np.finfo(float).max)
    tolerance = _ROUNDING * np.abs(finite).min()
    return [axis for axis in range(errors.ndim) if np.ptp(finite, axis=axis).max() > tolerance]


def validation_figure(surface: Surface, chosen: Array, label: str) -> Figure:
    """The errors, called ``label``, and each run's choice: a row of positions, or a search's α values."""
    figure = (
        _grid(surface, chosen, label)
        if surface.points is None
        else _search(surface, surface.points, chosen, label)
    )
    legend = {
        name: handle
        for panel in figure.axes
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend, loc="outside upper left", frameon=False, ncols=2, markerscale=0.7)
    return figure


def profiles_figure(tunings: Mapping[str, tuple[Surface, Array]], label: str) -> Figure:
    """Several tunings, each as for ``validation_figure``: a line for each, and a panel for each setting."""
    lines: dict[str, dict[str, tuple[list[Any], Array, int]]] = {}
    for name, (surface, chosen) in tunings.items():
        for setting, profile in _profiles(surface, chosen[0]).items():
            lines.setdefault(setting, {})[name] = profile
    figure = new_figure(0.8 + 2.6 * max(len(lines), 1))
    handles = {}
    for position, (setting, profiles) in enumerate(lines.items(), 1):
        panel = figure.add_subplot(len(lines), 1, position)
        for name, (values, errors, at) in profiles.items():
            number = list(tunings).index(name)
            style: dict[str, Any] = {
                "color": SERIES[number % len(SERIES)][0],
                "linestyle": "--" if number >= len(SERIES) else "-",
            }
            places = values if setting in SYMBOLS else range(len(values))
            (handles[name],) = panel.plot(places, errors, linewidth=1, **style)
            panel.plot(places[at], errors[at], "o", markerfacecolor="white", markersize=4, zorder=3, **style)
        if setting in SYMBOLS:
            panel.set_xscale("log")
            panel.invert_xaxis()
            _plain_powers(panel.xaxis)
        else:
            name_ticks(panel.xaxis, axis_ticks(values), 7)
        panel.set_xlabel(axis_label(setting), **PLAIN_TEXT)
        panel.set_ylabel(label)
        others = "the least over the other settings; " if len(lines) > 1 else ""
        panel.set_title(f"{others}circles are the choices", fontsize=9)
    names = list(map(short_name, handles))
    legend = figure.legend(handles.values(), names, loc="outside right upper", frameon=False, fontsize=8)
    for text in legend.get_texts():
        text.set(**PLAIN_TEXT)
    return figure


def _profiles(surface: Surface, chosen: Array) -> dict[str, tuple[list[Any], Array, int]]:
    """For each setting that matters: its values, the least error at each, and the position of the choice."""
    if surface.points is None:
        axes = list(surface.axes.items())
        return {
            axes[axis][0]: (axes[axis][1], _least_over_others(surface.errors, axis), chosen[axis])
            for axis in axes_that_matter(surface.errors)
        }
    found = {}
    for axis in np.flatnonzero(_searched_axes(surface.points)):
        values, places = np.unique(surface.points[:, axis], return_inverse=True)
        least = np.full(values.size, np.nan)
        np.fmin.at(least, places, surface.errors)
        found[ORDER[axis]] = values.tolist(), least, int(np.abs(values - chosen[axis]).argmin())
    return found


def _searched_axes(points: Array) -> Array:
    """A mask of the α values, without any that only holds a place or that never moved."""
    is_free = np.asarray(np.ptp(points, axis=0) > 0)
    is_free[2:3] &= not np.array_equal(points[:, 2:3], points[:, 1:2])
    return is_free


def _least_over_others(errors: Array, *kept: int) -> Array:
    return np.asarray(np.fmin.reduce(errors, axis=tuple(set(range(errors.ndim)) - set(kept))))


def _grid(surface: Surface, chosen: Array, label: str) -> Figure:
    errors, axes = surface.errors, list(surface.axes.items()) or [("nothing is tuned", [""])]
    shown = axes_that_matter(errors) or [0]
    if 1 < len(shown) <= _MOST_FOR_HEAT_MAPS:
        return _heat_maps(surface, shown, chosen, label)
    figure = new_figure(0.6 + 2.2 * len(shown))
    for panel, axis in zip(figure.subplots(len(shown), squeeze=False).ravel(), shown, strict=True):
        least, (name, values) = _least_over_others(errors, axis), axes[axis]
        spread = surface.standard_errors
        _curve(
            panel,
            np.arange(least.size),
            least,
            None if spread is None or shown[1:] else _least_over_others(spread, axis),
        )
        _mark_chosen(panel, chosen[:, axis], least[chosen[:, axis]], len(chosen))
        name_ticks(panel.xaxis, axis_ticks(values), 7)
        panel.set_xlabel(axis_label(name), **PLAIN_TEXT)
        panel.set_ylabel(label)
        if shown[1:]:
            panel.set_title("the least over the other settings", fontsize=9)
    return figure


def _heat_maps(surface: Surface, shown: list[int], chosen: Array, label: str) -> Figure:
    """One map of two axes. Three axes get a map for each pair, with the least error over the third."""
    errors, names, has_three = surface.errors, list(surface.axes), len(shown) == 3
    figure = new_figure(5.0 if has_three else 3.7)
    panels = figure.subplots(*((2, 2) if has_three else (1, 1)), squeeze=False).ravel()
    (low, high), tied = shown_range(errors, errors.flat[0]), surface.best_tied_cell()
    for panel, (down, across) in zip(panels, itertools.combinations(shown, 2), strict=False):
        image = panel.imshow(
            _least_over_others(errors, down, across), cmap="viridis_r", vmin=low, vmax=high, aspect="auto"
        )
        _mark_chosen(panel, chosen[:, across], chosen[:, down], len(chosen))
        if tied:
            # The frame goes round the circle of any run that chose the same place.
            frame = {"marker": "s", "facecolors": "none", "edgecolors": "#d55e00", "linewidths": 1.5}
            panel.scatter(tied[across], tied[down], 250, clip_on=False, label="the best tied cell", **frame)
        name_ticks(panel.xaxis, axis_ticks(surface.axes[names[across]]), 3 if has_three else 7)
        name_ticks(panel.yaxis, axis_ticks(surface.axes[names[down]]), 4 if has_three else 7)
        panel.set_xlabel(axis_label(names[across]), **PLAIN_TEXT)
        panel.set_ylabel(axis_label(names[down]), **PLAIN_TEXT)
        for third in set(shown) - {down, across}:
            panel.set_title(
                f"the least over {SYMBOLS.get(names[third], names[third])}", fontsize=9, **PLAIN_TEXT
            )
    bar = None
    if has_three:
        panels[3].set_axis_off()
        bar = panels[3].inset_axes((0.1, 0, 0.1, 1))
    figure.colorbar(image, bar, label=label, extend="max" if np.nanmax(errors) > high else "neither")
    return figure


def _search(surface: Surface, points: Array, chosen: Array, label: str) -> Figure:
    """Every point, coloured by its error."""
    errors, is_free = surface.errors, _searched_axes(points)
    pairs = [pair for pair in _PAIRS if max(pair) < is_free.size and is_free[list(pair)].all()]
    if not pairs:
        axis, figure = int(is_free.argmax()), new_figure(2.8)
        panel, order = figure.subplots(), np.argsort(-points[:, axis], kind="stable")
        _curve(
            panel,
            points[order, axis],
            errors[order],
            None if surface.standard_errors is None else surface.standard_errors[order],
        )
        _mark_chosen(panel, chosen[:1, axis], errors[(points == chosen[0]).all(axis=1)][:1], 1)
        panel.set(xscale="log", xlabel=axis_label(ORDER[axis]), ylabel=label)
        panel.invert_xaxis()
        _plain_powers(panel.xaxis)
        return figure
    figure = new_figure(1.0 + 2.6 * len(pairs))
    panels, (low, high) = figure.subplots(len(pairs), squeeze=False).ravel(), shown_range(errors, -np.inf)
    order = np.argsort(-np.nan_to_num(errors, nan=np.inf))  # the best are drawn last, on top
    for panel, (down, across) in zip(panels, pairs, strict=True):
        places = points[order, across], points[order, down]
        dots = panel.scatter(*places, 30, errors[order], cmap="viridis_r", vmin=low, vmax=high, label="tried")
        _mark_chosen(panel, chosen[:, across], chosen[:, down], len(chosen))
        panel.set(
            xscale="log", yscale="log", xlabel=axis_label(ORDER[across]), ylabel=axis_label(ORDER[down])
        )
        panel.invert_xaxis()  # as in a grid's map, the most penalised is at the top left
        _plain_powers(panel.xaxis, panel.yaxis)
    figure.colorbar(dots, ax=panels, label=label, extend="max" if np.nanmax(errors) > high else "neither")
    return figure


def _plain_powers(*axes: Axis) -> None:
    """Label logarithmic axes without mathematical type or minor ticks, which are slow to lay out."""
    for axis in axes:
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(LogLocator(subs=(1,) if high > 20 * low else (1, 2, 5), numticks=7))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())


def shown_range(errors: Array, emptiest: float) -> tuple[float, float]:
    """From the best error to a little above the empty model's, so that wild fits do not flatten the rest."""
    finite = errors[np.isfinite(errors)]
    low = finite.min()
    return low, min(finite.max(), max(low + 2 * abs(low), emptiest))


def _curve(panel: Axes, places: Array, errors: Array, standard_errors: Array | None) -> None:
    """Errors along one axis, with a band of one standard error."""
    panel.plot(places, errors, ".-", color=BLUE)
    if standard_errors is not None:
        floor = 0.0 if np.nanmin(errors) >= 0 else -np.inf
        band = np.maximum(errors - standard_errors, floor), errors + standard_errors
        panel.fill_between(places, *band, color=BLUE, alpha=0.2, linewidth=0, label="± 1 standard error")
    top = shown_range(errors, errors[0])[1]
    if top < np.nanmax(errors):
        panel.set_ylim(max(panel.get_ylim()[0], np.nanmin(errors) - (top - np.nanmin(errors)) / 4), top)


def _mark_chosen(panel: Axes, across: Array, down: Array, runs: int) -> None:
    """Circle what each run chose. A place that several chose is larger, and says how many did."""
    label = "chosen" if runs == 1 else f"the choices of {runs} runs"
    places, counts = np.unique(np.column_stack((across, down)), axis=0, return_counts=True)
    sizes = np.where(counts > 1, 70 + 130 * counts / runs, 34)
    panel.scatter(
        places[:, 0], places[:, 1], sizes, "white", edgecolors="black", clip_on=False, zorder=3, label=label
    )
    for place, count in zip(places[counts > 1], counts[counts > 1], strict=True):
        panel.annotate(str(count), place, ha="center", va="center", fontsize=6, zorder=4)
