"""How far a sweep has come."""

import contextlib
from typing import Any

from ppdna_sweeps._storage.manifest import read_manifest
from ppdna_sweeps._storage.store import Damaged, Store, slug


def count_totals(request: dict[str, Any]) -> dict[str, int]:
    """The runs, cells and tasks that were asked for."""
    grids = request["replications"] * sum(request["scenarios"].values())
    runs = request["replications"] * len(request["scenarios"]) * len(request["models"])
    parts = [cells for sizes in request["grids"].values() for cells in sizes]
    return {"runs": runs, "cells": grids * sum(parts), "tasks": grids * len(parts) + runs}


def count_done(store: Store, request: dict[str, Any]) -> dict[str, int]:
    """How many of those are stored."""
    grids = {slug(s, name): sizes for s in request["scenarios"] for name, sizes in request["grids"].items()}
    models = {slug(s, name) for s in request["scenarios"] for name in request["models"]}

    def asked(kind: str, names: Any, numbers: int) -> list[list[str]]:
        keys = (key.split(".") for key in store.keys(kind) if store.looks_whole(kind, key))
        ours = (k for k in keys if k[0] in names and len(k) == numbers + 1 and all(map(str.isdecimal, k[1:])))
        return [key for key in ours if int(key[1]) < request["replications"]]

    cells = [grids[name][int(part)] for name, _, _, part in asked("cells", grids, 3)]
    runs = len(asked("runs", models, 1))
    return {"runs": runs, "cells": sum(cells), "tasks": len(cells) + runs}


def count_unconverged(runs: list[dict[str, Any]]) -> int:
    """The fits that stopped early. A grid that two runs share is counted once."""
    cells = [run.get("grid_unconverged", 0) for run in runs]
    grids = {(r["scenario"], r["grid"], r["replication"]): n for r, n in zip(runs, cells, strict=True)}
    return sum(run["unconverged"] for run in runs) - sum(cells) + sum(grids.values())


def read_status(store: Store) -> dict[str, Any]:
    """The state of a folder, which a driver may be writing to."""
    manifest = read_manifest(store)
    totals, done = count_totals(manifest["request"]), count_done(store, manifest["request"])
    runs = []
    for key in store.keys("runs"):
        with contextlib.suppress(Damaged):
            runs.append(store.read_facts(key))
    unconverged = count_unconverged(runs)
    failed = {key: record["message"] for key, record in store.failures().items()}
    resting = "finished" if done == totals else "failed" if failed else "stopped"
    counts = {name: {"done": done[name], "total": totals[name]} for name in totals}
    state = "running" if store.is_held() else resting
    return {"name": manifest["name"], "state": state, **counts, "unconverged": unconverged, "failed": failed}
