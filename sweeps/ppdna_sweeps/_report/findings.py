"""A sweep's outcome in plain words."""

import math
from collections.abc import Iterator

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import design_findings, study_findings
from ppdna_sweeps._report.text_tables import figure, in_round_words
from ppdna_sweeps._report.wording import compared, on_shared_replications, sentence
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import mean_of, paired, replications_to_settle


def conclusions(results: Results) -> Iterator[str]:
    """What a design or a study shows; or for one scenario, which model is best and how sure that is."""
    if len(results.by_scenario) > 1:
        yield from design_findings.conclusions(results)
        return
    for scenario in results.by_scenario:
        groups = results.comparable(scenario)
        caveat = on_shared_replications(results, scenario)
        if results.names:
            first, *others = study_findings.conclusions(results, groups)
            yield from map(sentence, (first + caveat, *others))
        else:
            yield f"{scenario}: {_ranking(results, groups)}{caveat}"


def _ranking(results: Results, groups: dict[str, list[Run]]) -> str:
    measure, label = results.ranking.measure, results.ranking.label
    best, *others = sorted(groups, key=lambda model: mean_of(groups[model], measure))
    error = mean_of(groups[best], measure)
    text = (
        f"{best} has {'the least' if others else 'a'} test {label}{',' if others else ' of'} {figure(error)}"
    )
    baseline = mean_of(groups[best], f"baseline_{measure}")
    if not math.isnan(baseline):
        text += f", against {figure(baseline)} for {results.baseline_words(groups[best][0])}"
    gain = paired(groups[others[0]], groups[best], (measure, measure), results.dependence) if others else None
    if gain is None or not gain.pairs:
        return f"{text}."
    text += f". {compared(best, others[0], label, gain, 'one replication gives')}"
    if math.isnan(needed := replications_to_settle(gain)):
        return text
    return f"{text} If that difference is real, {in_round_words(needed)} replications would show it."
