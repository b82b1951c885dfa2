"""What should make the reader of a sweep's results careful."""

import math
import re
import shlex
from collections.abc import Iterator
from typing import Any

from ppdna._tuning import SYMBOLS, axis_ticks
from ppdna_sweeps._config.axes import extend_key
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._messages.remarks import WARNING, Remark
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.origin import NUMERICAL
from ppdna_sweeps._storage.progress import count_unconverged, failures

_MOST_REMARKS = 3


def remarks(results: Results, is_running: bool = False) -> list[Remark]:
    """The list that the terminal, the report and MLflow all show: the warnings, and then the notes.

    While a sweep is running, it is left out that runs are missing, and so is all that takes long to find.
    """
    found = list(results.manifest.remarks)
    finders = [_outdated, _mixed_versions, _failed, _on_metrics, _unconverged, _about_choices]
    if not is_running:
        finders = [_unfinished, _imprecise, _tuned_otherwise, *finders, _empty, _on_grid_edges, _on_list_ends]
    for find in finders:
        found += [Remark(WARNING, text) for text in find(results)]
    return sorted(found, key=lambda remark: remark.kind != WARNING)


def earlier(results: Results) -> list[str]:
    """The scenarios and models with runs that the latest sweep file no longer asks for."""
    return [
        " ".join(key) for key, runs in results.groups.items() if not all(_asked(results, r) for r in runs)
    ]


def _asked(results: Results, run: Run) -> bool:
    return run.replication < results.asked(run.scenario, run.model)


def _outdated(results: Results) -> Iterator[str]:
    for model, identity in results.manifest.identity.models.items():
        if "lacks" in identity:
            yield (
                f"An earlier version gave the results of {model}, and they lack a correction: now "
                f"{'; '.join(identity['lacks'].values())}. To get it, add --redo {shlex.quote(model)}."
            )


def _mixed_versions(results: Results) -> Iterator[str]:
    found = {
        name: list(dict.fromkeys(each[name] for each in results.manifest.versions if name in each))
        for name in NUMERICAL
    }
    if mixed := [f"{name} {' and '.join(versions)}" for name, versions in found.items() if len(versions) > 1]:
        yield (
            f"The driver and the workers of this folder have had different versions: {'; '.join(mixed)}. So "
            "its numbers may differ in their last digits from those of one run."
        )


def _imprecise(results: Results) -> Iterator[str]:
    request = results.manifest.request
    if not (request.precision and results.runs):
        return
    for name in request.precision:
        if all(math.isnan(run.value(name)) for run in results.runs):
            yield f"No run has a value of '{name}', so that part of 'precision' decided nothing."
    short = [
        name
        for name, (count, is_met) in results.replications.items()
        if count == request.replications
        and not is_met
        and not any(results.missing(name, model) for model in request.models)
    ]
    if short:
        yield (
            f"These scenarios fell short of 'precision' after {request.replications:,} replications: "
            f"{listing(short, 8)}. To go on, raise 'replications'."
        )


def _tuned_otherwise(results: Results) -> Iterator[str]:
    digest = results.manifest.identity.digest
    if runs := [run for run in results.runs if run.key.digest != digest(run.scenario, run.model)]:
        yield (
            f"{len(runs):,} further runs of {listing(dict.fromkeys(run.model for run in runs), 5)} were "
            "tuned with an earlier grid or rule, and are in the means. To tune them anew, ask for their "
            "scenarios and replications again."
        )


def _unfinished(results: Results) -> Iterator[str]:
    done, asked = (
        sum(_asked(results, run) for run in results.runs),
        len(results.manifest.request.models) * sum(count for count, _ in results.replications.values()),
    )
    if done < asked:
        yield f"{asked - done} of {asked} runs are missing. Run the same command again to finish them."


def _failed(results: Results) -> Iterator[str]:
    if failed := failures(results.store):
        name, failure = next(iter(failed.items()))
        yield f"{len(failed)} tasks failed, such as {name}: {failure['message']}"


def _unconverged(results: Results) -> Iterator[str]:
    if count := count_unconverged(results.runs, results.manifest.identity.cells_of):
        names = dict.fromkeys(results.title(run) for run in results.runs if run.line["unconverged"])
        yield (
            f"{count} fits did not converge, in {listing(names, 5)}. In a new folder, raise max_iter or "
            "grid.min."
        )
    if count := sum(signs.unconverged for run in results.runs if (signs := results.signs(run))):
        yield f"{count} refits on halves of the samples did not converge. In a new folder, raise max_iter."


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
            last = results.with_arrays(empty[0]).refitted
            if last and (last.B.any() or last.gamma.any()):
                text += " That is the fit that was tested. The last one, to all the samples, has effects."
            yield text


def _is_empty(run: Run) -> bool:
    return run.line["rank"] == 0 and run.line["nonzeros"] == 0


