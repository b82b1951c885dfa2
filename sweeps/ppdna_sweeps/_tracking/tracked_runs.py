"""What MLflow is told about a scenario and model, about each of its runs, and about their best cells."""

import functools
import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ppdna._tuning import OF_BLOCK, ORDER, Surface, is_same_alpha
from ppdna_sweeps._measures.columns import STRENGTHS
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.glossary import blocks
from ppdna_sweeps._results.design import as_text
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._tracking import provenance
from ppdna_sweeps._tracking.runs import TrackedRun, texts

#: What is logged of each block, and so is left out for samples that lack the block.
_OF_BLOCK = ((*OF_BLOCK[0], "rho", "rho_prime", "rank"), (*OF_BLOCK[1], "lambda", "lambda_prime", "nonzeros"))
#: The least validation error of the cells at which each second α equals its first.
TIED_ERROR = "validation_error_tied"


@functools.cache
def allowed(name: str) -> str:
    """A name with only the characters that MLflow takes."""
    return re.sub(r"[^\w-]", "_", name)


def lacking(results: Results) -> set[str]:
    """The names of what the samples' missing block would have."""
    return {name for names, has in zip(_OF_BLOCK, blocks(results), strict=True) if not has for name in names}


class Group:
    """The MLflow runs of the scenario and model that ``first`` is a run of."""

    def __init__(self, results: Results, first: Run) -> None:
        self._results, self._lacking = results, lacking(results)
        self.key = results.manifest.slug(first.scenario, first.model)
        # A table shows only the start of a name, and the names of scenarios begin alike.
        self._name = first.model if results.names else f"{first.model} {first.scenario}"
        self._labels = {"scenario": first.scenario, "model": first.model}
        self._tags = texts(self._labels | provenance.setting(results, first))
        self._factors = {
            allowed(name): as_text(value)
            for name, value in results.factors.of[first.scenario].items()
            if value is not None
        }
        self._settings = texts(_settings(results, first))

    def _known(self, values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
        return {
            allowed(name): value
            for name in names
            # NaN is the one value that differs from itself.
            if name not in self._lacking and (value := values.get(name)) is not None and value == value
        }

    def _params(self, own: dict[str, Any]) -> dict[str, str]:
        """A factor gives way to a run's own parameter of its name, and any other setting to both."""
        factors = {f"param_{name}" if name in own else name: value for name, value in self._factors.items()}
        return self._settings | self._labels | texts(own) | factors

    def _tuned(self, run: Run, line: dict[str, Any]) -> dict[str, str]:
        """The parameters of a run or a cell, with what tuning set."""
        listed = json.loads(line["params"]) if isinstance(line.get("params"), str) else {}
        named = {f"tuned.{allowed(name)}": value for name, value in listed.items()}
        own = self._known(line, (*ORDER, *STRENGTHS, "concavity")) | named
        return self._params({"replication": run.replication} | own)

    def summary(self, runs: list[Run]) -> TrackedRun:
        """The means of these runs."""
        results, first = self._results, runs[0]
        values = {
            name.removesuffix("_mean"): value
            for name, value in results.summarise(runs).items()
            if name.rpartition("_")[0] not in self._lacking
        } | {"missing": results.missing(first.scenario, first.model)}
        return TrackedRun(
            self.key,
            self._name,
            self._params(_of_model(results, first)),
            [],
            self._tags | provenance.source(results, first) | {"level": "summary"},
            max(run.totals.finished for run in runs),
            sum(run.totals.seconds for run in runs),
            later=self._known(values, values),
            dataset=provenance.dataset(results, first.scenario),
        )

    def replication(self, run: Run, cells: int = 0) -> TrackedRun:
        """One run. α is a parameter, and also a metric so that it can be compared as a number."""
        results, surface = self._results, self._results.with_arrays(run).surface
        values = self._known(run.line, (*results.measures, "unconverged", "nonzeros", *ORDER))
        if tied := surface.best_tied_cell():
            values[TIED_ERROR] = surface.errors[tied]
        tracked = TrackedRun(
            f"{self.key}.{run.replication}",
            f"#{run.replication} {self._name}",
            self._tuned(run, run.line),
            [*((name, value, 0) for name, value in values.items()), *self._curves(surface, run)],
            self._tags | provenance.source(results, run) | {"level": "replication"},
            run.totals.finished,
            run.totals.seconds,
            later=self._known(run.line, ["p_value"]),
            dataset=provenance.dataset(results, None),
        )
        best = _best_cells(results, run, cells) if cells and not results.several_classes else ()
        for rank, cell in enumerate(best, 1):
            values = self._known(cell, ("validation_error", "rank", "nonzeros", *ORDER))
            tracked.cells.append(
                TrackedRun(
                    f"{tracked.key}.cell{rank}",
                    f"cell {rank} {tracked.name}",
                    self._tuned(run, cell),
                    [(name, value, 0) for name, value in values.items()],
                    self._labels | {"level": "cell"},
                    run.totals.finished,
                    cell["seconds"],
                )
            )
        return tracked

    def _curves(self, surface: Surface, run: Run) -> Iterator[tuple[str, float, int]]:
        """The validation error along each axis through the chosen cell, the axis's values, and that cell.

        A step must be a whole number, so a chart takes the values from a metric of their own.
        """
        index = run.tuning.index
        axes = surface.axes if surface.points is None else {"point": []}
        for number, (axis, values) in enumerate(axes.items()):
            if axis in self._lacking:
                continue
            line = tuple(slice(None) if other == number else at for other, at in enumerate(index))
            name = allowed(axis)
            for step, error in enumerate(surface.errors[line].tolist()):
                if math.isfinite(error):
                    yield f"validation_by_{name}", error, step
                    if name in ORDER:  # a chart's metric cannot have a log axis
                        yield f"log10_{name}", math.log10(values[step]), step
                    if step == index[number]:
                        yield f"validation_chosen_{name}", error, step


def _of_model(results: Results, run: Run) -> dict[str, Any]:
    renamed = {"matrix": "matrix_penalty", "vector": "vector_penalty"}
    return {
        renamed.get(key, key): value
        for key, value in results.model_identity(run).items()
        if value is not None and key not in ("axes", "lacks")
    } | {"seed": results.manifest.identity.settings["seed"]}


def _settings(results: Results, run: Run) -> dict[str, Any]:
    """All that decides the numbers of a scenario and model, and so may differ between two sweeps."""
    identity = results.manifest.identity
    of_samples = {
        f"samples.{allowed(name)}": value
        for name, value in (
            identity.scenarios[run.scenario] | {"draws": identity.settings.get("draws")}
        ).items()
        if value is not None and name not in results.factors.names
    }
    grid = provenance.grid(results, run)
    return of_samples | _of_model(results, run) | ({"grid": grid} if grid else {})


def _best_cells(results: Results, run: Run, count: int) -> Iterator[dict[str, Any]]:
    """The chosen cell, and then the others by their validation errors."""
    surface = results.with_arrays(run).surface
    chosen = np.ravel_multi_index(tuple(run.tuning.index), surface.errors.shape)
    places = [
        chosen,
        *(place for place in np.argsort(surface.errors, None, "stable")[:count] if place != chosen),
    ]
    frame = results.cells(run.scenario, run.model, run.replication)
    frame = frame[frame["outer_fold"].isna()]
    for place in places[:count]:
        index, rows = np.unravel_index(place, surface.errors.shape), frame
        settings = {name: values[at] for (name, values), at in zip(surface.axes.items(), index, strict=False)}
        if surface.points is not None:
            settings = json.loads(run.fit.params or "{}") | dict(
                zip(ORDER, surface.points[place], strict=False)
            )
        for name, value in settings.items():
            rows = rows[
                is_same_alpha(rows[name], value)
                if name in ORDER
                else [json.loads(text)[name] == value for text in rows["params"]]
            ]
        yield (
            dict(rows.iloc[0])
            | dict(rows[[*STRENGTHS, "rank", "nonzeros"]].mean())
            | {"validation_error": surface.errors[index], "seconds": rows["seconds"].sum()}
        )
