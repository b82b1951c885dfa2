"""The tuned B and γ."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure, SubFigure

from ppdna._plots import BLUE, ORANGE, PLAIN_TEXT, name_ticks, new_figure
from ppdna._samples import Array, Names
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.labels import Rows, coefficient_labels
from ppdna_sweeps._report.plots import style
from ppdna_sweeps._report.plots.curves import curves, splines
from ppdna_sweeps._results import frames
from ppdna_sweeps._results.frames import model_of, signs_of
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import has_matrix, selectable, variables

#: The rows or columns that a panel has at least a pixel for, and the most that a picture's sides differ by.
_MOST_DRAWN, _LONGEST_PICTURE = 200, 5
_USUAL_TICKS, _MOST_TICKS = 12, 32
_EFFECT = "effect of one standard deviation"
#: A smaller share of the predictions' variance is not worth a component's picture.
_LEAST_SHARE = 0.02


class _Drawn(NamedTuple):
    """Masks of the columns of B and the coefficients in γ that a figure has, and the labels of those."""

    columns: Array
    gamma: Array
    column_labels: list[str]
    gamma_labels: list[str]


def _drawn(results: Results, run: Run, with_splines: bool) -> _Drawn:
    model = model_of(stored := results.with_arrays(run))
    columns = np.full(model.B.shape[1], has_matrix(results, run) and model.B.size > 0)
    gamma = np.ones(model.gamma.size, bool)
    if not results.names:
        return _Drawn(columns, gamma, [str(i + 1) for i in range(columns.size)], [])
    labels = []
    for block, mask in (("matrix", columns), ("vector", gamma)):
        own = variables(results, stored, block)
        for variable in own:
            mask[variable.places] &= with_splines or not variable.knots.size
        labels.append(list(compress(coefficient_labels(own), mask)))
    return _Drawn(columns, gamma, *labels)


def has_lines(results: Results, run: Run) -> bool:
    """Whether a run's model has any variable without splines."""
    drawn = _drawn(results, run, with_splines=False)
    return bool(drawn.columns.any() or drawn.gamma.any())


def coefficients(results: Results, run: Run) -> Figure:
    """One run's B and γ: a study's as effects, and a simulation's on a common scale with the truth.

    A spline has no one effect, so it is left to ``curves``.
    """
    stored, drawn = frames.shown(results, run), _drawn(results, run, with_splines=False)
    if not has_lines(results, run) and any(splines(results, run)):
        return curves(results, run)
    shown = stored.effects or model_of(stored)
    unit = _EFFECT if stored.effects else "in the data's units"
    matrices = {f"B, {unit}" if results.names else "estimated B": shown.B}
    if stored.true_B is not None:
        matrices = {"true B": stored.true_B} | matrices
    figure, matrix_part, vector_part = _two_parts(results, drawn.columns.any(), drawn.gamma.sum())
    if matrix_part:
        limit = max(np.abs(values[:, drawn.columns]).max() for values in matrices.values()) or 1.0
        _draw_matrices(matrix_part, matrices, results, drawn, limit)
    if vector_part and results.names:
        is_level = np.isin(results.names.owners, list(results.names.levels))
        gamma = np.where(is_level, model_of(stored).gamma, shown.gamma)[drawn.gamma]
        label = (
            "γ, effect of a level or one standard deviation"
            if stored.effects and is_level.any()
            else f"γ, {unit}"
        )
        style.named_bars(vector_part.subplots(), gamma, drawn.gamma_labels, label)
    elif vector_part:
        _draw_with_truth(vector_part, shown.gamma, stored.true_gamma)
    return figure


def stability(results: Results, run: Run) -> Figure:
    """How a run's coefficients vary over refits on random halves of the samples."""
    signs, drawn = signs_of(results, run), _drawn(results, run, with_splines=True)
    count = selectable(results, run, drawn.gamma.size).sum()
    figure, matrix_part, vector_part = _two_parts(results, drawn.columns.any(), count)
    if matrix_part:
        agreement = {"sign of B: share above 0 minus share below": (signs.B[0] - signs.B[1]) / signs.refits}
        _draw_matrices(matrix_part, agreement, results, drawn, 1.0)
    if vector_part:
        label = f"share of {signs.refits} refits that select it"
        _draw_shares(vector_part, signs.frequencies, results, run, label)
    return figure


