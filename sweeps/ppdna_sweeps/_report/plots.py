"""Figures. They are narrow enough for a phone, and their colours are safe for colour-blind readers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import ppdna
from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._common.types import Array
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.results import Results

_WIDTH, _DPI = 4.6, 130
_AXES = ("α1 (matrix)", "α2 (λ)", "α2′ (λ′)")
_BLUE, _ORANGE = "#0072b2", "#e69f00"
_NAMED = 40  # the most covariates that are shown by name
_TEXT: dict[str, Any] = {"parse_math": False}  # a user's $ is not mathematics


def _figure(height: float) -> Figure:
    return Figure((_WIDTH, height), _DPI, layout="constrained")


def _short(name: str) -> str:
    return name if len(name) <= 26 else f"{name[:12]}…{name[-13:]}"


def _name_ticks(axis: Any, names: list[str], most: int, **style: Any) -> None:
    places = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(places, [_short(names[i]) for i in places], fontsize=8, **_TEXT, **style)


def validation(results: Results, runs: list[Run]) -> Figure:
    """The mean validation error, with each run's chosen cell. Three axes give three slices."""
    surface, names = results.surface(runs), [f"{alpha:.2g}" for alpha in results.alphas]
    chosen = np.array([run.tuning.index for run in runs])
    centre = chosen[0] if len(runs) == 1 else np.unravel_index(surface.argmin(), surface.shape)
    pairs = [(0, 1)] if surface.ndim == 2 else [(0, 1), (0, 2), (1, 2)]
    figure = _figure(3.7 if surface.ndim == 2 else 5.0)
    panels = figure.subplots(*((1, 1) if surface.ndim == 2 else (2, 2)), squeeze=False).ravel()
    finite = surface[np.isfinite(surface)]
    low, high = finite.min(), min(finite.max(), max(3 * finite.min(), surface.flat[0]))
    for panel, (down, across) in zip(panels, pairs, strict=False):
        cut = tuple(slice(None) if axis in (down, across) else at for axis, at in enumerate(centre))
        image = panel.imshow(surface[cut], cmap="viridis_r", vmin=low, vmax=high, aspect="auto")
        marks = panel.scatter(
            chosen[:, across], chosen[:, down], 34, "white", edgecolors="black", clip_on=False
        )
        _name_ticks(panel.xaxis, names, 7 if surface.ndim == 2 else 3)
        _name_ticks(panel.yaxis, names, 7 if surface.ndim == 2 else 4)
        panel.set(xlabel=_AXES[across], ylabel=_AXES[down])
        if surface.ndim == 3:
            panel.set_title(
                f"at {_AXES[3 - down - across].split()[0]} = {names[centre[3 - down - across]]}", fontsize=9
            )
    label = f"validation {ppdna.get_loss(results.model_identity(runs[0])['loss']).score_name}"
    bar = None
    if surface.ndim == 3:
        panels[3].set_axis_off()
        bar = panels[3].inset_axes((0.1, 0, 0.1, 1))
    figure.colorbar(image, bar, label=label, extend="max" if finite.max() > high else "neither")
    figure.legend(
        [marks],
        ["chosen cell" if len(runs) == 1 else f"chosen cells of {len(runs)} runs"],
        loc="outside upper left",
        frameon=False,
    )
    return figure


def coefficients(results: Results, run: Run) -> Figure:
    """One run's B and γ, on a common scale with the truth if that is known."""
    names, stored = results.names, results.with_arrays(run)
    model = stored.refitted or stored.tested
    if model is None:
        raise InputError(f"{run.model} has no coefficients")
    B, gamma = model.B, model.gamma
    named = names is not None and gamma.size <= _NAMED
    heights = [3.2 if names else 2.0] * bool(B.size) + [0.8 + 0.15 * gamma.size if named else 1.9] * bool(
        gamma.size
    )
    figure = _figure(sum(heights))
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
                _name_ticks(panel.xaxis, names.columns, 16, rotation=45, ha="right", rotation_mode="anchor")
                _name_ticks(panel.yaxis, names.rows, 12)
        part.colorbar(image, ax=panels)
    if gamma.size:
        panel = parts.pop(0).subplots()
        if stored.true_gamma is not None:
            where = np.flatnonzero(stored.true_gamma)
            true = stored.true_gamma[where]
            panel.plot(where + 1, true, "o", color=_ORANGE, markersize=3, zorder=3, label="true γ")
        _by_covariate(panel, gamma, names.covariates if names and named else None, "γ", "estimated γ")
        if stored.true_gamma is not None:
            panel.legend(ncols=2, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 0.95))
    return figure


def _by_covariate(panel: Axes, values: Array, names: list[str] | None, axis: str, label: str) -> None:
    if names:
        panel.barh(range(values.size), values, color=_BLUE)
        _name_ticks(panel.yaxis, names, _NAMED)
        panel.axvline(0, color="black", linewidth=0.5)
        panel.set(xlabel=axis, ylim=(values.size - 0.4, -0.6))
        panel.xaxis.set_major_locator(MaxNLocator(5))
    else:
        panel.vlines(
            np.arange(1, values.size + 1),
            0,
            values,
            _BLUE,
            linewidth=max(0.8, min(150 / values.size, 6)),
            label=label,
        )
        panel.axhline(0, color="black", linewidth=0.5)
        panel.set(xlabel="covariate", ylabel=axis)


def selection(results: Results, runs: list[Run]) -> Figure:
    """The share of runs in which each covariate has a coefficient."""
    models = [results.with_arrays(run).tested for run in runs]
    if None in models:
        raise InputError(f"{runs[0].model} has no coefficients")
    shares = np.mean([model.gamma != 0 for model in models if model], axis=0)
    names = results.names.covariates if results.names and shares.size <= _NAMED else None
    figure = _figure(0.9 + 0.15 * shares.size if names else 2.0)
    panel = figure.subplots()
    if shares.size:
        _by_covariate(panel, shares, names, "share of runs", "")
    panel.set(**{"xlim" if names else "ylim": (0, 1.02)})
    panel.set_title(f"how often chosen, in {len(runs)} runs", fontsize=10)
    return figure


def figures(results: Results, runs: list[Run]) -> dict[str, Figure]:
    """Every figure that says something about these runs."""
    found = {"validation": validation(results, runs), "coefficients": coefficients(results, runs[0])}
    if len(runs) > 1 and (not results.names or results.names.variables):
        found["selection"] = selection(results, runs)
    return found
