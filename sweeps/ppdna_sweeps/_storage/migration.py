"""Folders of formats 1 to 3 as format 4. Nothing else knows of them.

They had a ``manifest.json``, and a file for each result.
"""

import contextlib
import io
import itertools
import json
import math
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ppdna._tuning import CRITERIA, GRID, ORDER, SEARCH, Cell, Cells, Cost, FitFacts, Score, Surface
from ppdna_sweeps._config.axes import axis_settings, axis_values
from ppdna_sweeps._measures.built_in import OF_SUPPORT, Outcome
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.remarks import WARNING, Remark, log
from ppdna_sweeps._records.effects import Effects
from ppdna_sweeps._records.keys import CELLS, REFINED, RUNS, Key, slug
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.predictions import Predictions
from ppdna_sweeps._records.results import Done, Result
from ppdna_sweeps._records.run import FIT_COLUMNS, FinishedRun
from ppdna_sweeps._records.uncertainty import Chance, Signs
from ppdna_sweeps._responses.classes import Classes
from ppdna_sweeps._responses.registry import stored_response
from ppdna_sweeps._sources.scenarios import factors_of
from ppdna_sweeps._storage.folder import Folder
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.origin import Maker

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


_FOLDERS = ("cells", "runs", "outer", "classes", "resamples", "permutations", "metrics", "failures")
_JOURNAL, _ARCHIVE = "revision.json", "set-aside/0-before-format-4"
_SEGMENT_BYTES = 2**26
_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, pa.ArrowException)


