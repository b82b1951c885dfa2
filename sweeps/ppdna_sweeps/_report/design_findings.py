"""What a design of several scenarios shows, in plain words."""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._report.text_tables import in_round_words
from ppdna_sweeps._results.design import as_text, in_order
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import Difference, mean_of, replications_to_settle

_MOST_MODELS_IN_PAIRS, _MOST_LEVELS, _MOST_NAMED = 4, 5, 3
_TIE = 1e-9
#: The share of the variation in who wins that a factor must explain in order to be named.
_WORTH_NAMING = 0.3


def conclusions(results: Results) -> Iterator[str]:
    """Which model is most often the best, and where each beats each other."""
    winners = {scenario: _winners(results, scenario) for scenario in results.by_scenario}
    counts = Counter(names[0] for names in winners.values() if len(names) == 1)
    models = [
        model for model in results.models if any(model in each for each in results.by_scenario.values())
    ]
    if len(models) == 1:
        yield _range_of_one_model(results, models[0])
        return
    yield _least_errors(results, counts, winners)
    pairs = list(itertools.combinations(models, 2))
    if len(models) > _MOST_MODELS_IN_PAIRS:
        leader = max(models, key=counts.__getitem__)
        pairs = [pair for pair in pairs if leader in pair]
    for first, second in pairs:
        differences = {
            scenario: results.difference(scenario, first, second, results.ranking.measure)
            for scenario, groups in results.by_scenario.items()
            if first in groups and second in groups
        }
        if judged := {scenario: each for scenario, each in differences.items() if not math.isnan(each.low)}:
            yield _one_pair(results, first, second, judged)
    if all(len(runs) < 2 for runs in results.groups.values()):
        yield (
            "One replication gives no intervals, so none of these differences is shown to be more than "
            "chance."
        )
    if incomplete := sum(
        any(results.missing(each, model) for model in results.models) for each in results.factors.of
    ):
        yield (
            f"Runs are missing in {_scenarios(incomplete)}. Models are compared there on the replications "
            "that they share."
        )


def _scenarios(count: int) -> str:
    return f"{count:,} scenario{'' if count == 1 else 's'}"


def _range_of_one_model(results: Results, model: str) -> str:
    errors = {
        each: mean_of(groups[model], results.ranking.measure) for each, groups in results.by_scenario.items()
    }
    low, high = min(errors, key=errors.__getitem__), max(errors, key=errors.__getitem__)
    return (
        f"The mean {results.ranking.label} of {model} runs from {errors[low]:.3g} "
        f"({results.factors.describe(low)}) to {errors[high]:.3g} ({results.factors.describe(high)})."
    )


def _winners(results: Results, scenario: str) -> list[str]:
    """The models that share the least mean error; none if only one model has runs."""
    means = {
        model: mean_of(runs, results.ranking.measure) for model, runs in results.comparable(scenario).items()
    }
    least = min(means.values())
    return [model for model, mean in means.items() if mean <= least + _TIE * abs(least) and len(means) > 1]


def _least_errors(results: Results, counts: Counter[str], winners: dict[str, list[str]]) -> str:
    parts = [f"{model} in {count:,}" for model, count in counts.most_common()]
    if ties := sum(len(names) > 1 for names in winners.values()):
        parts.append(f"several models alike in {ties:,}")
    contested = sum(map(bool, winners.values()))
    return (
        f"Of {_scenarios(contested)}, the least mean {results.ranking.label} is that of {listing(parts, 99)}."
    )


def _one_pair(results: Results, first: str, second: str, differences: dict[str, Difference]) -> str:
    """To beat is to have the lower error, with a 95% interval that excludes zero."""
    wins = {
        first: {scenario for scenario, each in differences.items() if each.high < 0},
        second: {scenario for scenario, each in differences.items() if each.low > 0},
    }
    ahead, behind = sorted(wins, key=lambda model: -len(wins[model]))
    sentences = [
        f"{model} beats {other} in {_where(results, wins[model], list(differences))}."
        for model, other in ((ahead, behind), (behind, ahead))
        if wins[model]
    ]
    unclear = [each for scenario, each in differences.items() if scenario not in wins[first] | wins[second]]
    if unclear:
        if sentences:
            text = (
                "The other scenario shows no clear difference"
                if len(unclear) == 1
                else f"The other {_scenarios(len(unclear))} show no clear difference"
            )
        else:
            text = f"No clear difference between {first} and {second} in any of {_scenarios(len(unclear))}"
        needed = [count for each in unclear if not math.isnan(count := replications_to_settle(each))]
        if needed and len(needed) == len(unclear):
            which = "it" if len(unclear) == 1 else "half of them"
            text += f"; {in_round_words(statistics.median_low(needed))} replications would settle {which}"
        sentences.append(f"{text}.")
    return " ".join(sentences)


def _where(results: Results, won: set[str], scenarios: list[str]) -> str:
    """In how many scenarios, by the factor that best tells those from the rest."""
    if len(won) == len(scenarios):
        return f"all {_scenarios(len(won))}" if len(won) > 1 else "the one scenario that has both"
    best: dict[Any, list[bool]] = {}
    most, factor, share = _WORTH_NAMING, "", len(won) / len(scenarios)
    for name in results.factors.varying:
        levels: dict[Any, list[bool]] = {}
        for scenario in scenarios:
            levels.setdefault(results.factors.of[scenario][name], []).append(scenario in won)
        between = sum(len(each) * (statistics.fmean(each) - share) ** 2 for each in levels.values())
        explained = between / (len(scenarios) * share * (1 - share))
        if len(levels) <= _MOST_LEVELS and explained > most + _TIE:
            best, most, factor = levels, explained, name
    if not best:
        return f"{len(won):,} of {_scenarios(len(scenarios))}{_which(results, won, scenarios)}"
    ordered = sorted(best, key=lambda level: (-statistics.fmean(best[level]), in_order(level)))
    parts = [
        f"{_share(best[level], ' scenarios' if level == ordered[0] else '')} with {factor} = {as_text(level)}"
        for level in ordered
    ]
    return ", in ".join(parts[:-1]) + f", and in {parts[-1]}"


def _which(results: Results, won: set[str], scenarios: list[str]) -> str:
    """Where no one factor decides: what those scenarios have in common, or else the first few by name."""
    factors, is_minority = results.factors, 2 * len(won) <= len(scenarios)
    fewer = [each for each in factors.scenarios if each in scenarios and (each in won) == is_minority]
    shared = [name for name in factors.varying if len({factors.of[each][name] for each in fewer}) == 1]
    if shared and len(fewer) > 1:
        return (
            f"{', all with' if is_minority else '; the rest all have'} {factors.describe(fewer[0], shared)}"
        )
    named = listing((f"({factors.describe(each)})" for each in fewer), _MOST_NAMED)
    return f": {named}" if is_minority else f": all but {named}"


def _share(won: list[bool], noun: str) -> str:
    if len(won) == 1:
        return f"the one{noun.removesuffix('s')}" if won[0] else "none"
    if all(won):
        return f"both{noun}" if len(won) == 2 else f"all {len(won):,}{noun}"
    return f"{sum(won):,} of {len(won):,}{noun}" if any(won) else f"none of {len(won):,}"
