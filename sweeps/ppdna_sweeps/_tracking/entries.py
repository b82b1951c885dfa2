"""What MLflow is told about a sweep's runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppdna_sweeps._records.keys import name_prefix, slug
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.columns import AXES, METRICS, STRENGTHS
from ppdna_sweeps._results.predictor import Predictor
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._results.statistics import summarise


@dataclass
class Entry:
    """One MLflow run. A metric is ``(name, value, step)``. ``files`` fills a folder of artifacts."""

    name: str
    params: dict[str, Any]
    metrics: list[tuple[str, float, int]]
    tags: dict[str, Any]
    finished: float
    seconds: float = 0.0
    files: Callable[[Path], None] | None = None
    cells: list[tuple[str, "Entry"]] = field(default_factory=list)


def _known(values: dict[str, Any], names: Any) -> dict[str, Any]:
    return {name: values[name] for name in names if not pd.isna(values.get(name))}


def _labels(run: Run, level: str) -> dict[str, Any]:
    return {"scenario": run.scenario, "model": run.model, "level": level}


def _title(results: Results, run: Run) -> str:
    return run.model if results.names else f"{run.scenario} {run.model}"


def parent(results: Results, runs: list[Run], with_plots: bool) -> Entry:
    """A scenario and model. The step is the number of replications, so the latest value is whole."""
    first, summary = runs[0], summarise(runs)
    values = _known(summary | {metric: summary[f"{metric}_mean"] for metric in METRICS}, [*METRICS, *summary])
    model = results.model_identity(first)
    params = {key: model[key] for key in ("loss", "solver", "independent", "intercept")}
    params |= {"matrix_penalty": model["matrix"], "vector_penalty": model["vector"]}
    params |= {
        "scenario": first.scenario,
        "model": first.model,
        "seed": results.manifest.identity.settings["seed"],
    }
    return Entry(
        _title(results, first),
        params,
        [(name, value, len(runs)) for name, value in values.items() if not name.endswith("_mean")],
        _labels(first, "summary"),
        max(run.totals.finished for run in runs),
        files=partial(_plots, results, runs) if with_plots else None,
    )


def _plots(results: Results, runs: list[Run], folder: Path) -> None:
    from ppdna_sweeps._report import plots

    for name, figure in plots.figures(results, runs).items():
        figure.savefig(folder / f"{name}.png")


def child(results: Results, run: Run, cells: int) -> Entry:
    """One replication. α is a parameter, and also a metric so that it can be compared as a number."""
    chosen = _known(run.line, (*AXES, *STRENGTHS, "concavity"))
    values = _known(run.line, (*METRICS, "unconverged", "rank", "nonzeros", *AXES))
    metrics, surface = [(name, value, 0) for name, value in values.items()], results.surface([run])
    for axis, name in enumerate(AXES[: surface.ndim]):
        curve = surface[tuple(slice(None) if a == axis else i for a, i in enumerate(run.tuning.index))]
        metrics += [
            (f"validation_by_{name}", error, step) for step, error in enumerate(curve) if np.isfinite(error)
        ]
    params = {key: run.line[key] for key in ("scenario", "model", "replication")} | chosen
    entry = Entry(
        f"{_title(results, run)} #{run.replication}",
        params,
        metrics,
        _labels(run, "replication"),
        run.totals.finished,
        run.totals.seconds,
        partial(_model, results, run) if results.names else None,
    )
    entry.cells = list(_best_cells(results, run, entry, cells)) if cells else []
    return entry


def _best_cells(results: Results, run: Run, entry: Entry, count: int) -> Iterator[tuple[str, Entry]]:
    frame = results.cells(name_prefix(run.scenario, run.tuning.grid, run.replication))
    means = (
        frame.groupby(list(AXES), dropna=False)[[*STRENGTHS, "validation_error", "rank", "nonzeros"]]
        .mean()
        .reset_index()
    )
    best = means.sort_values(["validation_error", *AXES], ascending=[True, False, False, False]).head(count)
    for place, cell in enumerate(best.to_dict("records"), 1):
        params = {key: run.line[key] for key in ("scenario", "model", "replication")} | _known(
            cell, (*AXES, *STRENGTHS)
        )
        metrics = [
            (name, value, 0)
            for name, value in _known(cell, ("validation_error", "rank", "nonzeros", *AXES)).items()
        ]
        yield (
            f"cell{place}",
            Entry(f"{entry.name} cell {place}", params, metrics, _labels(run, "cell"), run.totals.finished),
        )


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


def parent_key(run: Run) -> str:
    """The key of a run's parent."""
    return slug(run.scenario, run.model)
