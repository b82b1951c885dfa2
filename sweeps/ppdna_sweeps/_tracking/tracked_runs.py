"""What MLflow is told about a scenario and model, about each of its runs, and about their best cells."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ppdna._tuning import OF_BLOCK, ORDER, is_same_alpha
from ppdna_sweeps._measures.columns import STRENGTHS
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report.glossary import blocks
from ppdna_sweeps._results.design import as_text
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._tracking.provenance import provenance

#: What is logged of each block, and so is left out for samples that lack the block.
_OF_BLOCK = ((*OF_BLOCK[0], "rho", "rho_prime", "rank"), (*OF_BLOCK[1], "lambda", "lambda_prime", "nonzeros"))


@dataclass
class TrackedRun:
    """One MLflow run.

    Attributes:
        metrics: each is ``(name, value, step)``.
        seconds: the time that workers spent on it, which MLflow shows as its duration.
        later: metrics whose values may be replaced by later ones.
    """

    name: str
    params: dict[str, Any]
    metrics: list[tuple[str, float, int]]
    tags: dict[str, Any]
    finished: float
    seconds: float = 0.0
    later: dict[str, float] = field(default_factory=dict)
    cells: list[tuple[str, "TrackedRun"]] = field(default_factory=list)


def allowed(name: str) -> str:
    """A name with only the characters that MLflow takes."""
    return re.sub(r"[^\w-]", "_", name)


def _lacking(results: Results) -> set[str]:
    return {name for names, has in zip(_OF_BLOCK, blocks(results), strict=True) if not has for name in names}


def _known(results: Results, values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    lacking = _lacking(results)
    return {
        allowed(name): values[name] for name in names if name not in lacking and not pd.isna(values.get(name))
    }


def _settings(results: Results, line: dict[str, Any]) -> dict[str, Any]:
    """What tuning set in a run or a cell."""
    listed = json.loads(line["params"]) if isinstance(line.get("params"), str) else {}
    named = {f"tuned.{allowed(name)}": value for name, value in listed.items()}
    return _known(results, line, (*ORDER, *STRENGTHS, "concavity")) | named


def _with_factors(results: Results, run: Run, params: dict[str, Any]) -> dict[str, Any]:
    factors = {
        allowed(name): as_text(value)
        for name, value in results.factors.of[run.scenario].items()
        if value is not None
    }
    named = {f"param_{name}" if name in params else name: value for name, value in factors.items()}
    return {"scenario": run.scenario, "model": run.model} | params | named


def _labels(run: Run, level: str) -> dict[str, Any]:
    return {"scenario": run.scenario, "model": run.model, "level": level}


def parent(results: Results, runs: list[Run]) -> TrackedRun:
    """A scenario and model."""
    first, summary, lacking = runs[0], results.summarise(runs), _lacking(results)
    values = {
        name.removesuffix("_mean"): value
        for name, value in summary.items()
        if name.rpartition("_")[0] not in lacking
    }
    renamed = {"matrix": "matrix_penalty", "vector": "vector_penalty"}
    params = {
        renamed.get(key, key): value
        for key, value in results.model_identity(first).items()
        if value is not None and key not in ("axes", "lacks")
    }
    params["seed"] = results.manifest.identity.settings["seed"]
    return TrackedRun(
        results.title(first),
        _with_factors(results, first, params),
        [],
        _labels(first, "summary") | provenance(results, first),
        max(run.totals.finished for run in runs),
        sum(run.totals.seconds for run in runs),
        later=_known(
            results, values | {"missing": results.missing(first.scenario, first.model)}, [*values, "missing"]
        ),
    )


def child(results: Results, run: Run, cells: int) -> TrackedRun:
    """One replication. α is a parameter, and also a metric so that it can be compared as a number."""
    values = _known(results, run.line, (*results.measures, "unconverged", "nonzeros", *ORDER))
    tracked = TrackedRun(
        f"{results.title(run)} #{run.replication}",
        _with_factors(results, run, {"replication": run.replication} | _settings(results, run.line)),
        [*((name, value, 0) for name, value in values.items()), *_curves(results, run)],
        _labels(run, "replication") | provenance(results, run),
        run.totals.finished,
        run.totals.seconds,
        later=_known(results, run.line, ["p_value"]),
    )
    tracked.cells = (
        list(_best_cells(results, run, tracked, cells)) if cells and not results.several_classes else []
    )
    return tracked


def _curves(results: Results, run: Run) -> Iterator[tuple[str, float, int]]:
    """The validation error along each axis through the chosen cell, the axis's values, and that cell.

    A step must be a whole number, so a chart takes the values from a metric of their own.
    """
    surface, index = results.with_arrays(run).surface, run.tuning.index
    for number, (axis, values) in enumerate(surface.axes.items()):
        curve = surface.errors[tuple(slice(None) if other == number else i for other, i in enumerate(index))]
        name = allowed(axis)
        for step in np.flatnonzero(np.isfinite(curve)).tolist() if axis not in _lacking(results) else ():
            yield f"validation_by_{name}", curve[step], step
            if name in ORDER:  # a chart's metric cannot have a log axis
                yield f"log10_{name}", math.log10(values[step]), step
            if step == index[number]:
                yield f"validation_chosen_{name}", curve[step], step


def _best_cells(
    results: Results, run: Run, of_run: TrackedRun, count: int
) -> Iterator[tuple[str, TrackedRun]]:
    """The chosen cell, and then the others by their validation errors."""
    surface = results.with_arrays(run).surface
    chosen = np.ravel_multi_index(tuple(run.tuning.index), surface.errors.shape)
    places = [
        chosen,
        *(place for place in np.argsort(surface.errors, None, "stable")[:count] if place != chosen),
    ]
    frame = results.cells(run.scenario, run.model, run.replication)
    frame = frame[frame["outer_fold"].isna()]
    for rank, place in enumerate(places[:count], 1):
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
        cell = (
            dict(rows.iloc[0])
            | dict(rows[[*STRENGTHS, "rank", "nonzeros"]].mean())
            | {"validation_error": surface.errors[index]}
        )
        params = _with_factors(results, run, {"replication": run.replication} | _settings(results, cell))
        values = _known(results, cell, ("validation_error", "rank", "nonzeros", *ORDER))
        metrics, name = [(name, value, 0) for name, value in values.items()], f"{of_run.name} cell {rank}"
        yield (
            f"cell{rank}",
            TrackedRun(
                name, params, metrics, _labels(run, "cell"), run.totals.finished, rows["seconds"].sum()
            ),
        )
