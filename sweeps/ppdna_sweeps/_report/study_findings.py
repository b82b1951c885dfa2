"""What a study of the user's own samples found, in plain words."""

import math
from collections.abc import Iterator

from ppdna_sweeps._measures.chance import combined
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.text_tables import figure
from ppdna_sweeps._report.wording import compared
from ppdna_sweeps._results.claims import Gain, Picked
from ppdna_sweeps._results.predictor import best_to_predict
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import Difference, mean_of, paired

_LEVEL = 0.05


def conclusions(results: Results, groups: dict[str, list[Run]]) -> Iterator[str]:
    """The picked model's error, and the model against the baseline, each other model and chance."""
    picked, measure, label = Picked(results, groups), results.ranking.measure, results.ranking.label
    over_baseline = picked.over_baseline()
    yield _how_it_was_picked(picked) + _its_error(results, picked, over_baseline)
    if over_baseline:
        yield _over_samples(results, picked, results.baseline_words(picked.runs[0]), over_baseline)
    without_matrix = None
    for model, runs in groups.items():
        if model == picked.name or (len(picked.counts) > 1 and model in picked.candidates):
            continue
        is_null = picked.has_matrix and results.model_identity(runs[0]).get("baseline") == "covariates"
        difference = paired(runs, picked.runs, (measure, measure), results.dependence)
        if is_null and (gain := picked.over(runs)):
            yield _over_samples(results, picked, model, gain)
            difference = gain.difference
        elif difference.pairs:
            yield compared(picked.name, model, label, difference, "one test set gives")
        if is_null:
            without_matrix = difference
    if picked.has_matrix and (text := _what_the_matrix_adds(results, picked, without_matrix)):
        yield text
    if text := _against_chance(picked):
        yield text
    best = best_to_predict(results, picked.runs[0].replication)
    if best and best[0].model != picked.name and results.can_predict(best[0]):
        tuned_on = "all the samples" if best[0].by_fold else "the training samples"
        yield f"By default, ppdna predict uses {best[0].model}, {best[1]} on {tuned_on}."
    has_one_test_set = len(picked.picks) == 1 and len(picked.picks[0]) == 1
    if has_one_test_set and results.study["split"] == "time" and results.study["test"]:
        yield "For intervals on the differences, set 'validation.origins: 6' and use a new folder."
    if len(groups) > 1 and has_one_test_set and results.study["split"] != "time" and results.study["test"]:
        yield (
            "For intervals on all differences between models, set 'validation.outer: 5' and use a new folder."
        )


def _how_it_was_picked(picked: Picked) -> str:
    if len(picked.candidates) == 1:
        return ""
    among = f"Of {len(picked.candidates)} models ({listing(picked.candidates)}), "
    if len(picked.counts) == 1:
        return f"{among}{picked.name} has the least validation error without the test samples. "
    counts = listing(f"{model} for {count}" for model, count in picked.counts.most_common())
    return (
        f"{among}the one with the least validation error was picked for each of the "
        f"{picked.counts.total()} test sets, without that set: {counts}. "
    )


def _its_error(results: Results, picked: Picked, gain: Gain | None) -> str:
    runs, measure, name = picked.runs, results.ranking.measure, picked.name
    baseline = mean_of(runs, f"baseline_{measure}")
    if math.isnan(baseline) and gain:
        baseline = gain.other_error
    text = f"{name if len(picked.counts) == 1 else name.capitalize()} has a test {results.ranking.label} of "
    text += figure(mean_of(runs, measure))
    accuracy, guessing, r2 = (mean_of(runs, name) for name in ("accuracy", "baseline_accuracy", "r2"))
    if measure == "rmse_y" and math.isnan(accuracy) and not math.isnan(r2):
        text += f" (R² = {r2:.2f})"
    if not math.isnan(baseline):
        text += f", against {figure(baseline)} for {results.baseline_words(runs[0])}"
    if not math.isnan(accuracy):
        text += f". It classifies {accuracy:.0%} of the test samples correctly"
        if not math.isnan(guessing):
            text += f", against {guessing:.0%} for always guessing the commonest class"
    return f"{text}."


def _over_samples(results: Results, picked: Picked, other: str, gain: Gain) -> str:
    units = "groups" if results.study["split"] == "grouped" else "samples"
    too_little = "samples that follow each other in time give"
    if results.study["split"] != "time":
        too_little = f"test samples without known {units} give"
    if results.study.get("origins"):
        units = "stretches of time"
    over = f" over {gain.difference.pairs:,} held-out {units}:"
    return compared(picked.name, other, results.ranking.label, gain.difference, too_little, over)


def _what_the_matrix_adds(results: Results, picked: Picked, gain: Difference | None) -> str | None:
    names = results.names
    if not (names and names.rows and names.variables):
        return None
    if gain is None:
        verdict = "To test whether the matrix adds to the covariates, add 'covariates' to the models."
    elif gain.low > 0 and picked.uses_the_matrix:
        verdict = "The matrix adds to the covariates."
    elif gain.mean > 0 and picked.uses_the_matrix:
        verdict = "These samples do not show whether the matrix adds to the covariates."
    else:
        verdict = "There is no sign that the matrix adds to the covariates."
    commonest = picked.counts.most_common(1)[0][0]
    stored = results.with_arrays(results.group(None, commonest)[0])
    if stored.model and not stored.model.B.any():
        return f"{verdict} The last fit of {commonest}, to all the samples, sets all of B to zero."
    if stored.effects and 0 <= (share := float(stored.effects.matrix_share)) <= 1:
        return (
            f"{verdict} In the last fit of {commonest}, B makes up {share:.0%} of the predictions' variance."
        )
    return verdict


def _against_chance(picked: Picked) -> str | None:
    if (chance := picked.chance) is None:
        return None
    which = f" in replication {picked.runs[0].replication}" if len(picked.runs) > 1 else ""
    subject = f"The predictions of {picked.name}{which}"
    if chance.p_value > _LEVEL and picked.least_p_value > _LEVEL:
        return (
            f"{subject} cannot be tested against chance: a test set has too few groups or samples to "
            f"permute, so the p-value cannot be below about {picked.least_p_value:.2g} however good they "
            "are. Use fewer outer folds, or a larger test set."
        )
    verdict = "better than chance" if chance.p_value <= _LEVEL else "not shown to be better than chance"
    text = f"{subject} are {verdict}: p = {chance.p_value:.2g}, from {chance.method}."
    if combined([1 / (1 + chance.permutations)] * len(picked.picks[0])) > _LEVEL:
        text += " Those are too few for a small p-value, so raise uncertainty.permutations."
    return text
