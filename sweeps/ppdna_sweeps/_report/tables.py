"""The tables with a line for each scenario and model, or for each pair of models."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from ppdna_sweeps._measures.built_in import HIGHER, NEITHER, OF_GROUPS, OF_SUPPORT, SIMULATION, STUDY
from ppdna_sweeps._report.published import published
from ppdna_sweeps._report.text_tables import TableEntry, TextTable, figure, in_round_words
from ppdna_sweeps._results.design import as_text
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import replications_to_settle

BRACKETS = {"sd": "standard deviations", "se": "Monte Carlo standard errors"}
MISSING = "Some replications have failed or are unfinished, and the means are of the others."


def label_of(results: Results, name: str) -> str:
    """What a table calls a measure. The test error is called by its loss, where all the models have one."""
    if results.ranking.measure == "test_error" and name in ("test_error", "baseline_test_error"):
        label = results.ranking.label
        return f"Baseline {label}" if name != "test_error" else label[0].upper() + label[1:]
    return results.measures[name].label


def with_values(results: Results, names: Sequence[str]) -> list[str]:
    """Those of these measures that some run has."""
    return [name for name in names if results.summary[f"{name}_mean"].notna().any()]


def main_measures(results: Results) -> list[str]:
    """Those of the table of results, with the one that ranks the models first."""
    kind, ranked = STUDY if results.names else SIMULATION, results.ranking.measure
    shown = [name for name, measure in results.measures.items() if kind in measure.shown_in]
    if ranked == "test_error":
        shown = [ranked, *("baseline_test_error" if name == "baseline_rmse_y" else name for name in shown)]
    shown.sort(key=lambda name: (name != ranked, name != f"baseline_{ranked}", name == "seconds"))
    shown = with_values(results, shown)
    return [name for name in shown if name != "r2" or "auc" not in shown]


def is_best(results: Results, scenario: str, model: str, name: str) -> bool:
    """Whether no model has a better mean. Models that lack some of the others' runs have no best."""
    better, groups = results.measures[name].better, results.by_scenario[scenario]
    if better == NEITHER or len({tuple(run.replication for run in runs) for runs in groups.values()}) > 1:
        return False
    if name in ("test_error", "validation_error") and results.ranking.measure != "test_error":
        return False  # each model's is by its own loss
    means = {other: results.summary_lines[scenario, other][f"{name}_mean"] for other in groups}
    known = [mean for mean in means.values() if not math.isnan(mean)]
    return len(set(known)) > 1 and means[model] == (max(known) if better == HIGHER else min(known))


def count_of(results: Results, scenario: str, model: str, name: str) -> int:
    """How many of a scenario and model's runs have a measure."""
    return sum(not math.isnan(run.value(name)) for run in results.measured(scenario, model))


def _labels(results: Results, by_factors: bool) -> list[str]:
    if results.names:  # a study is the only scenario
        return []
    return results.factors.varying if by_factors and results.factors.varying else ["Scenario"]


def _named(results: Results, scenario: str, labels: list[str]) -> list[TableEntry]:
    values = [scenario if label == "Scenario" else results.factors.of[scenario][label] for label in labels]
    return [
        TableEntry(as_text(value), value=value if isinstance(value, int | float) else math.nan)
        for value in values
    ]


def _out_of(count: int, missing: int) -> TableEntry:
    return TableEntry(f"{count} of {count + missing}" if missing else str(count), value=count)


def _pairs(results: Results) -> list[tuple[str, str]]:
    """Each scenario and model that has runs, or should have had some beside the others."""
    return [
        (scenario, model)
        for scenario, model in itertools.product(results.factors.scenarios, results.models)
        if (scenario, model) in results.groups or (results.runs and results.asked(scenario, model))
    ]


