"""The tuned B and γ."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from ppdna._plots import BLUE, ORANGE, name_ticks, new_figure
from ppdna._samples import Array, Names
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots import style
from ppdna_sweeps._results import frames
from ppdna_sweeps._results.frames import model_of, signs_of
from ppdna_sweeps._results.results import Results

#: The rows or columns that a panel has at least a pixel for, and the most that a picture's sides differ by.
_MOST_DRAWN, _LONGEST_PICTURE = 200, 5
_EFFECT = "effect of one standard deviation"


def coefficients(results: Results, run: Run) -> Figure:
    """One run's B and γ: a study's as effects, and a simulation's on a common scale with the truth."""
    names, stored = results.names, frames.shown(results, run)
    shown = stored.effects or model_of(stored)
    unit = _EFFECT if stored.effects else "in the data's units"
    matrices = {f"B, {unit}": shown.B}
    if stored.true_B is not None:
        matrices = {"true B": stored.true_B, "estimated B": shown.B}
    figure, matrix_part, vector_part = _two_parts(shown.B, shown.gamma, names)
    if matrix_part:
        limit = max(np.abs(values).max() for values in matrices.values()) or 1.0
        _draw_matrices(matrix_part, matrices, names, limit)
    if vector_part and names:
        style.named_bars(vector_part.subplots(), shown.gamma, names.covariates, f"γ, {unit}")
    elif vector_part:
        _draw_with_truth(vector_part, shown.gamma, stored.true_gamma)
    return figure


def stability(results: Results, run: Run) -> Figure:
    """How a run's coefficients vary over refits on random halves of the samples."""
    names, signs = results.names, signs_of(results, run)
    agreement = (signs.B[0] - signs.B[1]) / signs.refits
    figure, matrix_part, vector_part = _two_parts(agreement, signs.frequencies, names)
    if matrix_part:
        _draw_matrices(matrix_part, {"sign of B: share above 0 minus share below": agreement}, names, 1.0)
    if vector_part:
        _draw_shares(vector_part, signs.frequencies, names, f"share of {signs.refits} refits that select it")
    return figure


def selection(results: Results, runs: list[Run]) -> Figure:
    """The share of runs in which each covariate has a coefficient."""
    stored = [results.with_arrays(run) for run in runs]
    selected = np.array([(each.tested or model_of(each)).gamma != 0 for each in stored])
    shares, truths = (
        selected.mean(axis=0),
        [each.true_gamma for each in stored if each.true_gamma is not None],
    )
    if not shares.size:
        return new_figure(1.0)
    if truths and np.ptp(np.not_equal(truths, 0).astype(int), axis=0).any():
        return _true_and_false(selected, np.not_equal(truths, 0))
    figure, _, part = _two_parts(np.zeros(0), shares, results.names)
    assert part is not None
    _draw_shares(part, shares, results.names, f"share of {len(runs)} runs that select it")
    if truths:
        where, panel = np.flatnonzero(truths[0]), figure.axes[0]
        panel.plot(
            where + 1,
            shares[where],
            "o",
            color=ORANGE,
            markersize=3,
            clip_on=False,
            label="truly not zero",
        )
        figure.legend(frameon=False, loc="outside lower right", fontsize=8)
    return figure


def _true_and_false(selected: Array, true: Array) -> Figure:
    """Where each replication draws its own support, a position means nothing."""
    figure = new_figure(1.9)
    panel = figure.subplots()
    for place, (among, colour) in enumerate(((true, ORANGE), (~true, BLUE))):
        shares = (selected & among).sum(axis=1) / np.maximum(among.sum(axis=1), 1)
        panel.barh(place, shares.mean(), color=colour, alpha=0.5)
        panel.plot(shares, np.full(shares.size, place), "|", color="black", clip_on=False)
    panel.set_yticks((0, 1), ("truly not zero", "truly zero"))
    panel.set(xlim=(0, 1), ylim=(1.6, -0.6), xlabel="share of these covariates that is selected")
    panel.set_title(f"the mean, and each of {len(selected)} runs", fontsize=10)
    return figure


