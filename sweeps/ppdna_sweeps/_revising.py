"""Running a model again, dropping a model or a scenario, and renaming a model."""

import dataclasses
import json
from collections.abc import Collection, Sequence
from typing import Any

from ppdna_sweeps._engine.plan import Plan
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._methods.helpers.penalised import REFINED
from ppdna_sweeps._records.keys import CELLS
from ppdna_sweeps._records.request import Request
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.naming import Naming
from ppdna_sweeps._storage.revision import finish_revision, revise
from ppdna_sweeps._storage.store import Store

_LONGEST_NAME = 100


def to_redo(plan: Plan, store: Store) -> list[str]:
    """The names whose results ``--redo`` sets aside. A refined model rests on its convex twin's cells.

    A model that is still being redone, and has not changed since, goes on from where it was stopped.
    """
    asked = {method.name: method.grid_name for method in plan.methods}
    for name in plan.redo:
        if name not in asked and name not in asked.values():
            raise InputError(f"--redo: the sweep has no model '{name}'. {suggestion(name, asked)}")
    if not (plan.redo and store.manifest_path.exists()):
        return []
    stored = store.read_manifest()
    old, new = stored.identity, Manifest.from_stored(json.loads(plan.manifest().to_json())).identity
    changed = {change.model for change in (*old.changes_to(new), *old.edits_to(new))} | stored.outdated.keys()
    names = set()
    for name in plan.redo:
        grid = asked.get(name, name)
        if grid in changed or name not in stored.redoing:
            is_alone = name != grid and grid not in changed and old.tuned_as.get(grid) == grid
            names |= {name} if is_alone else {name, grid, *_family(old, grid)}
    return sorted(names)


def set_aside_for_redo(store: Store, names: Sequence[str], after: Manifest) -> str | None:
    """Returns where their results went, if they had any."""
    stems = _stems(store.naming, models=names) & store.stems()
    return revise(store, f"redo {names[0]}", dict.fromkeys(store.shelves, stems), after) if stems else None


def drop(store: Store, models: Sequence[str], scenarios: Sequence[str]) -> str:
    """Set aside all the results of some models and scenarios. Returns where they went."""
    finish_revision(store)
    store.read_manifest()
    with store.held():
        old = store.read_manifest()
        _require_known(store, "model", models, old.identity.tuned_as)
        _require_known(store, "scenario", scenarios, old.identity.scenarios)
        identity = old.identity.without(scenarios, models)
        if not (identity.models and identity.scenarios):
            raise InputError(
                f"that would leave nothing in {store.root}; run in another folder with --out instead"
            )
        moved = dict.fromkeys(store.shelves, _stems(store.naming, models, scenarios))
        moved[CELLS] = _stems(store.naming, old.identity.models.keys() - identity.models.keys(), scenarios)
        tasks = [
            task
            for task in old.request.tasks
            if (task.model in identity.models if task.kind == CELLS else task.model not in models)
        ]
        sections = [(name, section) for name, section in _sections(old) if name not in models]
        after = dataclasses.replace(
            _with_sections(old, sections),
            identity=identity,
            request=Request(
                old.request.replications, [s for s in old.request.scenarios if s not in scenarios], tasks
            ),
            factors={name: old.factors[name] for name in identity.scenarios},
            outdated={name: keys for name, keys in old.outdated.items() if name in identity.models},
            redoing=[name for name in old.redoing if name not in models],
        )
        return revise(store, f"drop {(*models, *scenarios)[0]}", moved, after)


def rename(store: Store, name: str, new_name: str) -> dict[str, str]:
    """Give a model another name, and its refined or convex twin the one that goes with it. Returns both."""
    finish_revision(store)
    store.read_manifest()
    with store.held():
        old = store.read_manifest()
        _require_known(store, "model", [name], old.identity.tuned_as)
        grid = old.identity.tuned_as[name]
        ending = name.removeprefix(grid)
        if not 0 < len(new_name.strip()) <= _LONGEST_NAME or new_name != new_name.strip():
            raise InputError(f"a name has 1 to {_LONGEST_NAME} characters, and no space at either end")
        if new_name.endswith(REFINED) != bool(ending):
            raise InputError(f"the name of a refined model ends in {REFINED}, and no other does")
        base = new_name.removesuffix(REFINED)
        names = {each: base + each.removeprefix(grid) for each in (grid, *_family(old.identity, grid))}
        if taken := set(names.values()) & set(old.identity.model_names):
            raise InputError(
                f"{store.root} has a model '{min(taken)}' already. Choose another name, or drop that one"
            )
        stems = _stems(store.naming, models=names)
        for shelf in store.shelves.values():
            for stored in shelf.names(tuple(stems)):
                shelf.looks_whole(stored)  # it refuses a foreign file, before anything is changed
        revise(store, f"rename {name}", dict.fromkeys(store.shelves, stems), _renamed(old, names), names)
    return {before: after for before, after in names.items() if before in old.identity.tuned_as}


def _renamed(old: Manifest, names: dict[str, str]) -> Manifest:
    def new(name: str) -> str:
        return names.get(name, name)

    identity = dataclasses.replace(
        old.identity,
        models={new(name): each for name, each in old.identity.models.items()},
        model_code={new(name): each for name, each in old.identity.model_code.items()},
        tuned_as={new(name): new(grid) for name, grid in old.identity.tuned_as.items()},
    )
    sections = [
        (new(name), section | {"name": new(name).removesuffix(REFINED)} if name in names else section)
        for name, section in _sections(old)
    ]
    tasks = [task._replace(model=new(task.model)) for task in old.request.tasks]
    return dataclasses.replace(
        _with_sections(old, sections),
        identity=identity,
        request=dataclasses.replace(old.request, tasks=tasks),
        redoing=list(map(new, old.redoing)),
        outdated={new(name): keys for name, keys in old.outdated.items()},
    )


def _family(identity: Identity, grid: str) -> list[str]:
    return [name for name, tuned_as in identity.tuned_as.items() if tuned_as == grid]


def _stems(naming: Naming, models: Collection[str], scenarios: Collection[str] = ()) -> set[str]:
    return {
        stem for stem, (scenario, model) in naming.owners.items() if model in models or scenario in scenarios
    }


def _sections(manifest: Manifest) -> list[tuple[str, dict[str, Any]]]:
    return list(zip(manifest.section_names, manifest.sweep["models"], strict=False))


def _with_sections(manifest: Manifest, sections: list[tuple[str, dict[str, Any]]]) -> Manifest:
    sweep = manifest.sweep | {"models": [section for _, section in sections]}
    return dataclasses.replace(manifest, sweep=sweep, section_names=[name for name, _ in sections])


def _require_known(store: Store, what: str, names: Sequence[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{store.root} has no {what} '{name}'. {suggestion(name, known)}")
