"""What a sweep will take, before it runs."""

import math
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from ppdna_sweeps._engine.plan import Plan, task_memory
from ppdna_sweeps._machine.resources import usable_cpus
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._messages.progress import duration
from ppdna_sweeps._methods.helpers.penalised import REFINED
from ppdna_sweeps._records.keys import CELLS, RESAMPLES
from ppdna_sweeps._records.request import Amounts
from ppdna_sweeps._revising import to_redo
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._storage.growth import merged_manifest
from ppdna_sweeps._storage.status import count_done
from ppdna_sweeps._storage.store import Store

# Costs in the units of docs/benchmarks.md, for the paper's 300 × 5096 design.
_ENTRIES, _CELL, _SMALL_CELL, _REFINEMENT = 300 * 5096, 0.009, 0.006, 12.0
# What a search in one fold, and a refit on half of the samples, cost in cells of a grid.
_SEARCH, _REFIT, _OTHER_LOSS = 300, 6, 2
_MLFLOW_START, _MLFLOW_RUN = 12.0, 0.07
_MOST_SHOWN = 10
_CELL_BYTES, _TASK_BYTES, _RUN_BYTES = 40, 7000, 30_000


def describe(plan: Plan, store: Store, workers: int | None) -> str:
    """The shapes, the work, what is done of it, and a rough estimate of the rest."""
    redone = to_redo(plan, store)
    manifest = merged_manifest(store, plan.manifest(), plan.accept_changed_code, redone)
    request = manifest.request
    totals, done = request.totals, count_done(store, manifest, redone)
    sources = list(plan.sources.values())
    lines = [_shapes(source) for source in sources[:_MOST_SHOWN]]
    if len(sources) > _MOST_SHOWN:
        lines.append(f"and {len(sources) - _MOST_SHOWN} more scenarios")
    lines.append("models: " + ", ".join(request.models))
    for name, total, finished in zip(Amounts._fields, totals, done, strict=True):
        lines.append(f"{name}: {total:,}, of which {finished:,} done")
    count = usable_cpus() if workers is None else max(workers, 1)
    noun = "worker" if count == 1 else "workers"
    units = request.replications * sum(_units(source, plan) for source in sources)
    unit, share = _unit(), max(min(plan.tasks_to_do, totals.tasks - done.tasks), 0) / totals.tasks
    if plan.shard:
        lines.append(f"shard {plan.shard.number} of {plan.shard.shards}: {plan.tasks_to_do:,} of those tasks")
    at_once = sum(
        1 + helpers for helpers, needs in zip(plan.graph.helpers, plan.graph.needs, strict=True) if not needs
    )
    seconds = units * share * unit / min(count, at_once * request.replications * len(sources))
    time = f"time: roughly {duration(max(seconds, 1))} more on {count} {noun} like this machine's"
    if own := [method.name for method in plan.methods if method.identity.keys() & {"function", "estimator"}]:
        time += f", not counting {listing(own)}"
    disk = _CELL_BYTES * totals.cells + _TASK_BYTES * totals.tasks + _RUN_BYTES * totals.runs
    lines += [
        time,
        *_tracking(plan, totals.runs - done.runs, unit),
        f"memory: {max(task_memory(plan, source) for source in sources) / 1e9:.1f} GB for each worker",
        f"disk: about {2 + disk / 1e6:,.0f} MB in {store.root}",
    ]
    return "\n".join(lines)


def _tracking(plan: Plan, runs: int, unit: float) -> list[str]:
    tracking, request = plan.config.file.tracking, plan.request
    if plan.shard or not tracking.enabled:
        return []
    summaries = len(request.scenarios) * len(request.models)
    count = summaries + (runs * (1 + tracking.cells) if tracking.level == "replication" else 0)
    seconds = (_MLFLOW_START + _MLFLOW_RUN * count) * unit
    advice = "; 'tracking.level: summary' is quicker" if seconds > 60 and count > summaries else ""
    return [f"tracking: roughly {duration(seconds)} for {count:,} MLflow runs, beside the sweep{advice}"]


def _shapes(source: Source) -> str:
    rows, columns = source.shape
    folds = f"{source.folds} folds" if source.folds > 1 else "one validation set"
    if source.outer:
        folds += f" within each of {source.outer} outer folds"
    covariates = "1 covariate" if source.p == 1 else f"{source.p:,} covariates"
    sizes = f"{source.n:,} training samples, matrix {rows} × {columns}, {covariates}"
    return f"{source.name}: {sizes}, {folds}"


def _units(source: Source, plan: Plan) -> float:
    """The cost of one replication of a scenario."""
    features = math.prod(source.shape) + source.p
    request, is_squared = plan.request, all(method.identity["loss"] == "squared" for method in plan.methods)
    # The squared loss compresses many samples to few, once for each fold. Other losses see them all each
    # time.
    size = (min(source.n, features) if is_squared else _OTHER_LOSS * source.n) * features / _ENTRIES
    searches = sum(task.kind == CELLS and not task.cells for task in request.tasks)
    refits = sum(task.place[1] - task.place[0] for task in request.tasks if task.kind == RESAMPLES)
    cells = sum(task.cells for task in request.tasks) + searches * source.folds * _SEARCH + refits * _REFIT
    refinements = source.folds * sum(model.endswith(REFINED) for model in request.models)
    return cells * (_SMALL_CELL + _CELL * size) + refinements * (1 + _REFINEMENT * size)


def _unit() -> float:
    matrix, times = np.ones((500, 500)), []
    with threadpool_limits(1):
        for _ in range(3):
            began = perf_counter()
            matrix @ matrix
            times.append(perf_counter() - began)
    return 64 * min(times)
