"""What should make the reader of a sweep's results careful."""

from collections import Counter
from collections.abc import Iterator

from ppdna._shared import falling_ends, negligible_fall
from ppdna_sweeps._common.errors import listing
from ppdna_sweeps._common.remarks import WARNING, Remark
from ppdna_sweeps._config.rules import OldRule, old_rules_remark
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.axes import SYMBOLS, axes_of
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.status import count_unconverged

_MOST_REMARKS = 3


def remarks(results: Results) -> list[Remark]:
    """The list that the terminal, the report and MLflow all show: the warnings, and then the notes."""
    found = list(results.manifest.remarks)
    if old_rules := results.manifest.identity.old_rules:
        found.append(old_rules_remark([OldRule[name] for name in old_rules]))
    for find in (
        _on_different_samples,
        _unfinished,
        _unconverged,
        _empty,
        _about_choices,
        _on_grid_edges,
        _on_list_ends,
    ):
        found += [Remark(WARNING, text) for text in find(results)]
    return sorted(found, key=lambda remark: remark.kind != WARNING)


def earlier(results: Results) -> list[str]:
    """The scenarios and models with runs that the latest sweep file no longer asks for."""
    return [
        " ".join(key) for key, runs in results.groups.items() if not all(_asked(results, r) for r in runs)
    ]


def _asked(results: Results, run: Run) -> bool:
    request = results.manifest.request
    is_named = run.scenario in request.scenarios and run.model in request.models
    return is_named and run.replication < request.replications


def _unfinished(results: Results) -> Iterator[str]:
    done, asked = sum(_asked(results, run) for run in results.runs), results.manifest.request.totals.runs
    if done < asked:
        yield f"{asked - done} of {asked} runs are missing. Run the same command again to finish them."
    if failures := results.store.failures.read_all():
        names = {results.store.name(key) for key, _ in results.manifest.request.keys()}  # noqa: SIM118 - it is no dictionary
        if current := [name for name in failures if name in names]:
            yield f"{len(current)} tasks failed, such as {current[0]}: {failures[current[0]].message}"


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


def _empty(results: Results) -> Iterator[str]:
    for runs in results.groups.values():
        count = sum(map(_is_empty, runs))
        if count:
            which = f" in {count} of {len(runs)} runs" if len(runs) > 1 else ""
            text = (
                f"The tuned model of {results.title(runs[0])} is empty{which}: every coefficient is zero, so "
            )
            text += "it predicts the same for every sample."
            folds = [fold for run in runs if _is_empty(run) for fold in results.outer_lines(run)]
            if others := sum(not _is_empty(fold) for fold in folds):
                text += (
                    " That is the last fit, to all the samples. Its scores come from the fits of "
                    f"{len(folds)} outer folds, of which {others} are not empty."
                )
            yield text


def _is_empty(run: Run) -> bool:
    return run.fit.rank == 0 and run.fit.nonzeros == 0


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


def _falling_ends(results: Results, run: Run) -> Iterator[tuple[int, bool]]:
    """The axes at whose end a run's cell lies with the error still falling, and whether that is the last."""
    surface, index = results.surface([run]), run.tuning.index
    is_criterion = not results.criterion(run).startswith("validation")
    for axis, is_last in falling_ends(surface, negligible_fall(surface[tuple(index)], is_criterion)):
        if index[axis] == (surface.shape[axis] - 1 if is_last else 0):
            yield axis, is_last


def _on_grid_edges(results: Results) -> Iterator[str]:
    hits: dict[bool, Counter[tuple[str, str, str]]] = {True: Counter(), False: Counter()}
    for run in results.runs:
        identity = results.model_identity(run)
        if "tune" not in identity and not results.is_search(run) and _asked(results, run):
            for axis, is_lower in _falling_ends(results, run):
                # From α = 1 up a block is empty, so there is nothing beyond that edge.
                if is_lower or results.alphas[0] < 1:
                    hits[is_lower][run.scenario, run.model, list(SYMBOLS.values())[axis]] += 1
    advice = {
        True: ("lower", f"grid.min={results.alphas[-1] / 10:g}"),
        False: ("upper", f"grid.max={min(results.alphas[0] * 10, 1):g}"),
    }
    for is_lower, (edge, setting) in advice.items():
        places = []
        for (scenario, model, symbol), count in hits[is_lower].items():
            runs = results.groups[scenario, model]
            places.append(f"{symbol} of {results.title(runs[0])} in {count} of {len(runs)} runs")
        if places:
            yield (
                f"The best α is on the grid's {edge} edge: {listing(places, 4)}. To look further, use a new "
                f"--out folder with --set {setting}, or with --set search=adaptive."
            )


def _on_list_ends(results: Results) -> Iterator[str]:
    """A baseline whose best setting may lie past its list would make the other models look too good."""
    for runs in results.groups.values():
        identity = results.model_identity(runs[0])
        if "baseline" in identity and "tune" in identity:
            count = sum(is_last for run in runs for _, is_last in _falling_ends(results, run))
            if count:
                (axis,) = axes_of(results, runs[0])
                yield (
                    f"{results.title(runs[0])} did best at its last {axis.name}, {axis.ticks[-1]}, in "
                    f"{count} of {len(runs)} runs. To look further, give it a longer 'tune' list and use a "
                    "new folder."
                )
