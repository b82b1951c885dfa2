"""Figures: one file for each subject."""

from matplotlib.figure import Figure

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.coefficients import coefficients, selection
from ppdna_sweeps._report.plots.validation import validation
from ppdna_sweeps._results.results import Results


def figures(results: Results, runs: list[Run]) -> dict[str, Figure]:
    """Every figure that says something about these runs."""
    found = {}
    if results.surface(runs[:1]).size > 1:
        found["validation"] = validation(results, runs)
    model = results.with_arrays(runs[0]).model
    if model:
        found["coefficients"] = coefficients(results, runs[0])
        if len(runs) > 1 and model.gamma.size and runs[0].fit.nonzeros is not None:
            found["selection"] = selection(results, runs)
    return found