def _on_metrics(results: Results) -> Iterator[str]:
    if results.clashing_metrics:
        yield (
            f"Several metrics give a value called {listing(results.clashing_metrics)}, so it is left out. "
            "Rename one."
        )


def _about_choices(results: Results) -> Iterator[str]:
    """What tuning said, such as that one sample decided it. A model's first of each kind stands for all."""
    alike: dict[tuple[str, str], dict[Run, str]] = {}
    for run in results.runs:
        for remark in run.line["remarks"]:
            alike.setdefault((run.model, _kind(remark)), {}).setdefault(run, remark)
    by_model, several = _by_model(results), results.manifest.request.replications > 1
    for (model, _), remarks in list(alike.items())[:_MOST_REMARKS]:
        run, remark = next(iter(remarks.items()))
        text = f"{results.title(run)}{f', replication {run.replication}' if several else ''}: {remark}"
        if len(remarks) > 1:
            text += f" {model} has such a warning {_how_often(results, list(remarks), by_model[model])}."
        yield text
    if others := [model for model, _ in alike][_MOST_REMARKS:]:
        yield f"There are {len(others)} more such warnings, for {listing(dict.fromkeys(others), 5)}."


def _kind(remark: str) -> str:
    """The class that it is for, if any, and its first clause without numbers."""
    of_class, clause = re.findall(r"(For '.*?': )?([^:]*)", remark)[0]
    return str(of_class + re.sub(r"[\d,.]", "", clause))


def _falling_ends(results: Results) -> Iterator[tuple[Run, str, list[Any], bool]]:
    """Each run whose error falls at the end of an axis, with the axis's name and values, and which end."""
    for own in [results.of_class(label) for label in results.several_classes] or [results]:
        axes: dict[Any, list[Any]] = {}
        for run in own.runs:
            for position, is_last in run.line["falling_ends"] if _asked(results, run) else ():
                # Only an extended grid has other axes from run to run.
                key = (
                    run.key if results.model_identity(run).get("extends") else (run.scenario, run.key.digest)
                )
                if key not in axes:
                    axes[key] = list(own.with_arrays(run).surface.axes.items())
                name, values = axes[key][position]
                yield run, name, values, is_last


def _on_grid_edges(results: Results) -> Iterator[str]:
    hits: dict[tuple[str, bool], dict[tuple[str, str], dict[Any, Run]]] = {}
    for run, name, values, is_last in _falling_ends(results):
        # From α = 1 up a block is empty, so there is nothing beyond that edge.
        if name in SYMBOLS and (is_last or values[0] < 1):
            is_extended = name in (results.model_identity(run).get("extends") or ())
            edge = hits.setdefault(("lower" if is_last else "upper", is_extended), {})
            edge.setdefault((SYMBOLS[name], run.model), {})[run.key.run] = run
    by_model, sections = _by_model(results), list(results.manifest.sweep["models"])
    for (side, is_extended), found in hits.items():
        places = [
            f"{symbol} of {model} {_how_often(results, list(runs.values()), by_model[model])}"
            for (symbol, model), runs in found.items()
        ]
        own = [results.manifest.sections[model] for _, model in found]
        keys = dict.fromkeys(extend_key(sections.index(section), "grid" in section) for section in own)
        advice = f"To look further in the same folder, add {' '.join(f'--set {key}=true' for key in keys)}."
        if is_extended:
            advice = "The grid was extended as far as it can be, so all but unpenalised fits do best."
        yield f"The best α is on the grid's {side} edge: {listing(places, 8)}. {advice}"


def _on_list_ends(results: Results) -> Iterator[str]:
    """A model whose best setting may lie past its list would make the other models look too good."""
    at_end: dict[tuple[str, str, bool, str], dict[Any, Run]] = {}
    for run, name, values, is_last in _falling_ends(results):
        # A baseline's list begins with a model that is all but empty.
        if (
            name not in SYMBOLS
            and _could_go_on(values, is_last)
            and (is_last or "baseline" not in results.model_identity(run))
        ):
            at_end.setdefault((run.model, name, is_last, axis_ticks(values)[-is_last]), {})[run.key.run] = run
    by_model = _by_model(results)
    for (model, name, is_last, value), affected in at_end.items():
        yield (
            f"{model} did best at its {'last' if is_last else 'first'} value of {name}, {value}, "
            f"{_how_often(results, list(affected.values()), by_model[model])}. To look further, give it a "
            "longer 'tune' list and run it again in the same folder."
        )


def _could_go_on(values: list[Any], is_last: bool) -> bool:
    """Whether they are numbers, of which this end is an extreme that is neither 0 nor a count of 1."""
    end = values[-is_last]
    if not all(type(value) in (int, float) for value in values):
        return False
    return end == max(values) or (end == min(values) and repr(end) not in ("0", "0.0", "1"))
