"""What a sweep will take, before it runs."""

import math
import time

import numpy as np
from threadpoolctl import threadpool_limits

from ppdna_sweeps._common.cpus import usable_cpus
from ppdna_sweeps._common.progress import duration
from ppdna_sweeps._engine.plan import Plan, task_memory
from ppdna_sweeps._methods.helpers.penalised import REFINED
from ppdna_sweeps._records.keys import CELLS, RESAMPLES
from ppdna_sweeps._records.request import Amounts, Request
from ppdna_sweeps._revising import to_redo
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._storage.growth import merged_manifest
from ppdna_sweeps._storage.status import count_done
from ppdna_sweeps._storage.store import Store

# Costs in the units of docs/benchmarks.md, for the paper's 300 × 5096 design.
_ENTRIES, _CELL, _SMALL_CELL, _REFINEMENT = 300 * 5096, 0.009, 0.006, 12.0
# What a search in one fold, and a refit on half of the samples, cost in cells of a grid.
_SEARCH, _REFIT = 300, 6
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
    units = request.replications * sum(_units(source, request) for source in sources)
    seconds = units * (1 - done.tasks / totals.tasks) * _unit() / count
    disk = _CELL_BYTES * totals.cells + _TASK_BYTES * totals.tasks + _RUN_BYTES * totals.runs
    lines += [
        f"time: roughly {duration(seconds)} more on {count} {noun} like this machine's",
        f"memory: {max(map(task_memory, sources)) / 1e9:.1f} GB for each worker",
        f"disk: about {2 + disk / 1e6:,.0f} MB in {store.root}",
    ]
    return "\n".join(lines)


def _shapes(source: Source) -> str:
    rows, columns = source.shape
    folds = f"{source.folds} folds" if source.folds > 1 else "one validation set"
    if source.outer:
        folds += f" within each of {source.outer} outer folds"
    covariates = "1 covariate" if source.p == 1 else f"{source.p:,} covariates"
    sizes = f"{source.n:,} training samples, matrix {rows} × {columns}, {covariates}"
    return f"{source.name}: {sizes}, {folds}"


def _units(source: Source, request: Request) -> float:
    """The cost of one replication of a scenario."""
    features = math.prod(source.shape) + source.p
    size = min(source.n, features) * features / _ENTRIES
    searches = sum(task.kind == CELLS and not task.cells for task in request.tasks)
    refits = sum(task.place[1] - task.place[0] for task in request.tasks if task.kind == RESAMPLES)
    cells = sum(task.cells for task in request.tasks) + searches * source.folds * _SEARCH + refits * _REFIT
    refinements = source.folds * sum(model.endswith(REFINED) for model in request.models)
    return cells * (_SMALL_CELL + _CELL * size) + refinements * (1 + _REFINEMENT * size)


def _unit() -> float:
    matrix, times = np.ones((500, 500)), []
    with threadpool_limits(1):
        for _ in range(3):
            began = time.perf_counter()
            matrix @ matrix
            times.append(time.perf_counter() - began)
    return 64 * min(times)
