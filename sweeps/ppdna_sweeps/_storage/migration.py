"""Manifests of earlier formats as today's. The files of results have not changed."""

from pathlib import Path
from typing import Any

from ppdna_sweeps._messages.remarks import WARNING
from ppdna_sweeps._records.keys import CELLS, OUTER, RUNS, slug
from ppdna_sweeps._responses.classes import Classes
from ppdna_sweeps._responses.registry import stored_response
from ppdna_sweeps._sources.scenarios import factors_of

_REFINED = "-MCP"
#: The corrections that have changed the numbers of a model. Those of reading are in ``_reading/tally.py``.
CORRECTIONS = {
    "AVERAGED_FOLDS": "the folds share one α scale, and their errors are pooled",
    "FIRST_DIP": "the adaptive search looks past the first dip of the validation error",
    "UNBALANCED_GROUPS": "a grouped split balances the classes",
    "INVENTED_GROUPS": "the groups of the test file are read",
    "POOLED_AUC": "the AUC compares samples within each outer fold",
    "MEAN_BASELINE": "the baseline of a robust loss is its own best constant, and not the mean",
    "TRAINING_CALIBRATION": "scores become probabilities by a curve that is fitted to held-out scores",
    "SHIFTED_EDGES": "edges between covariates stay in place where a fold lacks a category",
    "PENALISED_RIDGE": "ridge follows data.unpenalised and data.penalty_factors",
}


def migrated(stored: dict[str, Any], root: Path) -> dict[str, Any]:
    """The content of a ``manifest.json`` in the current format. ``root`` is its folder."""
    begun_in, study = stored["format"], stored["identity"]["scenarios"].get("data", {})
    was_pooled = study.get("pooled") or (
        begun_in > 2 and "AVERAGED_FOLDS" not in stored["identity"].get("old_rules", ())
    )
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
    if stored["format"] == 3:
        identity = dict(stored["identity"])
        identity["salt"] = identity.pop("old_rules", [])
        stored = stored | {
            "format": 4,
            "identity": identity,
            "defaults": _defaults(stored),
            "reading_rules": {},
        }
        stored["outdated"] = _outdated(stored, was_pooled)
    return stored


def _identity(stored: dict[str, Any], root: Path) -> dict[str, Any]:
    """Format 2 did not list the refined models."""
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
    return identity | {"scenarios": scenarios, "tuned_as": tuned_as}


def _has_classes(model: dict[str, Any]) -> bool:
    return isinstance(stored_response(model), Classes)


def _strata(stored: dict[str, Any]) -> str | None:
    """What a stratified split went by, if the user named nothing. Format 2 did not record that."""
    study = stored["identity"]["scenarios"]["data"] if stored["layout"] else {}
    if study.get("split") != "stratified" or stored["sweep"].get("validation", {}).get("by"):
        return None
    return "classes" if any(map(_has_classes, stored["identity"]["models"].values())) else "quartiles"


def _defaults(stored: dict[str, Any]) -> dict[str, str]:
    """Those that format 4 has changed."""
    defaults = {"search": stored["sweep"].get("search", "grid")}
    split = stored["identity"]["scenarios"]["data"]["split"] if stored["layout"] else None
    if split in ("random", "stratified"):
        defaults["validation.split"] = split
    if stored["layout"] and any(
        "so it is read as Windows-1252" in remark["text"] and "data.encoding" in remark["text"]
        for remark in stored["remarks"]
    ):
        defaults["data.encoding"] = "cp1252"
    return defaults


def _outdated(stored: dict[str, Any], was_pooled: bool) -> dict[str, list[str]]:
    """For each model of format 3 or earlier, the corrections that may change its numbers."""
    sweep, layout, models = stored["sweep"], stored["layout"], stored["identity"]["models"]
    study = stored["identity"]["scenarios"]["data"] if layout else {}
    is_grouped, has_categories = study.get("split") == "grouped", bool(layout and layout["levels"])
    found = {}
    for name, model in models.items():
        of_format_3 = {
            "AVERAGED_FOLDS": study.get("folds", 1) > 1 and not was_pooled,
            "FIRST_DIP": model.get("search") == "adaptive",
            "UNBALANCED_GROUPS": is_grouped and any(map(_has_classes, models.values())),
            "INVENTED_GROUPS": is_grouped and "test_path" in sweep["validation"],
            "POOLED_AUC": study.get("outer") and _has_classes(model),
            "MEAN_BASELINE": stored_response(model).is_robust,
            "TRAINING_CALIBRATION": "estimator" in model and _has_classes(model),
            "SHIFTED_EDGES": has_categories and isinstance(model.get("edges"), list),
        }
        # Format 3 listed the rules that it kept, and computed later models without the others.
        kept = stored["identity"]["salt"] if stored["makers"] else of_format_3
        found[name] = [key for key, matters in of_format_3.items() if matters and key in kept]
        if model.get("baseline") == "ridge" and (study.get("unpenalised") or study.get("penalty_factors")):
            found[name].append("PENALISED_RIDGE")
    return {name: keys for name, keys in found.items() if keys}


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
