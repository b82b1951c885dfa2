"""A study's held-out predictions, against what was observed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppdna._plots import BLUE, GREY, PLAIN_TEXT, name_ticks, new_figure
from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.plots.style import SLANTED
from ppdna_sweeps._responses.classes import Classes
from ppdna_sweeps._results.results import Results

_MOST_BINS, _LEAST_IN_A_BIN, _MOST_WRITTEN = 10, 10, 20


def predictions(results: Results, run: Run) -> Figure:
    """For a number, a point for each sample. For two classes, the ROC curve and the calibration."""
    found = results.with_arrays(run).predictions
    if found is None or results.names is None:
        raise InputError(f"{results.store} has no held-out predictions of {run.model}")
    response = results.response(run)
    predicted, weights = (
        response.loss.mean(found.predictor),
        np.ones(found.y.size) if found.weights is None else found.weights,
    )
    if isinstance(response, Classes):
        figure = new_figure(2.6)
        left, right = figure.subplots(1, 2)
        _roc(left, found.y, _ranks_within_folds(found), weights, run.value("auc"))
        _calibration(right, found.y, predicted, weights, (results.names.classes or ["0", "1"])[1])
        return figure
    figure = new_figure(3.9)
    panel = figure.subplots()
    panel.scatter(predicted, found.y, 14, BLUE, alpha=0.6 if found.y.size < 500 else 0.25, linewidths=0)
    ends = min(predicted.min(), found.y.min()), max(predicted.max(), found.y.max())
    panel.plot(ends, ends, color=GREY, linewidth=0.8)
    panel.set(xlabel="predicted", ylabel="observed")
    panel.set_title(f"{found.y.size:,} held-out samples, R² = {run.value('r2'):.2f}", fontsize=10)
    return figure


def _ranks_within_folds(found: Predictions) -> Array:
    """Each fold's model has an intercept of its own, so only the order within a fold says anything."""
    from scipy.stats import rankdata

    ranks = np.empty(found.y.size)
    for fold in np.unique(found.folds):
        inside = found.folds == fold
        ranks[inside] = (rankdata(found.predictor[inside]) - 0.5) / inside.sum()
    return ranks


def _unit_square(panel: Axes) -> None:
    panel.plot((0, 1), (0, 1), color=GREY, linewidth=0.8)
    panel.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1))


def _roc(panel: Axes, y: Array, scores: Array, weights: Array, auc: float) -> None:
    from sklearn.metrics import roc_curve

    _unit_square(panel)
    panel.set(xlabel="false positive rate", ylabel="true positive rate")
    if y.min() == y.max():
        panel.set_title("ROC: only one class", fontsize=9)
        return
    false, true, _ = roc_curve(y, scores, sample_weight=weights)
    panel.plot(false, true, color=BLUE)
    panel.set_title(f"ROC: AUC {auc:.2f}, chance 0.50", fontsize=9)


def _calibration(panel: Axes, y: Array, probabilities: Array, weights: Array, positive: str) -> None:
    """Samples with similar probabilities are put in bins of about equal size."""
    count = min(max(y.size // _LEAST_IN_A_BIN, 2), _MOST_BINS)
    edges = np.quantile(probabilities, np.arange(1, count) / count)
    bins = np.searchsorted(edges, probabilities)
    members = [bins == number for number in np.unique(bins)]
    predicted, observed = (
        [np.average(values[chosen], weights=weights[chosen]) for chosen in members]
        for values in (probabilities, y)
    )
    _unit_square(panel)
    panel.plot(predicted, observed, "o-", color=BLUE, markersize=4)
    panel.set_xlabel("predicted probability")
    panel.set_ylabel(f"share of '{positive[:16]}'", **PLAIN_TEXT)
    panel.set_title("calibration", fontsize=9)


def confusion(results: Results, run: Run) -> Figure:
    """For several classes, how many samples of each were taken for each."""
    found, classes = results.with_arrays(run).predictions, results.several_classes
    assert found is not None
    counts = np.zeros((len(classes),) * 2, int)
    np.add.at(counts, (found.y.astype(int), found.predictor.argmax(axis=1)), 1)
    figure, shares = new_figure(4.3), counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    panel = figure.subplots()
    panel.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(counts) if len(classes) <= _MOST_WRITTEN else ():
        colour = "white" if shares[row, column] > 0.5 else "black"
        panel.text(
            column, row, f"{counts[row, column]:,}", ha="center", va="center", fontsize=7, color=colour
        )
    name_ticks(panel.xaxis, classes, _MOST_WRITTEN, **SLANTED)
    name_ticks(panel.yaxis, classes, _MOST_WRITTEN)
    panel.set(xlabel="predicted", ylabel="observed")
    panel.set_title(f"{found.y.size:,} held-out samples, {run.value('accuracy'):.0%} right", fontsize=10)
    return figure