def converted(folder: Folder) -> tuple[Manifest, Iterator[tuple[Maker, list[Result]]]]:
    """An old folder's manifest, and its results in segments, each with who made them."""
    stored = _json(folder, "manifest.json")
    try:
        # Format 3 wrote a revision down before it moved any file, and may have been killed in between.
        journal = _json(folder, _JOURNAL) if _JOURNAL in folder.names() else None
        if journal is None:
            old = _OldFolder(folder, stored)
            return old.manifest, _in_segments(old.results())
        before, after = (json.loads(journal[key]) for key in ("before", "after"))
        here, aside = _OldFolder(folder, after), _OldFolder(folder / journal["folder"], before)
    except (KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{folder}/manifest.json is damaged ({error!r}); restore it from a copy") from None
    names = journal["renamed"]
    found = here.results(lambda kind, stem: stem not in journal["moved"].get(kind, ()))
    renamed = (
        (maker, result._replace(key=result.key._replace(model=names[result.key.model])))
        for maker, result in itertools.chain(_OldFolder(folder, before).results(), aside.results())
        if result.key.model in names
    )
    return here.manifest, _in_segments(itertools.chain(found, renamed if names else ()))


def put_old_files_away(folder: Folder) -> None:
    """Move them to a folder of their own, which their release still opens. It can be repeated."""
    folder.write(f"{_ARCHIVE}/manifest.json", folder.read("manifest.json"))
    for kind in (*_FOLDERS, "unfinished"):
        for name in folder.names(kind):
            folder.move(f"{kind}/{name}", f"{_ARCHIVE}/{kind}/{name}")
        if folder.path:
            shutil.rmtree(folder.path / kind, ignore_errors=True)
    folder.remove(_JOURNAL)


def _json(folder: Folder, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(folder.read(name)))
    except (ValueError, TypeError) as error:
        raise InputError(f"{folder}/{name} is damaged ({error}); restore it from a copy") from None


def _in_segments(results: Iterable[tuple[Maker, Result]]) -> Iterator[tuple[Maker, list[Result]]]:
    waiting: dict[Maker, list[Result]] = {}
    size = 0
    for maker, result in results:
        waiting.setdefault(maker, []).append(result)
        if (size := size + len(result.payload)) > _SEGMENT_BYTES:
            yield from waiting.items()
            waiting, size = {}, 0
    yield from waiting.items()


class _OldFolder:
    """The files of one folder, by its manifest."""

    def __init__(self, folder: Folder, stored: dict[str, Any]) -> None:
        self._folder, self._old = folder, _as_format_3(stored, folder)
        self.manifest = _manifest(self._old, _lacked_corrections(self._old, stored), folder)
        identity = self.manifest.identity
        pairs = itertools.product(identity.scenarios, {*identity.models, *identity.cells_of.values()})
        self._owners = {self.manifest.slug(*pair): pair for pair in pairs}
        #: For the name of some cells, a model that has them.
        self._models = {cells: name for name, cells in identity.cells_of.items()} | {
            name: name for name in identity.models
        }

    def results(
        self, is_kept: Callable[[str, str], bool] = lambda kind, stem: True
    ) -> Iterator[tuple[Maker, Result]]:
        """Those that can be read. The next run computes a damaged one again."""
        first = Maker(self.manifest.versions[0]["ppdna"] if self.manifest.versions else "")
        for kind in _FOLDERS:
            for file in self._folder.names(kind):
                stem, *words = file.split(".")[:-1]
                if stem not in self._owners or not is_kept(kind, stem):
                    continue
                scenario, model = self._owners[stem]
                replication, *place = (int(word) for word in words if word.isdecimal())
                key = Key(
                    kind,
                    scenario,
                    model,
                    replication,
                    self.manifest.identity.digest(scenario, self._models[model]),
                )
                content = self._folder.read(f"{kind}/{file}")
                try:
                    key, done, origin = self._read(key, place, file.rpartition(".")[0], content)
                except _DAMAGE:
                    log.info(f"{self._folder}/{kind}/{file} is damaged, and is left out")
                    continue
                maker = Maker(*(origin[name] for name in Maker._fields)) if origin else first
                yield maker, Result.of(key, done)

    def _read(
        self, key: Key, place: list[int], name: str, content: bytes
    ) -> tuple[Key, Done, dict[str, str]]:
        settings = self.manifest.identity.models[self._models[key.model]]
        if settings.get("classes") and key.kind in ("cells", "classes", "resamples"):
            key = key._replace(label=place.pop())
        if key.kind == "cells":
            table = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read()
            facts, origin = (
                json.loads(table.schema.metadata.get(each, b"{}")) for each in (b"facts.json", b"origin.json")
            )
            key = key._replace(outer=place[2] if place[2:] else None, part=f"fold {place[0]} part {place[1]}")
            return key, Done(_cells(table, settings), Cost(**facts)), origin
        if key.kind in ("permutations", "metrics", "failures"):
            stored = json.loads(content)
            value: Any = stored.get("values")
            if key.kind == "permutations":
                value = Chance(*(stored[field] for field in Chance._fields if field in stored))
            elif key.kind == "failures":
                value = {"name": name, "message": stored["message"], "traceback": stored["traceback"]}
            return (
                key._replace(part=name if key.kind == "failures" else str(place[0])),
                Done(value, Cost()),
                stored.get("origin"),
            )
        with np.load(io.BytesIO(content)) as file:
            arrays = dict(file)
        origin = json.loads(arrays.pop("origin.json", b"{}"))
        if key.kind == "resamples":
            signs = Signs(
                int(arrays["first"]),
                int(arrays["refits"]),
                arrays["B"],
                arrays["gamma"],
                int(arrays["unconverged"]),
            )
            return key._replace(part=f"{place[0]} to {place[1]}"), Done(signs, Cost()), origin
        key = key._replace(kind=RUNS, outer=place[0] if place else None)
        return (
            key,
            Done(
                _run(arrays, settings, is_joint=bool(settings.get("classes")) and key.label is None), Cost()
            ),
            origin,
        )


# The results.


def _cells(table: Any, settings: dict[str, Any]) -> Cells:
    """A criterion's cells lack their df, so they are shown, but are not used again."""
    stage = SEARCH if settings.get("axes") is None and "tune" not in settings else GRID
    stage += f" by {settings['rule']} alone" if settings["rule"] in CRITERIA else ""
    blank = Cells.of([Cell(0, FitFacts(), Score(math.nan))] * len(table), stage)
    columns = {}
    for name, default in blank.columns.items():
        if (column := "lambda" if name == "lam" else name) in table.column_names:
            values = table[column].fill_null(default[0].item()).to_numpy()
            columns[name] = values.astype(str if default.dtype.kind == "U" else default.dtype)
    return blank.assign(**columns)


def _run(arrays: dict[str, Any], settings: dict[str, Any], is_joint: bool) -> FinishedRun:
    def prefixed(prefix: str, kind: Any) -> Any:
        present = prefix + kind._fields[0] in arrays
        return kind(*(arrays.get(prefix + name) for name in kind._fields)) if present else None

    line: dict[str, Any] = json.loads(arrays["facts.json"])
    axes = {**(settings.get("axes") or {}), **dict(settings.get("variants") or settings.get("tune") or ())}
    axes = {} if is_joint or "points" in arrays else axes
    surface = Surface(arrays["surface"], arrays.get("surface_se"), axes, arrays.get("points"))
    tested, refitted = (
        LinearModel.from_arrays(arrays, each) if each + "B" in arrays else None for each in ("", "refit_")
    )
    finished = FinishedRun(
        {},
        surface,
        tested,
        refitted,
        arrays.get("true_B"),
        arrays.get("true_gamma"),
        prefixed("held_out_", Predictions),
        prefixed("effects_", Effects),
        {name.removeprefix("extra_"): value for name, value in arrays.items() if name.startswith("extra_")},
    )
    defaults: dict[str, Any] = dict(zip(FIT_COLUMNS, FitFacts(), strict=True)) | {
        "remarks": [],
        "grid_unconverged": 0,
        "by_fold": [],
    }
    line = defaults | {
        name: value
        for name, value in line.items()
        if name not in ("scenario", "model", "replication", "grid", "p_value")
    }
    line |= {"rule": settings["rule"], "is_search": surface.points is not None, "cells": 0}
    if not line.get("alphas"):  # format 1 recorded only the position on the grid
        line["alphas"] = (
            [
                values[at]
                for values, at in zip((settings.get("axes") or {}).values(), line["index"], strict=False)
            ]
            if not is_joint
            else []
        )
    if line.get("falling_ends") is None or not axes:
        negligible = 0.2 if settings["rule"] in CRITERIA else 1e-3 * abs(line["validation_error"])
        line["falling_ends"] = [list(end) for end in surface.falling_ends(line["index"], negligible)]
    if finished.true_B is not None or finished.true_gamma is not None:
        outcome = Outcome(
            stored_response(settings),
            Predictions(*[np.zeros(0)] * 6),
            tested,
            finished.true_B,
            finished.true_gamma,
        )
        line = {each.name: float(each.compute(outcome)) for each in OF_SUPPORT if each.compute} | line
    return finished._replace(line=line)


# The manifest.


def _as_format_3(stored: dict[str, Any], folder: Folder) -> dict[str, Any]:
    if stored["format"] > 2:
        return stored
    request, identity = stored["request"], stored["identity"]
    if (
        stored["format"] == 1
    ):  # it had the folds of each scenario, all alike, and the cells in each part of a grid
        tasks = [
            [CELLS, grid, [fold, part], cells]
            for grid, parts in request["grids"].items()
            for fold in range(max(request["scenarios"].values()))
            for part, cells in enumerate(parts)
        ]
        tasks += [[RUNS, model, [], 0] for model in request["models"]]
        request = request | {"scenarios": list(request["scenarios"]), "tasks": tasks}
    # Format 2 did not list the refined models.
    asked = [model for kind, model, *_ in request["tasks"] if kind == RUNS]
    stems = {name.partition(".")[0] for kind in ("runs", "outer") for name in folder.names(kind)}
    names = [name for model in identity["models"] for name in (model, model + REFINED)]
    finished = [name for name in names if any(slug(each, name, 8) in stems for each in identity["scenarios"])]
    tuned_as = {
        name: name if name in identity["models"] else name.removesuffix(REFINED) for name in asked + finished
    }
    scenarios = {
        name: {key: value for key, value in each.items() if key != "pooled"}
        for name, each in identity["scenarios"].items()
    }
    if strata := _strata(stored):
        scenarios["data"]["strata"] = strata
    return stored | {
        "begun_in_format": stored["format"],
        "request": request,
        "identity": identity | {"scenarios": scenarios, "tuned_as": tuned_as},
        "factors": {name: factors_of(each) for name, each in identity["scenarios"].items()},
        "remarks": [{"kind": WARNING, "text": text} for text in stored.get("remarks", [])],
        "makers": [],
        "section_names": asked,
    }


def _manifest(old: dict[str, Any], lacked: dict[str, list[str]], folder: Folder) -> Manifest:
    identity, sweep, request = old["identity"], dict(old["sweep"]), old["request"]
    cells_of = identity["tuned_as"] | {
        name: name for name in identity["models"].keys() - identity["tuned_as"].values()
    }
    rule = next((each["rule"] for each in identity["scenarios"].values() if each.get("rule")), "min")
    models = {
        name: _model(
            identity["models"][cells], identity["settings"], rule, name != cells, lacked.get(cells, [])
        )
        for name, cells in cells_of.items()
    }
    if "simulate" in sweep and "validation" in sweep:
        sweep["validation"] = {"rule": sweep["validation"]["rule"]}
    design = {
        "simulate": sweep.get("simulate"),
        "validation": sweep.get("validation"),
        "scenarios": request["scenarios"],
    }
    shard = old.get("shard")
    stored = old | {
        "sweep": sweep,
        "directories": [str((folder.path / old["directory"]).resolve()), old["directory"]]
        if folder.path
        else [],
        "identity": {
            "settings": {
                key: value
                for key, value in identity["settings"].items()
                if key not in ("tol", "max_iter", "grid", "solver")
            },
            "scenarios": {
                name: {key: value for key, value in each.items() if key != "rule"}
                for name, each in identity["scenarios"].items()
            },
            "models": models,
            "cells_of": cells_of,
            "scenario_code": identity.get("scenario_code", {}),
            "model_code": {
                name: identity.get("model_code", {}).get(cells, {}) for name, cells in cells_of.items()
            },
        },
        "request": {
            "replications": request["replications"],
            "scenarios": request["scenarios"],
            "models": _outlines(request["tasks"], models, cells_of),
        },
        "sections": dict(zip(old["section_names"], sweep["models"], strict=False)),
        "designs": [design] if "simulate" in sweep else [],
        "metrics": {name: str(code) for name, code in old.get("metrics", {}).items()},
        "shard": shard and [*shard[:2], sum(len(folder.names(kind)) for kind in _FOLDERS[:-1]) >= shard[2]],
        "merged": [[max(number, 1), shards, number > 0] for number, shards, _ in old.get("merged", ())],
        "defaults": _defaults(old),
        "grid_defaults": {"extend": False},
        "slug_digits": 8 if old["begun_in_format"] < 3 else 20,
    }
    manifest = Manifest.from_stored(json.loads(json.dumps(stored)))
    if manifest.names and old["begun_in_format"] < 3 and _were_tested_on_different_samples(folder):
        text = "The models were tested on different samples, so they cannot be compared. Use a new folder."
        manifest.remarks.append(Remark(WARNING, text))
    return manifest


def _model(
    old: dict[str, Any], settings: dict[str, Any], rule: str, is_refined: bool, lacked: list[str]
) -> dict[str, Any]:
    model = {key: value for key, value in old.items() if key not in ("grid", "independent", "search")}
    model |= {"lacks": {key: CORRECTIONS[key] for key in lacked}} if lacked else {}
    if "tune" in old:
        return model | {"rule": "1se" if rule == "1se" and "baseline" in old else "min"}
    names = ORDER[: 3 if old["independent"] else 2]
    axes = {
        name: axis_values(axis_settings(settings["grid"], old.get("grid") or {}, name), name)
        for name in names
    }
    return model | {
        "tol": old.get("tol") or settings["tol"],
        "max_iter": settings.get("max_iter"),
        "axes": None if old.get("search") == "adaptive" else axes,
        "rule": rule,
        "concave": is_refined or None,
    }


def _outlines(tasks: list[Any], models: dict[str, Any], cells_of: dict[str, str]) -> dict[str, Any]:
    outlines: dict[str, Any] = {model: [[], 0, 0] for kind, model, *_ in tasks if kind == RUNS}
    scorers = {cells_of[name]: name for name in outlines} | {name: name for name in outlines}
    for kind, model, place, cells in tasks:
        outline = outlines[scorers[model]]
        if kind == CELLS:
            outline[1:] = outline[1] + 1, outline[2] + cells
            continue
        has_label = models[model].get("classes") and kind in ("classes", "resamples")
        label, place = (place[-1], place[:-1]) if has_label else (None, place)
        if kind in ("runs", "outer", "classes"):
            outline[0].append([RUNS, place[0] if place else None, label, ""])
        else:
            outline[0].append([kind, None, label, " to ".join(map(str, place))])
    return outlines


def _were_tested_on_different_samples(folder: Folder) -> bool:
    """Formats 1 and 2 let a study's split change when a model was added."""
    tested = set()
    for name in folder.names("runs"):
        with contextlib.suppress(*_DAMAGE):
            if name.endswith(".0.npz"):
                tested.add(tuple(np.load(io.BytesIO(folder.read(f"runs/{name}")))["held_out_samples"]))
    return len(tested) > 1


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


def _lacked_corrections(stored: dict[str, Any], original: dict[str, Any]) -> dict[str, list[str]]:
    """For each model of format 3 or earlier, the corrections that may change its numbers."""
    sweep, layout, models = stored["sweep"], stored["layout"], stored["identity"]["models"]
    study = stored["identity"]["scenarios"]["data"] if layout else {}
    is_grouped, has_categories = study.get("split") == "grouped", bool(layout and layout["levels"])
    old_rules = original["identity"].get("old_rules", ())
    was_pooled = original["identity"]["scenarios"].get("data", {}).get("pooled") or (
        original["format"] > 2 and "AVERAGED_FOLDS" not in old_rules
    )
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
        kept = old_rules if stored["makers"] else of_format_3
        found[name] = [key for key, matters in of_format_3.items() if matters and key in kept]
        if model.get("baseline") == "ridge" and (study.get("unpenalised") or study.get("penalty_factors")):
            found[name].append("PENALISED_RIDGE")
    return {name: keys for name, keys in found.items() if keys}
