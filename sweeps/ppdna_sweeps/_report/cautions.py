"""What should make the reader of a sweep's results careful."""

import shlex
from collections import Counter
from collections.abc import Iterator, Sequence

from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._messages.remarks import WARNING, Remark
from ppdna_sweeps._methods.helpers.ends import ends_chosen
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.axes import SYMBOLS, Axis, axes_of
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.migration import CORRECTIONS
from ppdna_sweeps._storage.shelves import Failure
from ppdna_sweeps._storage.status import count_unconverged

_MOST_REMARKS = 3


def remarks(results: Results, is_running: bool = False) -> list[Remark]:
    """The list that the terminal, the report and MLflow all show: the warnings, and then the notes.

    While a sweep is running, it is left out that runs are missing, and so is all that takes long to find.
    """
    found = list(results.manifest.remarks)
    finders = [_outdated, _failed, _on_metrics, _unconverged, _about_choices]
    if not is_running:
        finders = [_on_different_samples, _unfinished, *finders, _empty, _on_grid_edges, _on_list_ends]
    for find in finders:
        found += [Remark(WARNING, text) for text in find(results)]
    return sorted(found, key=lambda remark: remark.kind != WARNING)


def earlier(results: Results) -> list[str]:
    """The scenarios and models with runs that the latest sweep file no longer asks for."""
    return [
        " ".join(key) for key, runs in results.groups.items() if not all(_asked(results, r) for r in runs)
    ]


def _asked(results: Results, run: Run) -> bool:
    return (
        results.is_asked(run.scenario, run.model) and run.replication < results.manifest.request.replications
    )


def _outdated(results: Results) -> Iterator[str]:
    for model, keys in results.manifest.outdated.items():
        yield (
            f"An earlier version gave the results of {model}, and they lack a correction: now "
            f"{'; '.join(CORRECTIONS[key] for key in keys)}. To get it, add --redo {shlex.quote(model)}."
        )


def _unfinished(results: Results) -> Iterator[str]:
    done, asked = sum(_asked(results, run) for run in results.runs), results.manifest.request.totals.runs
    if done < asked:
        yield f"{asked - done} of {asked} runs are missing. Run the same command again to finish them."


def current_failures(results: Results) -> dict[str, Failure]:
    """Those of the tasks that the latest sweep file asks for."""
    failures = results.store.failures.read_all()
    asked = {results.store.name(key) for key, _ in results.manifest.request.keys()} if failures else set()  # noqa: SIM118
    return {name: failure for name, failure in failures.items() if name in asked}


def _failed(results: Results) -> Iterator[str]:
    if failures := current_failures(results):
        name, failure = next(iter(failures.items()))
        yield f"{len(failures)} tasks failed, such as {name}: {failure.message}"


def _unconverged(results: Results) -> Iterator[str]:
    if count := count_unconverged(results.runs):
        names = dict.fromkeys(results.title(run) for run in results.runs if run.totals.unconverged)
        yield (
            f"{count} fits did not converge, in {listing(names, 5)}. In a new folder, raise max_iter or "
            "grid.min."
        )
    if results.store.resamples.names():
        count = sum(signs.unconverged for run in results.runs if (signs := results.signs(run)))
        if count:
            yield (
                f"{count} refits on halves of the samples did not converge. In a new folder, raise max_iter."
            )


def _by_model(results: Results) -> dict[str, list[Run]]:
    """A design gets one warning of a kind for each model, however many scenarios it has."""
    found: dict[str, list[Run]] = {}
    for run in results.runs:
        found.setdefault(run.model, []).append(run)
    return found


def _how_often(results: Results, affected: list[Run], runs: list[Run]) -> str:
    words = f"in {len(affected):,} of {len(runs):,} runs"
    if len(results.by_scenario) > 1:
        words += f" ({listing(dict.fromkeys(run.scenario for run in affected), 3)})"
    return words


def _empty(results: Results) -> Iterator[str]:
    for model, runs in _by_model(results).items():
        if empty := list(filter(_is_empty, runs)):
            which = f" {_how_often(results, empty, runs)}" if len(runs) > 1 else ""
            text = (
                f"The tuned model of {model} is empty{which}: every coefficient is zero, so it predicts the "
                "same for every sample."
            )
            folds = [fold for run in empty for fold in results.outer_lines(run)]
            if others := sum(not _is_empty(fold) for fold in folds):
                text += (
                    " That is the last fit, to all the samples. Its scores come from the fits of "
                    f"{len(folds)} outer folds, and {others} of those had effects."
                )
            yield text


def _is_empty(run: Run) -> bool:
    return run.fit.rank == 0 and run.fit.nonzeros == 0


def _on_metrics(results: Results) -> Iterator[str]:
    if results.clashing_metrics:
        yield (
            f"Several metrics give a value called {listing(results.clashing_metrics)}, so it is left out. "
            "Rename one."
        )


