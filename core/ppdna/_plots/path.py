"""How a tuned model's coefficients change with its penalties."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppdna._model import MATRIX, VECTOR
from ppdna._numerics.types import Array
from ppdna._plots.style import GREY, PLAIN_TEXT, SERIES, new_figure, short_name
from ppdna._tuning.depth import PLACES, weakened
from ppdna._tuning.grid import Grid
from ppdna._tuning.splits import Split
from ppdna._tuning.walk import fits_along

_POINTS, _MOST_SINGULAR_VALUES, _MOST_NAMED = 20, 15, 6
_DECADES_PAST_THE_CHOICE = 1.0
_UNNAMED = "_unnamed"


def path_figure(
    grid: Grid, split: Split, alphas: Sequence[float], covariates: Sequence[str], truth: Array | None = None
) -> Figure:
    """B's singular values along α1, and γ along α2. The other block's penalty stays as it was tuned.

    Args:
        grid, split: the model, and the samples that it fits.
        alphas: the cell that was chosen.
        covariates, truth: the name of each coefficient in γ, and its true value if that is known.
    """
    blocks = [block for block, scales in enumerate(grid.scales) if any(scales)]
    if not blocks:
        raise ValueError("nothing in this model is penalised, so it has no path")
    figure = new_figure(0.4 + 2.6 * len(blocks), 5.4)
    for panel, block in zip(figure.subplots(len(blocks), squeeze=False).ravel(), blocks, strict=True):
        chosen = alphas[PLACES[block][0]]
        values = np.geomspace(max(1.0, chosen), chosen / 10**_DECADES_PAST_THE_CHOICE, _POINTS)
        values = np.unique([*values, chosen])[::-1]
        fits = fits_along(grid, [weakened(alphas, block, value / chosen) for value in values])
        if block == MATRIX:
            paths = np.array([np.linalg.svd(fit.B, compute_uv=False)[:_MOST_SINGULAR_VALUES] for fit in fits])
            label, names = (
                "singular values of B",
                [f"component {number + 1}" for number in range(paths.shape[1])],
            )
        else:
            used = split.preprocessor.used if split.preprocessor else np.ones(len(covariates), bool)
            paths, label, names = (
                np.array([fit.gamma for fit in fits]),
                "γ",
                list(itertools.compress(covariates, used)),
            )
        _lines(panel, values, paths, names, paths[values == chosen][0], truth if block == VECTOR else None)
        panel.axvline(chosen, color="black", linestyle=":", label="chosen")
        panel.set(
            xscale="log",
            xlabel=f"α{block + 1}",
            ylabel=f"{label}, standardised" if split.preprocessor else label,
        )
        panel.invert_xaxis()
        handles = [line for line in panel.lines if line.get_label() != _UNNAMED]
        legend = panel.legend(
            handles,
            [line.get_label() for line in handles],
            frameon=False,
            fontsize=7,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )
        for text in legend.get_texts():
            text.set(**PLAIN_TEXT)
    return figure


def _lines(
    panel: Axes, alphas: Array, paths: Array, names: Sequence[str], at_choice: Array, truth: Array | None
) -> None:
    """The coefficients that are largest at the chosen α are named, each in a colour of its own."""
    moving = np.flatnonzero(paths.any(axis=0))
    order = moving[np.lexsort((-np.abs(paths[-1, moving]), -np.abs(at_choice[moving])))]
    largest, rest = order[:_MOST_NAMED], order[_MOST_NAMED:]
    kinds = [(rest, "#bbbbbb", "others")]
    if truth is not None:
        kinds = [
            (rest[truth[rest] == 0], "#cccccc", "others, truly zero"),
            (rest[truth[rest] != 0], GREY, "others, truly not zero"),
        ]
    for position, (colour, _) in zip(largest, SERIES, strict=False):
        note = ", truly zero" if truth is not None and truth[position] == 0 else ""
        panel.plot(
            alphas,
            paths[:, position],
            color=colour,
            linewidth=1.4,
            zorder=3,
            label=short_name(names[position]) + note,
        )
    for positions, colour, label in kinds:
        for line in panel.plot(alphas, paths[:, positions], color=colour, linewidth=0.7, label=_UNNAMED)[:1]:
            line.set_label(label)
