"""Figures: one file for each subject."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ppdna._plots import validation_figure
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.coefficients import coefficients, components, selection, stability
from ppdna_sweeps._report.plots.curves import curves
from ppdna_sweeps._report.plots.predictions import confusion, predictions
from ppdna_sweeps._results.results import Results

#: The report draws the coefficients of so many.
MOST_CLASSES = 12


class Picture(NamedTuple):
    """A figure, and how to read it."""

    figure: Figure
    caption: str


def pictures(results: Results, runs: list[Run]) -> dict[str, Picture]:
    """Every figure that says something about these runs, by its name."""
    return {name: draw() for name, draw in drawings(results, runs).items()}


def drawings(results: Results, runs: list[Run]) -> dict[str, Callable[[], Picture]]:
    """What draws each of those."""
    first = runs[0]
    found: dict[str, Callable[[], Picture]] = {}

    def later(draw: Callable[[Results, Any], Figure], what: Any, caption: str) -> Callable[[], Picture]:
        return lambda: Picture(draw(results, what), caption)

    stored = results.with_arrays(first)
    if results.several_classes:
        caption = "The held-out samples of each class, by the class that was predicted."
        found["confusion"] = later(confusion, first, caption)
        for number, label in enumerate(results.several_classes[:MOST_CLASSES], 1):
            own = results.of_class(label)
            for name, draw in drawings(own, own.group(None, first.model)).items():
                if name in ("coefficients", "stability") or name.startswith("curves"):
                    found[f"{name}-{number}"] = partial(_of_class, label, draw)
        return found
    if stored.refitted and results.manifest.names and results.manifest.names.splines:
        scale = results.response(first).predictor_words(results.names.classes if results.names else [])
        caption = f"What each value adds to {scale}, beside the value at the dotted line."
        found["curves"] = later(curves, first, caption)
    if stored.model:
        caption = "The tuned coefficients."
        if stored.effects:
            scale = results.response(first).predictor_words(results.names.classes if results.names else [])
            caption = (
                f"What one standard deviation more of each entry or covariate adds to {scale}. "
                "tables/coefficients.csv has these, and the data's own units."
            )
        if results.names and results.names.absent:
            caption += " Grey entries are in no sample."
        found["coefficients"] = later(coefficients, first, caption)
    if (
        stored.effects
        and stored.effects.shares.size
        and min(stored.effects.B.shape) > 1
        and "curves" not in found
    ):
        caption = (
            "B is a sum of components. Each is a pattern over the rows times an effect for each column. Its "
            "share is the covariance of its part of the predictions with the whole, over the whole's "
            "variance."
        )
        if not 0 <= stored.effects.shares.min() <= stored.effects.shares.max() <= 1:
            caption += " A share is above 100% or below 0 where parts of the model offset each other."
        found["components"] = later(components, first, caption)
    if stored.predictions and results.names:
        caption = "These samples took no part in tuning or fitting the model that predicts them."
        found["predictions"] = later(predictions, first, caption)
    if results.signs(first):
        caption = "Variability over refits on random halves of the samples, at the tuned penalties."
        if stored.model and stored.model.B.size:
            steady = "Near ±1" if stored.model.B.shape[1] == 1 else "Where it is dark"
            caption += f" {steady}, B keeps its sign."
        caption += " These are not confidence intervals."
        found["stability"] = later(stability, first, caption)
    if stored.surface.errors.size > 1:
        found["validation"] = lambda: _validation_picture(results, runs)
    if len(runs) > 1 and stored.model and stored.model.gamma.size and first.fit.nonzeros is not None:
        found["selection"] = later(selection, runs, "How often each covariate was selected.")
    return found


def _of_class(label: str, draw: Callable[[], Picture]) -> Picture:
    figure, caption = draw()
    return Picture(figure, f"Class '{label}' against the rest. {caption}")


def validation(results: Results, runs: list[Run]) -> Figure:
    """The mean validation error of some runs, with what each chose."""
    return validation_figure(*results.surface(runs), results.criterion(runs[0]))


def _validation_picture(results: Results, runs: list[Run]) -> Picture:
    drawn = validation(results, runs)
    has_colours = any(panel.get_label() == "<colorbar>" or panel.images for panel in drawn.axes)
    caption = f"The {results.criterion(runs[0])} over what was tuned. Lower is better"
    caption += ", and is yellow." if has_colours else "."
    if not math.isnan(runs[0].fit.concavity):
        caption += " These are the convex fits, from whose best the refinement starts."
    return Picture(drawn, caption)
