"""Figures: one file for each subject."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from ppdna._plots import profiles_figure, validation_figure
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.labels import Rows
from ppdna_sweeps._report.plots.coefficients import coefficients, components, has_lines, selection, stability
from ppdna_sweeps._report.plots.curves import curves, splines
from ppdna_sweeps._report.plots.predictions import confusion, predictions
from ppdna_sweeps._report.what_matters import MOST_CLASSES
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.variables import has_matrix, selectable


class Picture(NamedTuple):
    """A figure, and how to read it."""

    figure: Figure
    caption: str


def pictures(results: Results, runs: list[Run]) -> dict[str, Picture]:
    """Every figure that says something about these runs, by its name."""
    if results.several_classes:
        return dict(_of_several_classes(results, runs[0]))
    first, stored = runs[0], results.with_arrays(runs[0])
    found, effects = dict(_of_the_fit(results, first)), stored.effects
    if effects and effects.shares.size and min(effects.B.shape) > 1 and "curves" not in found:
        caption = (
            "B is a sum of components. Each is a pattern over the rows times an effect for each column. Its "
            "share is the covariance of its part of the predictions with the whole, over the whole's "
            "variance."
        )
        if not -0.005 < effects.shares.min() <= effects.shares.max() < 1.005:
            caption += " A share is above 100% or below 0 where parts of the model offset each other."
        found["components"] = Picture(components(results, first), caption)
    if stored.predictions and results.names:
        caption = "These samples took no part in tuning or fitting the model that predicts them."
        found["predictions"] = Picture(predictions(results, first), caption)
    if stored.surface.errors.size > 1:
        found["validation"] = _validation_picture(results, runs)
    selects = stored.model and selectable(results, first, stored.model.gamma.size).any()
    if len(runs) > 1 and selects and first.fit.nonzeros is not None:
        found["selection"] = Picture(selection(results, runs), "How often each covariate was selected.")
    return found


def _of_the_fit(results: Results, run: Run) -> Iterator[tuple[str, Picture]]:
    """The coefficients, and their stability."""
    stored, names = results.with_arrays(run), results.names
    if stored.model is None:
        return
    scale = results.response(run).predictor_words(names.classes if names else [])
    has_B = has_matrix(results, run) and stored.model.B.size > 0
    if any(curved := splines(results, run)):
        caption = f"What each value adds to {scale}, against the value at the dots."
        if curved[0] and not Rows.of(results).are_alike:
            caption += " Grey values are outside that row's range."
        yield "curves", Picture(curves(results, run), caption)
    if has_lines(results, run):
        caption = "The tuned coefficients."
        if stored.effects:
            caption = (
                f"What one standard deviation more adds to {scale}. tables/coefficients.csv has these, and "
                "the data's own units."
            )
            if names and names.levels:
                caption += " A level's bar is its whole difference from the first level."
        figure = coefficients(results, run)
        if names and names.absent and any(panel.images for panel in figure.axes):
            caption += " Grey entries are in no sample."
        yield "coefficients", Picture(figure, caption)
    if results.signs(run) and (has_B or selectable(results, run, stored.model.gamma.size).any()):
        caption = "Variability over refits on random halves of the samples, at the tuned penalties."
        if has_B:
            caption += (
                f" {'Near ±1' if stored.model.B.shape[1] == 1 else 'Where it is dark'}, B keeps its sign."
            )
        yield "stability", Picture(stability(results, run), f"{caption} These are not confidence intervals.")


def _of_several_classes(results: Results, run: Run) -> Iterator[tuple[str, Picture]]:
    caption = "The held-out samples of each class, by the class that was predicted."
    yield "confusion", Picture(confusion(results, run), caption)
    classes = {label: results.of_class(label) for label in results.several_classes[:MOST_CLASSES]}
    firsts = {label: own.group(None, run.model)[0] for label, own in classes.items()}
    tunings = {label: own.surface([firsts[label]]) for label, own in classes.items()}
    if all(surface.errors.size > 1 for surface, _ in tunings.values()):
        criterion = next(own.criterion(firsts[label]) for label, own in classes.items())
        caption = f"The {criterion} of each class against the rest, over what was tuned. Lower is better."
        yield "validation", Picture(profiles_figure(tunings, criterion), caption)
    for number, (label, own) in enumerate(classes.items(), 1):
        for name, (figure, caption) in _of_the_fit(own, firsts[label]):
            yield f"{name}-{number}", Picture(figure, f"Class '{label}' against the rest. {caption}")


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
