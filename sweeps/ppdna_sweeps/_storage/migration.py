"""Manifests of earlier formats as today's. The files of results have not changed."""

from pathlib import Path
from typing import Any

from ppdna_sweeps._common.remarks import WARNING
from ppdna_sweeps._config.rules import OldRule
from ppdna_sweeps._records.keys import CELLS, OUTER, RUNS, slug
from ppdna_sweeps._sources.scenarios import factors_of

FORMAT = 3
_REFINED = "-MCP"


def migrated(stored: dict[str, Any], root: Path) -> dict[str, Any]:
    """The content of a ``manifest.json`` in the current format. ``root`` is its folder."""
    begun_in = stored["format"]
    if stored["format"] == 1:
        stored = stored | {"format": 2, "request": _request_as_tasks(stored["request"])}
    if stored["format"] == 2:
        stored = stored | {
            "format": 3,
            "begun_in_format": begun_in,
            "identity": _identity(stored, root),
            "factors": {name: factors_of(each) for name, each in stored["identity"]["scenarios"].items()},
            "remarks": [{"kind": WARNING, "text": text} for text in stored.get("remarks", [])],
            "makers": [],
        }
    return stored


def _identity(stored: dict[str, Any], root: Path) -> dict[str, Any]:
    """Format 2 did not list the refined models, nor the old rules."""
    identity = stored["identity"]
    asked = [model for kind, model, *_ in stored["request"]["tasks"] if kind == RUNS]
    stems = {path.name.partition(".")[0] for kind in (RUNS, OUTER) for path in (root / kind).glob("*.npz")}
    names = [name for model in identity["models"] for name in (model, model + _REFINED)]
    finished = [name for name in names if any(slug(each, name, 8) in stems for each in identity["scenarios"])]
    tuned_as = {
        name: name if name in identity["models"] else name.removesuffix(_REFINED) for name in asked + finished
    }
    scenarios = {
        name: {key: value for key, value in settings.items() if key != "pooled"}
        for name, settings in identity["scenarios"].items()
    }
    rules = [rule.name for rule, has_shaped in _old_rules(stored).items() if has_shaped]
    return identity | {"scenarios": scenarios, "tuned_as": tuned_as, "old_rules": rules}


def _old_rules(stored: dict[str, Any]) -> dict[OldRule, bool]:
    """For each rule of formats 1 and 2, whether it may have shaped this folder's results."""
    study = stored["identity"]["scenarios"]["data"] if stored["layout"] else {}
    return {OldRule.AVERAGED_FOLDS: bool(study) and not study.get("pooled")}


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
