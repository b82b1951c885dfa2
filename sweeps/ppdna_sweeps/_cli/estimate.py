"""What a sweep will take, before it runs."""

import math
import os
import time

import numpy as np
from threadpoolctl import threadpool_limits

from ppdna_sweeps._common.progress import duration
from ppdna_sweeps._engine.plan import Plan, task_memory
from ppdna_sweeps._storage.manifest import merged_manifest
from ppdna_sweeps._storage.status import count_done
from ppdna_sweeps._storage.store import Store

# Costs in the units of docs/benchmarks.md, for the paper's 300 × 5096 design.
_ENTRIES, _CELL, _SMALL_CELL, _REFINEMENT = 300 * 5096, 0.013, 0.006, 12.0
_CELL_BYTES, _TASK_BYTES, _RUN_BYTES = 40, 7000, 30_000


def describe(plan: Plan, store: Store, workers: int | None) -> str:
    """The shapes, the work, what is done of it, and a rough estimate of the rest."""
    totals, done = (plan.totals(), count_done(store, merged_manifest(store, plan.description())["request"]))
    sources, units = list(plan.sources.values()), 0.0
    lines = [
        f"{s.name}: {s.n:,} training samples, matrix {s.shape[0]} × {s.shape[1]}, {s.p:,} covariates, "
        + (f"{s.folds} folds" if s.folds > 1 else "one validation set")
        for s in sources[:10]
    ] + [f"and {len(sources) - 10} more scenarios"] * (len(sources) > 10)
    lines.append("models: " + ", ".join(spec.label(concave) for spec, concave in plan.models))
    lines += [
        f"{name}: {totals[name]:,}, of which {done[name]:,} done" for name in ("runs", "cells", "tasks")
    ]
    for source in sources:
        size = math.prod(source.shape) + source.p
        weight = min(source.n, size) * size / _ENTRIES
        units += source.folds * sum(spec.cells for spec in plan.specs) * (_SMALL_CELL + _CELL * weight)
        units += source.folds * sum(concave for _, concave in plan.models) * (1 + _REFINEMENT * weight)
    count = max(workers if workers is not None else os.cpu_count() or 1, 1)
    seconds = units * plan.config.file.replications * (1 - done["tasks"] / totals["tasks"]) * _unit() / count
    disk = _CELL_BYTES * totals["cells"] + _TASK_BYTES * totals["tasks"] + _RUN_BYTES * totals["runs"]
    return "\n".join(
        (
            *lines,
            f"time: roughly {duration(seconds)} more on {count} workers like this machine's",
            f"memory: {max(map(task_memory, sources)) / 1e9:.1f} GB for each worker",
            f"disk: about {2 + disk / 1e6:,.0f} MB in {store.root}",
        )
    )


def _unit() -> float:
    matrix, times = np.ones((500, 500)), []
    with threadpool_limits(1):
        for _ in range(3):
            began = time.perf_counter()
            matrix @ matrix
            times.append(time.perf_counter() - began)
    return 64 * min(times)
