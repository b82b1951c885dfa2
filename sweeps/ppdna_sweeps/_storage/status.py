"""How far a sweep has come."""

from collections.abc import Collection
from typing import Any

from ppdna_sweeps._records.keys import RUNS
from ppdna_sweeps._records.request import Amounts
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.naming import Naming
from ppdna_sweeps._storage.revision import finish_revision
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._storage.unfinished import read_slowest


def count_done(store: Store, manifest: Manifest, redone: Collection[str] = ()) -> Amounts:
    """How much of the work that a manifest asks for is stored, and not about to be done again."""
    request, naming = manifest.request, Naming(manifest)
    stored = {kind: shelf.names() for kind, shelf in store.shelves.items()}
    runs = cells = tasks = 0
    for key, task in request.keys():  # noqa: SIM118 - it is no dictionary
        name = naming.name(key)
        if key.model not in redone and name in stored[key.kind] and store.shelves[key.kind].looks_whole(name):
            tasks += 1
            cells += task.cells
            if key.kind == RUNS:
                runs += 1
    return Amounts(runs, cells, tasks)


def count_unconverged(runs: list[Run]) -> int:
    """The fits that stopped early. A grid that two runs share is counted once."""
    in_grids = {(run.scenario, run.tuning.grid, run.replication): run.tuning.grid_unconverged for run in runs}
    in_final_fits = sum(run.totals.unconverged - run.tuning.grid_unconverged for run in runs)
    return sum(in_grids.values()) + in_final_fits


def read_status(store: Store) -> dict[str, Any]:
    """The state of a folder, which a driver may be writing to."""
    finish_revision(store)
    manifest = store.read_manifest()
    totals, done = manifest.request.totals, count_done(store, manifest)
    failed = {name: failure.message for name, failure in store.failures.read_all().items()}
    if store.is_held():
        state = "running"
    elif done == totals or (manifest.shard and done.tasks >= manifest.shard.tasks):
        state = "finished"
    else:
        state = "failed" if failed else "stopped"
    counts = {name: {"done": getattr(done, name), "total": getattr(totals, name)} for name in Amounts._fields}
    unconverged = count_unconverged(store.runs.read_lines(store.runs.names()))
    found = {"name": manifest.name, "state": state, **counts, "unconverged": unconverged, "failed": failed}
    return found | {"slowest": read_slowest(store.root) if state == "running" else []}
