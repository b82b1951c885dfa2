"""A sweep's outcome in plain words."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ppdna_sweeps._common.errors import listing
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.tables import figure
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import Difference, paired, summarise
from ppdna_sweeps._storage.status import count_unconverged

_AXES = ("α1", "α2", "α2′")
_WORTH_WIDENING = 0.002  # the relative fall in validation error over the grid's last step


def conclusions(results: Results) -> Iterator[str]:
    """For each scenario, which model predicts best and how sure that is."""
    for scenario in dict.fromkeys(key[0] for key in results.groups):
        groups = results.comparable(scenario)
        lines = {model: summarise(runs) for model, runs in groups.items()}
        best, *others = sorted(lines, key=lambda model: lines[model]["rmse_y_mean"])
        line, text = lines[best], "" if results.names else f"{scenario}: "
        text += f"{best} {'predicts best, with' if others else 'has'} a test RMSE-y of "
        text += f"{figure(line['rmse_y_mean'])}, against {figure(line['baseline_rmse_y_mean'])} "
        text += "for predicting the mean."
        if not math.isnan(line["accuracy_mean"]):
            text += f" It classifies {line['accuracy_mean']:.0%} of the test samples correctly."
        if others and (difference := paired(groups[others[0]], groups[best], "rmse_y")).pairs:
            text += f" {others[0]} {_runner_up(difference, bool(results.names))}."
        if any(len(runs) < len(results.groups[scenario, model]) for model, runs in groups.items()):
            text += f" This counts only the replications that every model has: {len(groups[best])}."
        yield text


def _runner_up(difference: Difference, own_data: bool) -> str:
    if not difference.mean:
        return "does exactly as well"
    text = f"is next, {figure(difference.mean, 2)} higher"
    if difference.pairs < 2:
        return f"{text}; one replication cannot say whether that is chance"
    if own_data:
        return f"{text}; splits of the same samples cannot say whether that is chance"
    verdict = "more than chance" if difference.low > 0 else "which may be chance"
    return f"{text} (95% interval {figure(difference.low, 2)} to {figure(difference.high, 2)}), {verdict}"


def earlier(results: Results) -> list[str]:
    """The scenarios and models with runs that the latest sweep file no longer asks for."""
    return [" ".join(key) for key, runs in results.groups.items() if not all(map(_asked(results), runs))]


def _asked(results: Results) -> Callable[[Run], bool]:
    request = results.manifest.request
    return lambda run: (
        run.scenario in request.scenarios
        and run.model in request.models
        and run.replication < request.replications
    )


def _edges(results: Results, run: Run) -> Iterator[tuple[str, str]]:
    """The axes on whose edge a run's cell lies, with the error still falling towards it."""
    if "tune" in results.model_identity(run):
        return
    surface, index, last = results.surface([run]), run.tuning.index, results.alphas.size - 1
    for axis, position in enumerate(index):
        if last and position in (0, last):
            inner = surface[(*index[:axis], 1 if position == 0 else last - 1, *index[axis + 1 :])]
            # From α = 1 up a block is empty, so there is nothing beyond that edge.
            open_ended = position == last or results.alphas[0] < 1
            if open_ended and inner > (1 + _WORTH_WIDENING) * surface[tuple(index)]:
                yield _AXES[axis], "min" if position else "max"


def warnings(results: Results) -> Iterator[str]:
    """What should make a reader careful."""
    request, failures = results.manifest.request, results.store.failures.read_all()
    for remark in results.manifest.remarks:
        yield remark[0].upper() + remark[1:] + ("" if remark.endswith((".", "?")) else ".")
    done = sum(map(_asked(results), results.runs))
    if missing := request.totals.runs - done:
        yield f"{missing} of {done + missing} runs are missing. Run the same command again to finish them."
    if failures and missing:
        key, record = next(iter(failures.items()))
        yield f"{len(failures)} tasks failed, such as {key}: {record.message}"
    if count := count_unconverged(results.runs):
        names = listing(
            (
                " ".join(key)
                for key, runs in results.groups.items()
                if any(r.totals.unconverged for r in runs)
            ),
            5,
        )
        yield f"{count} fits did not converge, in {names}. In a new folder, raise max_iter or grid.min."
    hits: dict[str, dict[tuple[str, ...], int]] = {"min": {}, "max": {}}
    for (scenario, model), runs in results.groups.items():
        for axis, edge in (found for run in runs for found in _edges(results, run)):
            key3 = scenario, model, axis
            hits[edge][key3] = hits[edge].get(key3, 0) + 1
    for edge, wider in (("min", results.alphas[-1] / 10), ("max", min(results.alphas[0] * 10, 1))):
        if hits[edge]:
            names = listing(
                (
                    f"{axis} of {s} {m} in {n} of {len(results.groups[s, m])} runs"
                    for (s, m, axis), n in hits[edge].items()
                ),
                4,
            )
            yield (
                f"The best α is on the grid's {'lower' if edge == 'min' else 'upper'} edge: {names}. "
                f"To widen it, run with --set grid.{edge}={wider:g} and a new --out folder."
            )


def independence_gain(results: Results, runs: list[Run]) -> str | None:
    """What a third axis gained over the same grid's cells with λ′ tied to λ."""
    if len(runs[0].tuning.index) < 3 or "tune" in results.model_identity(runs[0]):
        return None
    surfaces = (results.surface([run]) for run in runs)
    free, tied = np.mean(
        [(surface.min(), np.einsum("ijj->ij", surface).min()) for surface in surfaces], axis=0
    )
    return (
        f"Tuning λ′ on its own gives a least validation error of {figure(free)}, against {figure(tied)} "
        f"with λ′ tied to λ: a gain of {1 - free / (tied or 1):.1%}."
    )
