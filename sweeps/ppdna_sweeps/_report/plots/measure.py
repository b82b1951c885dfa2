"""A measure against a factor of the design."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from ppdna._plots import PLAIN_TEXT, SERIES, new_figure
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._report.tables import label_of
from ppdna_sweeps._results.design import as_text
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import moments

_MOST_PANELS, _PANELS_IN_A_ROW, _MOST_TICKS = 24, 3, 12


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
        means, halves = np.reshape(
            [_mean_and_half(results, at_level[level], model, measure) for level in levels], (-1, 2)
        ).T
        if np.isnan(means).all():
            continue
        colour, marker = SERIES[number % len(SERIES)]
        shifted = places if is_numeric else places + 0.4 * (number / len(results.models) - 0.4)
        panel.plot(
            shifted,
            means,
            marker=marker,
            markersize=4,
            color=colour,
            linestyle="-" if is_numeric else "",
            gid=model,
        )
        if is_numeric and len(levels) > 1:
            panel.fill_between(places, means - halves, means + halves, color=colour, alpha=0.18, linewidth=0)
        else:  # words have no values between them
            panel.vlines(shifted, means - halves, means + halves, color=colour)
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


def _mean_and_half(results: Results, scenarios: list[str], model: str, measure: str) -> tuple[float, float]:
    """The mean over scenarios, and half its band. A model that lacks some of the scenarios has neither.

    Scenarios may share their random numbers, so each replication is first averaged over them.
    """
    if any((scenario, model) not in results.groups for scenario in scenarios):
        return math.nan, math.nan
    values = [
        {
            run.replication: value
            for run in results.measured(scenario, model)
            if not math.isnan(value := run.value(measure))
        }
        for scenario in scenarios
    ]
    shared = set.intersection(*map(set, values))
    found = moments(
        [float(np.mean([each[replication] for each in values])) for replication in sorted(shared)]
    )
    return found.mean, float(stdtrit(found.known - 1, 0.975) * found.standard_error)
