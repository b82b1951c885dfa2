"""How a run's coefficients change with its penalties."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppdna._samples import Array
from ppdna._shared import ALPHA_NAMES, OF_BLOCK, fits_along
from ppdna_sweeps._methods.helpers.fitting import Refit
from ppdna_sweeps._report.plots.style import BLUE, GREY, ORANGE, new_figure

_POINTS, _MOST_SINGULAR_VALUES = 20, 15
_DECADES_PAST_THE_CHOICE = 1.0


def path(refit: Refit) -> Figure:
    """B's singular values along α1, and γ along α2. The other block's penalty stays as it was tuned."""
    grid, training, choice = refit
    blocks = [block for block, scales in enumerate(grid.scales) if any(scales)]
    figure = new_figure(0.4 + 2.4 * len(blocks))
    for panel, block in zip(figure.subplots(len(blocks), squeeze=False).ravel(), blocks, strict=True):
        tuned = dict(zip(ALPHA_NAMES, choice.alphas, strict=False))
        chosen = tuned[OF_BLOCK[block][0]]
        alphas = np.geomspace(max(1.0, chosen), chosen / 10**_DECADES_PAST_THE_CHOICE, _POINTS)
        alphas = np.unique([*alphas, chosen])[::-1]
        points = [
            [value * (alpha / chosen if name in OF_BLOCK[block] else 1) for name, value in tuned.items()]
            for alpha in alphas
        ]
        fits = fits_along(grid, points)
        if block:
            _covariates(panel, alphas, np.array([fit.gamma for fit in fits]), training.true_gamma)
        else:
            values = [np.linalg.svd(fit.B, compute_uv=False)[:_MOST_SINGULAR_VALUES] for fit in fits]
            panel.plot(alphas, values, color=BLUE, linewidth=1)
        label = "γ" if block else "singular values of B"
        panel.axvline(chosen, color="black", linestyle=":", label="chosen")
        panel.set(
            xscale="log",
            xlabel=f"α{block + 1}",
            ylabel=f"{label}, standardised" if training.preparation else label,
        )
        panel.invert_xaxis()
        panel.legend(frameon=False, fontsize=8)
    return figure


def _covariates(panel: Axes, alphas: Array, gammas: Array, truth: Array | None) -> None:
    kinds = [(np.ones(gammas.shape[1], bool), BLUE, "")]
    if truth is not None:
        kinds = [(truth == 0, GREY, "truly zero"), (truth != 0, ORANGE, "truly not zero")]
    for among, colour, label in kinds:
        for line in panel.plot(alphas, gammas[:, among & gammas.any(axis=0)], color=colour, linewidth=0.8)[
            :1
        ]:
            line.set_label(label)