def components(results: Results, run: Run) -> Figure:
    """B's leading components, each as a profile over the rows and one over the columns."""
    effects, names = results.with_arrays(run).effects, results.names
    if effects is None or names is None or not effects.shares.size:
        raise InputError(
            f"{run.model} has no components: they need a study of your own, and a B that is not 0"
        )
    count = effects.shares.size
    figure = new_figure(0.3 + style.profile_height(len(names.columns)) * count)
    for number, part in enumerate(figure.subfigures(count, squeeze=False).ravel()):
        left, right = part.subplots(1, 2)
        style.profile(left, effects.row_profiles[number], names.rows, "over the rows", ordered=True)
        style.profile(
            right, effects.column_profiles[number], names.columns, "over the columns", ordered=False
        )
        share = f"{effects.shares[number]:.0%} of the predictions' variance"
        part.suptitle(f"component {number + 1}: {share}", fontsize=10)
    return figure


def _two_parts(
    B: Array, gamma: Array, names: Names | None
) -> tuple[Figure, SubFigure | None, SubFigure | None]:
    """A figure, with a part for each of the two that has entries."""
    heights = []
    if B.size:
        heights.append(3.2 if names else 2.0)
    if gamma.size:
        heights.append(style.bars_height(gamma.size) if names else 1.9)
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel()
    return figure, parts[0] if B.size else None, parts[-1] if gamma.size else None


def _draw_matrices(part: SubFigure, matrices: dict[str, Array], names: Names | None, limit: float) -> None:
    panels = part.subplots(1, len(matrices), squeeze=False, sharey=True).ravel()
    if names and len(names.columns) == 1:  # a curve
        for panel, (title, values) in zip(panels, matrices.items(), strict=True):
            style.profile(panel, values[:, 0], names.rows, "", ordered=True)
            panel.set_title(title, fontsize=10)
        return
    for panel, (title, values) in zip(panels, matrices.items(), strict=True):
        rows, columns = values.shape
        # Blocks of entries get two pixels each, since a browser that shrinks the picture blurs single ones.
        room = _MOST_DRAWN, _MOST_DRAWN // len(matrices)
        size = [most if count <= most else most // 2 for count, most in zip(values.shape, room, strict=True)]
        is_blank = style.peaks(1.0 * ~names.is_absent, *size) == 0 if names else False
        panel.set_facecolor("#bbbbbb")  # which shows where no sample has an entry
        image = panel.imshow(
            np.where(is_blank, np.nan, style.peaks(values, *size)),
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            aspect="equal" if _is_a_picture(values, names) else "auto",
            interpolation="nearest",
            extent=(-0.5, columns - 0.5, rows - 0.5, -0.5),
        )
        panel.set_title(title if values.any() else f"{title} (all zero)", fontsize=10)
        if names:
            name_ticks(panel.xaxis, names.columns, 14 if names.symmetric else 16, **style.SLANTED)
            name_ticks(panel.yaxis, names.rows, 12)
    part.colorbar(image, ax=panels)


def _is_a_picture(values: Array, names: Names | None) -> bool:
    """Whether both axes are plain positions, as an image's are, so that it must keep its proportions."""
    labels = [*names.rows, *names.columns] if names else []
    if names and names.symmetric:
        return True
    return all(map(str.isdecimal, labels)) and max(values.shape) <= _LONGEST_PICTURE * min(values.shape)


def _draw_with_truth(part: SubFigure, gamma: Array, truth: Array | None) -> None:
    panel = part.subplots()
    style.lines_by_position(panel, gamma, "γ", "estimated γ")
    if truth is not None:
        where = np.flatnonzero(truth)
        panel.plot(where + 1, truth[where], "o", color=ORANGE, markersize=3, zorder=3, label="true γ")
        panel.legend(ncols=2, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 0.95))


def _draw_shares(part: SubFigure, shares: Array, names: Names | None, label: str) -> None:
    panel = part.subplots()
    if names:
        style.named_bars(panel, shares, names.covariates, label)
        panel.set_xlim(0, 1.02)
    else:
        style.lines_by_position(panel, shares, "share")
        panel.set_ylim(0, 1.02)
        panel.set_title(label, fontsize=10)
