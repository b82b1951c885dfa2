"""Manifests of earlier formats as today's. The files of results have not changed."""

from typing import Any

from ppdna_sweeps._records.keys import CELLS, RUNS

FORMAT = 2


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """The content of a ``manifest.json`` in the current format."""
    if stored["format"] == 1:
        stored = stored | {"format": 2, "request": _request_as_tasks(stored["request"])}
    return stored


def _request_as_tasks(request: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had the folds of each scenario, all alike, and the cells in each part of each grid."""
    folds = max(request["scenarios"].values())
    tasks = [
        [CELLS, grid, [fold, part], cells]
        for grid, parts in request["grids"].items()
        for fold in range(folds)
        for part, cells in enumerate(parts)
    ]
    tasks += [[RUNS, model, [], 0] for model in request["models"]]
    return {"replications": request["replications"], "scenarios": list(request["scenarios"]), "tasks": tasks}