def _on_different_samples(results: Results) -> Iterator[str]:
    """Earlier formats let a folder's split change when a model was added."""
    if results.names and results.store.naming.is_old:
        firsts = [results.with_arrays(run).predictions for run in results.runs if run.replication == 0]
        if len({tuple(predictions.samples) for predictions in firsts if predictions}) > 1:
            yield "The models were tested on different samples, so they cannot be compared. Use a new folder."


def _about_choices(results: Results) -> Iterator[str]:
    """What tuning said, such as that one sample decided it."""
    remarks = [(run, remark) for run in results.runs for remark in run.tuning.remarks]
    several = results.manifest.request.replications > 1
    for run, remark in remarks[:_MOST_REMARKS]:
        yield f"{results.title(run)}{f', replication {run.replication}' if several else ''}: {remark}"
    if len(remarks) > _MOST_REMARKS:
        names = dict.fromkeys(results.title(run) for run, _ in remarks[_MOST_REMARKS:])
        yield f"There are {len(remarks) - _MOST_REMARKS} more such warnings, for {listing(names, 5)}."


def _falling_ends(results: Results, run: Run) -> Sequence[tuple[int, bool]]:
    if run.tuning.falling_ends is not None:
        return run.tuning.falling_ends
    return ends_chosen(
        results.surface([run]), run.tuning.index, not results.criterion(run).startswith("validation")
    )


def _on_grid_edges(results: Results) -> Iterator[str]:
    hits: dict[bool, Counter[tuple[str, str, str]]] = {True: Counter(), False: Counter()}
    settings: dict[bool, dict[str, None]] = {True: {}, False: {}}
    axes: dict[str, list[Axis]] = {}
    for run in results.runs:
        identity = results.model_identity(run)
        if "tune" in identity or results.is_search(run) or not _asked(results, run):
            continue
        for position, is_lower in _falling_ends(results, run):
            if run.model not in axes:
                axes[run.model] = axes_of(results, run)
            axis = axes[run.model][position]
            # From α = 1 up a block is empty, so there is nothing beyond that edge.
            if axis.name in SYMBOLS and (is_lower or axis.values[0] < 1):
                hits[is_lower][run.scenario, run.model, SYMBOLS[axis.name]] += 1
                wider = (
                    f"grid.min={axis.values[-1] / 10:g}"
                    if is_lower
                    else f"grid.max={min(axis.values[0] * 10, 1):g}"
                )
                own = f"widen the grid of {run.model} and add --redo {shlex.quote(run.model)}"
                common = f"use a new --out folder with --set {wider}, or with --set search=adaptive"
                settings[is_lower][own if "grid" in identity else common] = None
    for is_lower, edge in ((True, "lower"), (False, "upper")):
        counts: dict[tuple[str, str], list[int]] = {}
        for (_, model, symbol), count in hits[is_lower].items():
            counts.setdefault((model, symbol), []).append(count)
        places = []
        for (model, symbol), each in counts.items():
            places.append(
                f"{symbol} of {model} in {sum(each):,} of "
                f"{sum(run.model == model for run in results.runs):,} runs"
            )
            places[-1] += f" ({len(each):,} of the scenarios)" if len(results.by_scenario) > 1 else ""
        if places:
            advice = "; ".join(settings[is_lower])
            yield f"The best α is on the grid's {edge} edge: {listing(places, 8)}. To look further, {advice}."


def _on_list_ends(results: Results) -> Iterator[str]:
    """A model whose best setting may lie past its list would make the other models look too good."""
    for model, runs in _by_model(results).items():
        identity = results.model_identity(runs[0])
        if not (identity.get("tune") or identity.get("variants")) or results.is_search(runs[0]):
            continue
        axes, at_end = axes_of(results, runs[0]), dict[tuple[int, bool], list[Run]]()
        for run in runs:
            for position, is_last in _falling_ends(results, run):
                # A baseline's list begins with a model that is all but empty.
                if _could_go_on(axes[position], is_last) and (is_last or "baseline" not in identity):
                    at_end.setdefault((position, is_last), []).append(run)
        for (position, is_last), affected in at_end.items():
            axis = axes[position]
            yield (
                f"{model} did best at its {'last' if is_last else 'first'} value of {axis.name}, "
                f"{axis.ticks[-is_last]}, {_how_often(results, affected, runs)}. To look further, give it a "
                f"longer 'tune' list and add --redo {shlex.quote(model)}."
            )


def _could_go_on(axis: Axis, is_last: bool) -> bool:
    """Whether it lists numbers, of which this end is an extreme that is neither 0 nor a count of 1."""
    end = axis.values[-is_last]
    if axis.name in SYMBOLS or not all(type(value) in (int, float) for value in axis.values):
        return False
    return end == max(axis.values) or (end == min(axis.values) and repr(end) not in ("0", "0.0", "1"))