def results_table(results: Results, by_factors: bool = False) -> TextTable:
    """Mean (sd) of each main measure, with the best of each scenario in bold if all have the same runs."""
    labels, names, rows = _labels(results, by_factors), main_measures(results), []
    for scenario, model in _pairs(results):
        runs = results.groups.get((scenario, model), [])
        row = [
            *_named(results, scenario, labels),
            TableEntry(model, scenario=scenario),
            _out_of(len(runs), results.missing(scenario, model)),
        ]
        if runs:
            paper, unconverged = (
                published(results, runs[0]) or {},
                results.summary_lines[scenario, model]["unconverged"],
            )
            row += [_mean_and_deviation(results, scenario, model, name, paper) for name in names]
            row.append(TableEntry(str(unconverged), value=unconverged))
        rows.append(row + [TableEntry("")] * (0 if runs else len(names) + 1))
    header = [*labels, "Model", "Runs", *(label_of(results, name) for name in names), "Unconverged"]
    has_brackets = any(len(runs) > 1 for runs in results.groups.values())
    notes = [f"Means, with {BRACKETS['sd']} in brackets."] if has_brackets else []
    return TextTable(header, rows, len(labels) + 1, (*notes, *_missing(results)))


def _missing(results: Results) -> list[str]:
    return [MISSING] if any(results.missing(*pair) for pair in _pairs(results)) else []


def _mean_and_deviation(
    results: Results, scenario: str, model: str, name: str, paper: dict[str, Any]
) -> TableEntry:
    line = results.summary_lines[scenario, model]
    mean, deviation, error = (line[f"{name}_{kind}"] for kind in ("mean", "sd", "se"))
    # Splits of one study are not independent, so their mean has no such standard error.
    notes = [] if math.isnan(error) or results.names else [f"± {figure(error, 2)}"]
    notes += [f"paper {paper[name]} ({paper[name + '_sd']})"] if name in paper else []
    text = figure(mean) + ("" if math.isnan(deviation) else f" ({figure(deviation, 2)})")
    if 0 < (count := count_of(results, scenario, model, name)) < line["replications"]:
        text += f" in {count} run{'s' * (count > 1)}"
    return TableEntry(text, is_best(results, scenario, model, name), tuple(notes), mean)


def recovery_table(results: Results) -> TextTable:
    """How well the truth is found: the support, the rank, and the bias and spread."""
    names = with_values(
        results, [*(each.name for each in OF_SUPPORT), "rank", *(each.name for each in OF_GROUPS)]
    )
    labels, rows = _labels(results, by_factors=True), []
    for scenario, model in _pairs(results) if set(names) - {"rank"} else ():
        if line := results.summary_lines.get((scenario, model)):
            row = [
                *_named(results, scenario, labels),
                TableEntry(model, scenario=scenario),
                _out_of(line["replications"], line["missing"]),
            ]
            for mean, error in ((line[f"{name}_mean"], line[f"{name}_se"]) for name in names):
                row.append(
                    TableEntry(
                        figure(mean, 2), notes=(f"± {figure(error, 2)}",) if error > 0 else (), value=mean
                    )
                )
            rows.append(row)
    header = [*labels, "Model", "Runs", *(label_of(results, name) for name in names)]
    return TextTable(header, rows, len(labels) + 1, tuple(_missing(results)))


def differences(results: Results, by_factors: bool = False) -> TextTable:
    """Each pair of models once: the earlier minus the later."""
    labels, rows = _labels(results, by_factors), []
    for scenario in results.factors.scenarios:
        for first, second in itertools.combinations(results.by_scenario.get(scenario, ()), 2):
            found = results.difference(scenario, first, second, results.ranking.measure)
            if not found.pairs:
                continue
            lacking = 0 if results.names else max(results.asked(scenario, first) - found.pairs, 0)
            is_incomplete = results.missing(scenario, first) or results.missing(scenario, second)
            row = [*_named(results, scenario, labels), TableEntry(f"{first} − {second}")]
            row.append(_out_of(found.pairs, lacking if is_incomplete else 0))
            row.append(TableEntry(figure(found.mean), found.low > 0 or found.high < 0, value=found.mean))
            row.append(
                TableEntry(
                    "" if math.isnan(found.low) else f"{figure(found.low)} to {figure(found.high)}",
                    value=found.low,
                )
            )
            if not results.names:
                needed = replications_to_settle(found)
                row.append(TableEntry("" if math.isnan(needed) else in_round_words(needed), value=needed))
            rows.append(row)
    header = [*labels, "Models", "Pairs", f"Difference in {results.ranking.label}", "95% interval"]
    header += [] if results.names else ["Replications to settle it"]
    return TextTable(header, rows, len(labels) + 1, tuple(_missing(results)))
