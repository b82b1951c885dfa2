"""A sweep's outcome in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import study_findings
from ppdna_sweeps._report.tables import figure
from ppdna_sweeps._report.wording import compared, on_shared_replications, sentence
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import mean_of, paired


def conclusions(results: Results) -> Iterator[str]:
    """What a study found; or for each scenario, which model predicts best and how sure that is."""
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
    gain = paired(groups[others[0]], groups[best], (measure, measure), results.overlap) if others else None
    if gain is None or not gain.pairs:
        return f"{text}."
    return f"{text}. {compared(best, others[0], label, gain, 'one replication gives')}"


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
