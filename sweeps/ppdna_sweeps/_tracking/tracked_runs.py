"""What MLflow is told about a sweep's runs."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppdna._shared import ALPHA_NAMES
from ppdna_sweeps._records.cells import SCHEMA
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.axes import axes_of, places_on_surface
from ppdna_sweeps._results.columns import STRENGTHS
from ppdna_sweeps._results.predictor import Predictor
from ppdna_sweeps._results.results import Results


@dataclass
class TrackedRun:
    """One MLflow run. A metric is ``(name, value, step)``. ``files`` fills a folder of artifacts.

    ``seconds`` is the time that workers spent on it, which MLflow shows as its duration.
    """

    name: str
    params: dict[str, Any]
    metrics: list[tuple[str, float, int]]
    tags: dict[str, Any]
    finished: float
    seconds: float = 0.0
    files: Callable[[Path], None] | None = None
    cells: list[tuple[str, "TrackedRun"]] = field(default_factory=list)


def _known(values: dict[str, Any], names: Any) -> dict[str, Any]:
    return {name: values[name] for name in names if not pd.isna(values.get(name))}


def _settings(line: dict[str, Any]) -> dict[str, Any]:
    """What tuning set in a run or a cell."""
    foreign = json.loads(line["params"]) if isinstance(line.get("params"), str) else {}
    named = {f"tuned.{_allowed(name)}": value for name, value in foreign.items()}
    return _known(line, (*ALPHA_NAMES, *STRENGTHS, "concavity")) | named


def _allowed(name: str) -> str:
    """A name with only the characters that MLflow takes."""
    return re.sub(r"[^\w-]", "_", name)


def _labels(run: Run, level: str) -> dict[str, Any]:
    return {"scenario": run.scenario, "model": run.model, "level": level}


def parent(results: Results, runs: list[Run], with_plots: bool) -> TrackedRun:
    """A scenario and model. The step is the number of replications, so the latest value is whole."""
    first, summary = runs[0], results.summarise(runs)
    values = _known(
        summary | {metric: summary[f"{metric}_mean"] for metric in results.measures},
        [*results.measures, *summary],
    )
    renamed = {"matrix": "matrix_penalty", "vector": "vector_penalty"}
    identity = results.model_identity(first)
    params = {renamed.get(key, key): value for key, value in identity.items() if value is not None}
    params |= {
        "scenario": first.scenario,
        "model": first.model,
        "seed": results.manifest.identity.settings["seed"],
    }
    return TrackedRun(
        results.title(first),
        params,
        [(name, value, len(runs)) for name, value in values.items() if not name.endswith("_mean")],
        _labels(first, "summary"),
        max(run.totals.finished for run in runs),
        sum(run.totals.seconds for run in runs),
        files=partial(_plots, results, runs) if with_plots else None,
    )


def _plots(results: Results, runs: list[Run], folder: Path) -> None:
    from ppdna_sweeps._report import plots

    for name, picture in plots.pictures(results, runs).items():
        picture.figure.savefig(folder / f"{name}.png")


def child(results: Results, run: Run, cells: int) -> TrackedRun:
    """One replication. α is a parameter, and also a metric so that it can be compared as a number."""
    chosen = _settings(run.line)
    values = _known(run.line, (*results.measures, "unconverged", "rank", "nonzeros", *ALPHA_NAMES))
    metrics, surface = [(name, value, 0) for name, value in values.items()], results.surface([run])
    if chance := results.chances.get(run.key):
        metrics.append(("p_value", chance.p_value, chance.permutations))
    for axis, name in enumerate(axis.name for axis in axes_of(results, run)):
        curve = surface[tuple(slice(None) if a == axis else i for a, i in enumerate(run.tuning.index))]
        metrics += [
            (f"validation_by_{_allowed(name)}", error, step)
            for step, error in enumerate(curve)
            if np.isfinite(error)
        ]
    params = {key: run.line[key] for key in ("scenario", "model", "replication")} | chosen
    entry = TrackedRun(
        f"{results.title(run)} #{run.replication}",
        params,
        metrics,
        _labels(run, "replication"),
        run.totals.finished,
        run.totals.seconds,
        partial(_model, results, run) if has_model(results, run) else None,
    )
    entry.cells = list(_best_cells(results, run, entry, cells)) if cells else []
    return entry


def has_model(results: Results, run: Run) -> bool:
    """Whether the run's artifacts hold a model that can predict."""
    return bool(results.names) and results.can_predict(run)


def _best_cells(
    results: Results, run: Run, entry: TrackedRun, count: int
) -> Iterator[tuple[str, TrackedRun]]:
    frame = results.cells(results.store.naming.prefix(run.scenario, run.tuning.grid, run.replication))
    frame = frame.reindex(columns=SCHEMA.names)  # cells of an earlier release lack some columns
    frame = frame[frame["outer_fold"].isna()].copy()
    frame["position"] = frame.groupby("fold").cumcount()  # every fold has the same cells, in the same order
    averaged = dict.fromkeys((*STRENGTHS, "rank", "nonzeros"), "mean")
    means = frame.groupby("position").agg(dict.fromkeys((*ALPHA_NAMES, "params"), "first") | averaged)
    means["seconds"] = frame.groupby("position")["seconds"].sum()
    surface, places = results.surface([run]), places_on_surface(results, run, means)
    means["validation_error"] = surface.ravel()[places]
    means["is_other"] = places != np.ravel_multi_index(tuple(run.tuning.index), surface.shape)
    order = ["is_other", "validation_error", *ALPHA_NAMES]
    best = means.sort_values(order, ascending=[True, True] + [False] * len(ALPHA_NAMES)).head(count)
    for place, cell in enumerate(best.to_dict("records"), 1):
        params = {key: run.line[key] for key in ("scenario", "model", "replication")} | _settings(cell)
        metrics = [
            (name, value, 0)
            for name, value in _known(cell, ("validation_error", "rank", "nonzeros", *ALPHA_NAMES)).items()
        ]
        name, labels = f"{entry.name} cell {place}", _labels(run, "cell")
        yield f"cell{place}", TrackedRun(name, params, metrics, labels, run.totals.finished, cell["seconds"])


def _model(results: Results, run: Run, folder: Path) -> None:
    import mlflow.pyfunc

    import ppdna

    data = folder / "model.npz"
    data.write_bytes(Predictor.of(results, run).dumps())
    mlflow.pyfunc.save_model(
        str(folder / "model"),
        loader_module="ppdna_sweeps._pyfunc",
        data_path=str(data),
        pip_requirements=[],
        metadata={"needs": f"ppdna {ppdna.__version__} or later"},
    )
    data.unlink()