def selection(results: Results, runs: list[Run]) -> Figure:
    """The share of runs in which each covariate has a coefficient."""
    stored = [results.with_arrays(run) for run in runs]
    selected = np.array([(each.tested or model_of(each)).gamma != 0 for each in stored])
    shares, truths = (
        selected.mean(axis=0),
        [each.true_gamma for each in stored if each.true_gamma is not None],
    )
    figure, _, part = _two_parts(results, False, selectable(results, runs[0], shares.size).sum())
    if part is None:
        return figure
    if truths and np.ptp(np.not_equal(truths, 0).astype(int), axis=0).any():
        return _true_and_false(selected, np.not_equal(truths, 0))
    _draw_shares(part, shares, results, runs[0], f"share of {len(runs)} runs that select it")
    if truths:
        where = np.flatnonzero((truths[0] != 0) & selectable(results, runs[0], shares.size))
        figure.axes[0].plot(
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
    kept, rows = (
        np.flatnonzero(np.abs(effects.shares) >= min(_LEAST_SHARE, np.abs(effects.shares).max())),
        Rows.of(results),
    )
    figure = new_figure(0.3 + style.profile_height(len(names.columns)) * kept.size)
    for number, part in zip(kept, figure.subfigures(kept.size, squeeze=False).ravel(), strict=True):
        left, right = part.subplots(1, 2)
        style.profile(left, effects.row_profiles[number], rows.labels, f"by {rows.title}", ordered=True)
        style.profile(
            right,
            effects.column_profiles[number],
            names.columns,
            "by node" if names.symmetric else "by column",
            ordered=False,
        )
        share = f"{effects.shares[number]:.0%} of the predictions' variance"
        part.suptitle(f"component {number + 1}: {share}", fontsize=10)
    return figure


def _two_parts(
    results: Results, has_B: object, covariates: int
) -> tuple[Figure, SubFigure | None, SubFigure | None]:
    """A figure, with a part for each of the two blocks that is drawn."""
    names = results.names
    heights = [(3.8 if _names_each_row(names) else 3.2) if names else 2.2] if has_B else []
    if covariates:
        heights.append(style.bars_height(covariates) if results.names else 1.9)
    if not heights:
        return new_figure(1.0), None, None
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).ravel()
    return figure, parts[0] if has_B else None, parts[-1] if covariates else None


def _names_each_row(names: Names) -> bool:
    """Whether the rows need more room, being words from which a reader cannot infer those in between."""
    return _USUAL_TICKS < len(names.rows) <= _MOST_TICKS and not all(
        row[:1].isdecimal() for row in names.rows
    )


def _draw_matrices(
    part: SubFigure, matrices: dict[str, Array], results: Results, drawn: _Drawn, limit: float
) -> None:
    names, shape = results.names, (len(next(iter(matrices.values()))), len(drawn.column_labels))
    rows = Rows.of(results) if names else Rows("row", "row", [str(i + 1) for i in range(shape[0])])
    panels = part.subplots(1, len(matrices), squeeze=False, sharey=True).ravel()
    if names and shape[1] == 1:  # a curve
        ((title, values),) = matrices.items()
        style.profile(panels[0], values[:, drawn.columns][:, 0], rows.labels, "", ordered=True)
        panels[0].set_title(title, fontsize=10)
        panels[0].set_xlabel(rows.title, **PLAIN_TEXT)
        if len(names.columns) > 1:
            panels[0].set_ylabel(drawn.column_labels[0], **PLAIN_TEXT)
        return
    has_positions = all(map(str.isdecimal, drawn.column_labels))
    # An image keeps its proportions.
    is_image = (
        has_positions and all(map(str.isdecimal, rows.labels)) and max(shape) <= _LONGEST_PICTURE * min(shape)
    )
    # Blocks of entries get two pixels each, since a browser that shrinks the picture blurs single ones.
    room = _MOST_DRAWN, _MOST_DRAWN // len(matrices)
    size = [most if count <= most else most // 2 for count, most in zip(shape, room, strict=True)]
    is_blank = style.peaks(1.0 * ~names.is_absent[:, drawn.columns], *size) == 0 if names else False
    for panel, (title, values) in zip(panels, matrices.items(), strict=True):
        panel.set_facecolor("#bbbbbb")  # which shows where no sample has an entry
        image = panel.imshow(
            np.where(is_blank, np.nan, style.peaks(values[:, drawn.columns], *size)),
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            aspect="equal" if is_image or rows.noun == "node" else "auto",
            interpolation="nearest",
            extent=(-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5),
        )
        panel.set_title(title if values[:, drawn.columns].any() else f"{title} (all zero)", fontsize=10)
        if has_positions:
            name_ticks(panel.xaxis, drawn.column_labels, 8 // len(matrices))
            panel.set_xlabel("node" if rows.noun == "node" else "column")
        else:
            name_ticks(panel.xaxis, drawn.column_labels, _MOST_TICKS, **style.SLANTED)
            if shape[1] > _USUAL_TICKS + 4:
                panel.tick_params("x", labelsize=6, labelrotation=90)
    has_words = names and _names_each_row(names)
    name_ticks(panels[0].yaxis, rows.labels, _MOST_TICKS if has_words else _USUAL_TICKS if names else 4)
    if has_words:
        panels[0].tick_params("y", labelsize=6)
    panels[0].set_ylabel(rows.title, **PLAIN_TEXT)
    part.colorbar(image, ax=panels)


def _draw_with_truth(part: SubFigure, gamma: Array, truth: Array | None) -> None:
    panel = part.subplots()
    style.lines_by_position(panel, gamma, "γ", "estimated γ")
    if truth is not None:
        where = np.flatnonzero(truth)
        panel.plot(where + 1, truth[where], "o", color=ORANGE, markersize=3, zorder=3, label="true γ")
        panel.legend(ncols=2, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 0.95))


def _draw_shares(part: SubFigure, shares: Array, results: Results, run: Run, label: str) -> None:
    """A covariate that is not penalised is in every fit, so its share would say nothing."""
    panel, mask = part.subplots(), selectable(results, run, shares.size)
    if results.names:
        labels = _drawn(results, run, with_splines=True).gamma_labels
        style.named_bars(panel, shares[mask], list(compress(labels, mask)), label)
        panel.set_xlim(0, 1.02)
    else:
        style.lines_by_position(panel, np.where(mask, shares, np.nan), "share")
        panel.set_ylim(0, 1.02)
        panel.set_title(label, fontsize=10)
