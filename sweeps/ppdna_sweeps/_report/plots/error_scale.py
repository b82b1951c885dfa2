"""What the pictures of a grid's and of a search's validation errors share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppdna._samples import Array
from ppdna_sweeps._report.plots.style import BLUE


def shown_range(errors: Array, emptiest: float) -> tuple[float, float]:
    """From the best error to a little above the empty model's, so that wild fits do not flatten the rest."""
    finite = errors[np.isfinite(errors)]
    low = finite.min()
    return low, min(finite.max(), max(low + 2 * abs(low), emptiest))


def curve(panel: Axes, places: Array, errors: Array, standard_errors: Array | None) -> None:
    """Errors along one axis, with a band of one standard error."""
    panel.plot(places, errors, ".-", color=BLUE)
    if standard_errors is not None:
        band = errors - standard_errors, errors + standard_errors
        panel.fill_between(places, *band, color=BLUE, alpha=0.2, linewidth=0, label="± 1 standard error")
    top = shown_range(errors, errors[0])[1]
    if top < np.nanmax(errors):
        panel.set_ylim(max(panel.get_ylim()[0], np.nanmin(errors) - (top - np.nanmin(errors)) / 4), top)


def mark_chosen(panel: Axes, across: Array, down: Array, runs: int) -> None:
    """Circle what each run chose. A place that several chose is larger, and says how many did."""
    label = "chosen" if runs == 1 else f"the choices of {runs} runs"
    places, counts = np.unique(np.column_stack((across, down)), axis=0, return_counts=True)
    sizes = np.where(counts > 1, 70 + 130 * counts / runs, 34)
    panel.scatter(
        places[:, 0], places[:, 1], sizes, "white", edgecolors="black", clip_on=False, zorder=3, label=label
    )
    for place, count in zip(places[counts > 1], counts[counts > 1], strict=True):
        panel.annotate(str(count), place, ha="center", va="center", fontsize=6, zorder=4)


def add_legend(figure: Figure) -> None:
    """The first panel's legend, above the figure."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper left", frameon=False, ncols=2)
