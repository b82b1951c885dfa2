"""Figures: one file for each subject."""

from typing import NamedTuple

from matplotlib.figure import Figure

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.coefficients import coefficients, components, selection, stability
from ppdna_sweeps._report.plots.predictions import predictions
from ppdna_sweeps._report.plots.validation import validation
from ppdna_sweeps._results.results import Results


class Picture(NamedTuple):
    """A figure, and how to read it."""

    figure: Figure
    caption: str


def pictures(results: Results, runs: list[Run]) -> dict[str, Picture]:
    """Every figure that says something about these runs, by its name."""
    first, found = runs[0], {}
    stored = results.with_arrays(first)
    if stored.model:
        caption = "The tuned coefficients."
        if stored.effects:
            scale = results.response(first).predictor_words(results.names.classes if results.names else [])
            caption = (
                f"What one standard deviation more of each entry or covariate adds to {scale}. "
                "tables/coefficients.csv has these, and the data's own units."
            )
        found["coefficients"] = Picture(coefficients(results, first), caption)
    if stored.effects and stored.effects.shares.size and min(stored.effects.B.shape) > 1:
        caption = (
            "B is a sum of components. Each is a pattern over the rows (when) times effects for the columns "
            "(which variables). A share is the component's part in the variance of the predictions."
        )
        found["components"] = Picture(components(results, first), caption)
    if stored.predictions and results.names:
        caption = "These samples took no part in tuning or fitting the model that predicts them."
        found["predictions"] = Picture(predictions(results, first), caption)
    if results.signs(first):
        caption = (
            "Variability over refits on random halves of the samples, at the tuned penalties. Dark entries "
            "of B keep their sign. These are not confidence intervals."
        )
        found["stability"] = Picture(stability(results, first), caption)
    if stored.surface.errors.size > 1:
        caption = "The validation error over what was tuned. Lower is better, and in a map it is yellow."
        found["validation"] = Picture(validation(results, runs), caption)
    if len(runs) > 1 and stored.model and stored.model.gamma.size and first.fit.nonzeros is not None:
        found["selection"] = Picture(selection(results, runs), "How often each covariate was selected.")
    return found
