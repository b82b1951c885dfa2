"""Setting results aside, and renaming a model. Each is one entry in the log, so neither is left half done."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._records.keys import CELLS, REFINED, Key
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.store import Damaged, Store

_SET_ASIDE = "set-aside"
_LONGEST_NAME = 100


class UnknownName(InputError):
    """The folder has no model or scenario of that name."""


def set_aside(store: Store, keys: Collection[Key], what: str) -> str:
    """Copy results to a numbered sweep folder of their own, before an entry takes them out. Returns where."""
    numbers = [
        int(number)
        for name in store.folder.names(_SET_ASIDE)
        if (number := name.partition("-")[0]).isdecimal()
    ]
    words = re.sub(r"[^A-Za-z0-9]+", "-", what)[:60].strip("-")
    aside = Store(store.folder / f"{_SET_ASIDE}/{1 + max(numbers, default=0)}-{words}")
    aside.commit(store.manifest)
    for segment, records in itertools.groupby(
        map(store.records.__getitem__, keys), lambda record: record.segment
    ):
        for record in records:
            with contextlib.suppress(Damaged):
                aside.add(store.result(record))
        aside.flush(segment.maker)
    return str(aside)


def to_redo(store: Store, new: Identity, names: Sequence[str]) -> list[Key]:
    """The results that ``--redo`` sets aside: a model's, and those of every model that shares its cells.

    A refined model alone is refined again from the same cells, if they are still right and its twin has them.
    """
    for name in names:
        if name not in new.models and name not in new.cells_of.values():
            raise InputError(f"--redo: the sweep has no model '{name}'. {suggestion(name, new.models)}")
    if not (names and store.exists):
        return []
    old, models = store.manifest.identity, set()
    changed = {change.model for change in (*old.changes_to(new), *old.edits_to(new))}
    for name in names:
        cells = new.cells_of.get(name, name)
        if name != cells and name not in changed and cells in old.models:
            models.add(name)
            continue
        settings = [
            each.models[own] for each in (old, new) for own in each.models if each.cells_of[own] == cells
        ]
        family = [relative for each in settings for relative in old.family(each)]
        models |= {*family, *(old.cells_of[relative] for relative in family)}
    return [key for key in store.records if key.model in models]


def drop(store: Store, models: Sequence[str], scenarios: Sequence[str]) -> str:
    """Set aside all the results of some models and scenarios. Returns where they went."""
    store.require_a_sweep()
    with store.held():
        old = store.manifest
        _require_known(store, "model", models, old.identity.models)
        _require_known(store, "scenario", scenarios, old.identity.scenarios)
        identity = old.identity.only(
            old.identity.scenarios.keys() - scenarios, old.identity.models.keys() - models
        )
        if not (identity.models and identity.scenarios):
            raise InputError(f"that would leave nothing in {store}; run in another folder with --out instead")
        keys = [
            key
            for key in store.records
            if key.scenario in scenarios
            or key.model not in (identity.cells_of.values() if key.kind == CELLS else identity.models)
        ]
        outlines = {name: each for name, each in old.request.models.items() if name not in models}
        request = dataclasses.replace(
            old.request,
            scenarios=[name for name in old.request.scenarios if name not in scenarios],
            models=outlines,
        )
        factors = {name: old.factors[name] for name in identity.scenarios}
        place = set_aside(store, keys, f"drop {(*models, *scenarios)[0]}")
        store.commit(
            dataclasses.replace(old, identity=identity, factors=factors).asking(request),
            store.revising(dict.fromkeys(keys)),
        )
    return place


def rename(store: Store, name: str, new_name: str) -> dict[str, str]:
    """Give a model another name, and its refined or convex twin the one that goes with it. Returns both."""
    store.require_a_sweep()
    with store.held():
        old, identity = store.manifest, store.manifest.identity
        _require_known(store, "model", [name], identity.models)
        cells = identity.cells_of[name]
        if not (
            0 < len(new_name) <= _LONGEST_NAME and new_name == new_name.strip() and new_name.isprintable()
        ):
            raise InputError(
                f"a name has 1 to {_LONGEST_NAME} printable characters of UTF-8, and no space at either end"
            )
        if new_name.endswith(REFINED) != (name != cells):
            raise InputError(f"the name of a refined model ends in {REFINED}, and no other does")
        base, twins = (
            new_name.removesuffix(REFINED),
            [each for each, own in identity.cells_of.items() if own == cells],
        )
        names = {each: base + each.removeprefix(cells) for each in (cells, *twins)}
        if taken := set(names.values()) & {*identity.models, *identity.cells_of.values()}:
            raise InputError(
                f"{store} has a model '{min(taken)}' already. Choose another name, or drop that one"
            )

        def renamed(values: Mapping[str, Any]) -> dict[str, Any]:
            return {names.get(each, each): value for each, value in values.items()}

        cells_of = {each: names.get(own, own) for each, own in renamed(identity.cells_of).items()}
        identity = dataclasses.replace(
            identity,
            models=renamed(identity.models),
            cells_of=cells_of,
            model_code=renamed(identity.model_code),
        )
        sections = renamed(
            {each: own | {"name": base} if each in names else own for each, own in old.sections.items()}
        )
        request = dataclasses.replace(old.request, models=renamed(old.request.models))
        revisions = store.revising({key: names[key.model] for key in store.records if key.model in names})
        store.commit(
            dataclasses.replace(old, identity=identity, sections=sections).asking(request), revisions
        )
    return {each: names[each] for each in twins}


def _require_known(store: Store, what: str, names: Sequence[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise UnknownName(f"{store} has no {what} '{name}'. {suggestion(name, known)}")
