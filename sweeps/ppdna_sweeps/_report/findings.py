"""A sweep's outcome in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.tables import figure
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import Difference, paired

Groups = dict[str, list[Run]]
_ALIKE = 0.01  # errors that differ by less than this share are called about the same
_RMSE = ("rmse_y", "rmse_y")


def conclusions(results: Results) -> Iterator[str]:
    """For each scenario, which model predicts best and how sure that is. A study gets more."""
    for scenario in results.by_scenario:
        groups = results.comparable(scenario)
        ranked = sorted(groups, key=lambda model: results.summarise(groups[model])["rmse_y_mean"])
        text = _ranking(results, groups, ranked)
        if any(len(runs) < len(results.groups[scenario, model]) for model, runs in groups.items()):
            text += f" This counts only the replications that every model has: {len(groups[ranked[0]])}."
        if results.names:
            yield text
            yield from _of_a_study(results, groups, ranked)
        else:
            yield f"{scenario}: {text}"


def _ranking(results: Results, groups: Groups, ranked: list[str]) -> str:
    best, *others = ranked
    line = results.summarise(groups[best])
    is_clear = (
        bool(others)
        and results.summarise(groups[others[0]])["rmse_y_mean"] > (1 + _ALIKE) * line["rmse_y_mean"]
    )
    verb = "predicts best, with" if is_clear else "has"
    text = f"{best} {verb} a test RMSE-y of {figure(line['rmse_y_mean'])}"
    text += f", against {figure(line['baseline_rmse_y_mean'])} for predicting the mean"
    if not math.isnan(line["accuracy_mean"]):
        text += f". It classifies {line['accuracy_mean']:.0%} of the test samples correctly"
        if not math.isnan(line["baseline_accuracy_mean"]):
            text += f", against {line['baseline_accuracy_mean']:.0%} for always guessing the commoner class"
    elif results.names and not math.isnan(line["r2_mean"]):
        text += f" (R² = {line['r2_mean']:.2f})"
    if not others or results.names:
        return f"{text}."
    difference = paired(groups[others[0]], groups[best], _RMSE, results.overlap)
    if not difference.pairs:
        return f"{text}."
    if not difference.mean:
        return f"{text}. {others[0]} does exactly as well."
    return (
        f"{text}. {others[0]} is next, {figure(difference.mean, 2)} higher{_how_sure(results, difference)}."
    )


def _how_sure(results: Results, difference: Difference) -> str:
    """The end of a sentence that gives the size of a difference."""
    if math.isnan(difference.low):
        return f"; one {'test set' if results.names else 'replication'} gives no interval for that"
    low, high = sorted(math.copysign(1, difference.mean) * end for end in (difference.low, difference.high))
    verdict = "more than chance" if low > 0 else "which may be chance"
    return f" (95% interval {figure(low, 2)} to {figure(high, 2)}), {verdict}"


def _compared(results: Results, model: str, error: float, other: str, gain: Difference) -> str:
    """``gain`` is the other's error minus the model's ``error``."""
    if abs(gain.mean) < 1e-12:
        return f"{model} does exactly as well as {other}."
    verb, side = ("does better than", "lower") if gain.mean > 0 else ("does worse than", "higher")
    if abs(gain.mean) < _ALIKE * error:
        verb = "does about as well as"
    return (
        f"{model} {verb} {other}: its RMSE-y is {figure(abs(gain.mean), 2)} {side}{_how_sure(results, gain)}."
    )


def _of_a_study(results: Results, groups: Groups, ranked: list[str]) -> Iterator[str]:
    """The best of the matrix models, against the mean and against each other model."""
    identities = {model: results.model_identity(groups[model][0]) for model in ranked}
    main = next((model for model in ranked if identities[model].get("matrix")), ranked[0])
    runs = groups[main]
    error = results.summarise(runs)["rmse_y_mean"]
    over_the_mean = paired(runs, runs, ("baseline_rmse_y", "rmse_y"), results.overlap)
    yield _compared(results, main, error, "predicting the mean", over_the_mean)
    gains = {model: paired(groups[model], runs, _RMSE, results.overlap) for model in ranked if model != main}
    without_matrix = None
    for model, gain in gains.items():
        if identities[model].get("baseline") == "covariates":
            without_matrix = gain
        if gain.pairs:
            yield _compared(results, main, error, model, gain)
    if identities[main].get("matrix") and (text := _what_the_matrix_adds(results, runs[0], without_matrix)):
        yield text
    if chance := results.chances.get(runs[0].key):
        which = f" in replication {runs[0].replication}" if len(runs) > 1 else ""
        verdict = "better than chance" if chance.p_value <= 0.05 else "not shown to be better than chance"
        yield (
            f"The predictions of {main}{which} are {verdict}: p = {chance.p_value:.2g}, from {chance.method}."
        )
    if over_the_mean.pairs == 1 and results.study["split"] != "time" and results.study["test"]:
        yield "For intervals on these differences, set 'validation.outer: 5' and use a new folder."


def _what_the_matrix_adds(results: Results, run: Run, gain: Difference | None) -> str | None:
    names, stored = results.names, results.with_arrays(run)
    if not (names and names.rows and names.variables and stored.model):
        return None
    if not stored.model.B.any():
        return f"The matrix adds nothing to the covariates: {run.model} sets all of B to zero."
    share = ""
    if stored.effects:
        share = (
            f" B makes up {float(stored.effects.matrix_share):.0%} of the variance of {run.model}'s "
            "predictions."
        )
    if gain is None:
        return f"To test whether the matrix adds to the covariates, add 'covariates' to the models.{share}"
    if gain.low > 0:
        return f"The matrix adds to the covariates.{share}"
    if gain.mean > 0:
        return f"The matrix may add to the covariates, but these samples do not show it for certain.{share}"
    return f"There is no sign that the matrix adds to the covariates.{share}"


def independence_gain(results: Results, runs: list[Run]) -> str | None:
    """What a third axis gained over the same grid's cells with λ′ tied to λ."""
    if len(runs[0].tuning.index) < 3 or "tune" in results.model_identity(runs[0]):
        return None
    surfaces = (results.surface([run]) for run in runs)
    least = [(np.nanmin(surface), np.nanmin(np.einsum("ijj->ij", surface))) for surface in surfaces]
    free, tied = np.mean(least, axis=0)
    return (
        f"Tuning λ′ on its own gives a least validation error of {figure(free)}, against {figure(tied)} "
        f"with λ′ tied to λ: a gain of {(tied - free) / (abs(tied) or 1):.1%}."
    )
