"""A measure against a factor of the design."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from scipy.special import stdtrit

from ppdna._plots import PLAIN_TEXT, SERIES, new_figure
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._report.tables import label_of
from ppdna_sweeps._results.design import as_text
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import GROUP_MEASURES, moments

_MOST_PANELS, _PANELS_IN_A_ROW, _MOST_TICKS = 24, 3, 12
_INCHES_APART = 0.04
_DASHES: list[Any] = ["-", (0, (3, 2)), (0, (1, 2)), (0, (4, 2, 1, 2))]


def measure_plot(results: Results, measure: str, x: str, by: str | None) -> Figure:
    """A line for each model, and a panel for each value of ``by``."""
    factors = results.factors
    results.require_measure(measure)
    for name in (x, by) if by else (x,):
        factors.require(name)
    levels = factors.levels(by) if by else [None]
    if x == by or len(levels) > _MOST_PANELS:
        raise InputError(f"by must be another factor than x, with at most {_MOST_PANELS} values")
    figure, panels = _panels(len(levels))
    for panel, level in zip(panels, levels, strict=True):
        _draw(
            panel,
            results,
            measure,
            x,
            [s for s in results.by_scenario if not by or factors.of[s][by] == level],
        )
        panel.set_title(f"{by} = {as_text(level)}" if by else "", fontsize=10, **PLAIN_TEXT)
    others = [name for name in factors.varying if name not in (x, by)]
    return _finished(figure, results, measure, f", averaged over {listing(others)}" if others else "")


def against_each_factor(results: Results, measure: str) -> Figure:
    """A panel for each factor that varies, averaged over the others."""
    names = results.factors.varying[:_MOST_PANELS]
    figure, panels = _panels(len(names))
    for panel, name in zip(panels, names, strict=True):
        _draw(panel, results, measure, name, list(results.by_scenario))
    return _finished(figure, results, measure, ", averaged over the other factors" if len(names) > 1 else "")


def _panels(count: int) -> tuple[Figure, Sequence[Axes]]:
    across = 2 if count == 4 else min(count, _PANELS_IN_A_ROW)
    down = math.ceil(count / across)
    figure = new_figure(0.7 + 2.1 * down, width=4.6 if across < 3 else 6.4)
    panels = figure.subplots(down, across, squeeze=False, sharey=True).ravel()
    for unused in panels[count:]:
        unused.remove()
    return figure, list(panels[:count])


def _finished(figure: Figure, results: Results, measure: str, averaged: str) -> Figure:
    lines = {str(line.get_gid()): line for panel in figure.axes for line in panel.lines}
    if not lines:
        raise InputError(f"no finished run has the measure '{measure}'")
    legend = figure.legend(
        lines.values(), lines, loc="outside upper center", ncols=min(len(lines), 4), frameon=False, fontsize=9
    )
    for text in legend.get_texts():
        text.set(**PLAIN_TEXT)
    figure.supylabel(label_of(results, measure), fontsize=10, **PLAIN_TEXT)
    caption = f"Means with 95% Monte Carlo bands{averaged}."
    if results.summary["missing"].any():
        caption += "\nSome replications have failed or are unfinished."
    figure.supxlabel(caption, fontsize=7, wrap=True, **PLAIN_TEXT)
    return figure


def _draw(panel: Axes, results: Results, measure: str, x: str, scenarios: list[str]) -> None:
    at_level: dict[Any, list[str]] = {}
    for scenario in scenarios:
        at_level.setdefault(results.factors.of[scenario][x], []).append(scenario)
    levels = [level for level in results.factors.levels(x) if level in at_level]
    is_numeric = all(isinstance(level, int | float) and not isinstance(level, bool) for level in levels)
    places = np.array(levels if is_numeric else range(len(levels)), float)
    for number, model in enumerate(results.models):
        means, lows, highs = np.reshape(
            [_mean_and_band(results, at_level[level], model, measure) for level in levels], (-1, 3)
        ).T
        if np.isnan(means).all():
            continue
        # Models often agree. So each is moved a little, and lets the earlier ones show through its gaps.
        (colour, marker), dashes = SERIES[number % len(SERIES)], _DASHES[number % len(_DASHES)]
        aside = _INCHES_APART * (number - (len(results.models) - 1) / 2)
        moved = panel.transData + ScaledTranslation(aside, 0, panel.figure.dpi_scale_trans)
        (line,) = panel.plot(
            places,
            means,
            marker=marker,
            markersize=4,
            color=colour,
            linestyle=dashes if is_numeric else "",
            gid=model,
        )
        line.set_transform(moved)
        if is_numeric and len(levels) > 1:
            panel.fill_between(places, lows, highs, color=colour, alpha=0.18, linewidth=0)
        else:  # words have no values between them
            panel.vlines(places, lows, highs, color=colour).set_transform(moved)
    panel.margins(x=0.1 if is_numeric else 0.5 / max(len(levels) - 1, 1))
    if (
        is_numeric
        and len(levels) > 2
        and places[0] > 0
        and places[-1] > 3 * places[0]
        and np.ptp(np.diff(places)) > 0
    ):
        panel.set_xscale("log")
        panel.minorticks_off()
    if len(levels) <= _MOST_TICKS or not is_numeric:
        slant = 45 if sum(len(as_text(level)) + 1 for level in levels) > 24 else 0
        panel.set_xticks(places, list(map(as_text, levels)), rotation=slant, **PLAIN_TEXT)
    panel.tick_params(labelsize=8)
    panel.set_xlabel(x, **PLAIN_TEXT)


def _mean_and_band(results: Results, scenarios: list[str], model: str, measure: str) -> tuple[float, ...]:
    """The mean over scenarios, and the ends of its band. A model that lacks some scenario has none.

    Scenarios may share their random numbers, so each replication is first averaged over them.
    """
    if any((scenario, model) not in results.groups for scenario in scenarios):
        return math.nan, math.nan, math.nan
    groups = [results.measured(scenario, model) for scenario in scenarios]
    values = np.full((len(groups), 1 + max(runs[-1].replication for runs in groups)), np.nan)
    for row, runs in zip(values, groups, strict=True):
        row[[run.replication for run in runs]] = [run.value(measure) for run in runs]
    found = moments(values.mean(axis=0))
    half = stdtrit(found.known - 1, 0.975) * found.standard_error
    is_a_size = measure in GROUP_MEASURES or not (values < 0).any()
    return found.mean, np.maximum(found.mean - half, 0 if is_a_size else -np.inf), found.mean + half
