"""The tuned B and γ."""

import numpy as np
from matplotlib.figure import Figure

from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.style import (
    MOST_NAMED,
    ORANGE,
    SLANTED,
    bars_height,
    by_covariate,
    name_ticks,
    new_figure,
)
from ppdna_sweeps._results.results import Results


def coefficients(results: Results, run: Run) -> Figure:
    """One run's B and γ, on a common scale with the truth if that is known."""
    names, stored = results.names, results.with_arrays(run)
    model = stored.model
    if model is None:
        raise InputError(f"{run.model} has no coefficients")
    B, gamma = model.B, model.gamma
    named = names is not None and gamma.size <= MOST_NAMED
    heights = [3.2 if names else 2.0] * bool(B.size) + [0.8 + 0.15 * gamma.size if named else 1.9] * bool(
        gamma.size
    )
    figure = new_figure(sum(heights))
    parts = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel())
    if B.size:
        matrices = (
            {"true B": stored.true_B, "estimated B": B}
            if stored.true_B is not None
            else {"B, in the data's units": B}
        )
        limit, part = max(np.abs(values).max() for values in matrices.values()) or 1.0, parts.pop(0)
        panels = part.subplots(1, len(matrices), squeeze=False, sharey=True).ravel()
        for panel, (title, values) in zip(panels, matrices.items(), strict=True):
            image = panel.imshow(
                values, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest"
            )
            panel.set_title(title + " (all zero)" * (not values.any()), fontsize=10)
            if names:
                name_ticks(panel.xaxis, names.columns, 16, **SLANTED)
                name_ticks(panel.yaxis, names.rows, 12)
        part.colorbar(image, ax=panels)
    if gamma.size:
        panel = parts.pop(0).subplots()
        if stored.true_gamma is not None:
            where = np.flatnonzero(stored.true_gamma)
            true = stored.true_gamma[where]
            panel.plot(where + 1, true, "o", color=ORANGE, markersize=3, zorder=3, label="true γ")
        by_covariate(panel, gamma, names.covariates if names and named else None, "γ", "estimated γ")
        if stored.true_gamma is not None:
            panel.legend(ncols=2, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 0.95))
    return figure


def selection(results: Results, runs: list[Run]) -> Figure:
    """The share of runs in which each covariate has a coefficient."""
    models = [results.with_arrays(run).tested for run in runs]
    if None in models:
        raise InputError(f"{runs[0].model} has no coefficients")
    shares = np.mean([model.gamma != 0 for model in models if model], axis=0)
    names = results.names.covariates if results.names and shares.size <= MOST_NAMED else None
    figure = new_figure(bars_height(shares.size) if names else 2.0)
    panel = figure.subplots()
    if shares.size:
        by_covariate(panel, shares, names, "share of runs", "")
    panel.set(**{"xlim" if names else "ylim": (0, 1.02)})
    panel.set_title(f"how often chosen, in {len(runs)} runs", fontsize=10)
    return figure
