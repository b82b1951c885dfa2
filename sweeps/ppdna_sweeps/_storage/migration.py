"""Manifests of earlier formats as today's. The files of results have not changed."""

from pathlib import Path
from typing import Any

from ppdna_sweeps._common.remarks import WARNING
from ppdna_sweeps._config.rules import OldRule
from ppdna_sweeps._records.keys import CELLS, OUTER, RUNS, slug
from ppdna_sweeps._responses.classes import Classes
from ppdna_sweeps._responses.registry import stored_response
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
            "about": {},
            "section_names": [model for kind, model, *_ in stored["request"]["tasks"] if kind == RUNS],
            "metrics": {},
            "redoing": [],
            "shard": None,
            "merged": [],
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
    if strata := _strata(stored):
        scenarios["data"]["strata"] = strata
    rules = [rule.name for rule, has_shaped in _old_rules(stored).items() if has_shaped]
    return identity | {"scenarios": scenarios, "tuned_as": tuned_as, "old_rules": rules}


def _has_classes(model: dict[str, Any]) -> bool:
    return isinstance(stored_response(model), Classes)


def _strata(stored: dict[str, Any]) -> str | None:
    """What a stratified split went by, if the user named nothing. Format 2 did not record that."""
    study = stored["identity"]["scenarios"]["data"] if stored["layout"] else {}
    if study.get("split") != "stratified" or stored["sweep"].get("validation", {}).get("by"):
        return None
    return "classes" if any(map(_has_classes, stored["identity"]["models"].values())) else "quartiles"


def _old_rules(stored: dict[str, Any]) -> dict[OldRule, bool]:
    """For each rule of formats 1 and 2, whether it may have shaped this folder's results."""
    sweep, layout, models = stored["sweep"], stored["layout"], stored["identity"]["models"].values()
    study = stored["identity"]["scenarios"]["data"] if layout else {}
    of_classes, is_grouped = list(filter(_has_classes, models)), study.get("split") == "grouped"
    has_categories = bool(layout and layout["levels"])
    return {
        OldRule.AVERAGED_FOLDS: bool(study) and not study.get("pooled"),
        OldRule.FIRST_DIP: any(model.get("search") == "adaptive" for model in models),
        OldRule.QUARTILE_STRATA: _strata(stored) == "quartiles",
        OldRule.UNBALANCED_GROUPS: is_grouped and bool(of_classes),
        OldRule.INVENTED_GROUPS: is_grouped and "test_path" in sweep["validation"],
        OldRule.POOLED_AUC: bool(study.get("outer") and of_classes),
        OldRule.MEAN_BASELINE: any(stored_response(model).is_robust for model in models),
        OldRule.TRAINING_CALIBRATION: any("estimator" in model for model in of_classes),
        OldRule.SHIFTED_EDGES: has_categories and any(isinstance(m.get("edges"), list) for m in models),
        OldRule.CATEGORIES_AS_NUMBERS: bool(layout and layout["variables"]) and "path" not in sweep["data"],
    }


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
