"""Whether a sweep file may go on in a folder, and what the folder must first set aside."""

import contextlib
import dataclasses
import os
import shlex
from collections import Counter
from collections.abc import Collection
from typing import Any

from ppdna._tuning import PROBE
from ppdna_sweeps._config.past import Past
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._records.keys import CELLS, FAILURES, RUNS, Key
from ppdna_sweeps._storage.identity import Change, Identity
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.store import Store

_MOST_CHANGES_SHOWN = 12


def past_of(store: Store) -> Past:
    """What the folder's results have settled."""
    if not store.records:
        return Past()
    manifest = store.manifest
    return Past(manifest.identity.scenarios, manifest.grid_defaults, manifest.defaults)


def settled(store: Store, ignored: Collection[Key] = ()) -> Manifest:
    """The folder's manifest, with only the scenarios and models that have results."""
    identity = store.manifest.identity
    pairs = {key[1:3] for key in store.records if key.kind != FAILURES and key not in ignored}
    names = {model for _, model in pairs}
    models = [name for name, cells in identity.cells_of.items() if name in names or cells in names]
    return dataclasses.replace(
        store.manifest, identity=identity.only({scenario for scenario, _ in pairs}, models)
    )


def grown_manifest(
    store: Store, wanted: Manifest, accept_changed_code: bool = False, redone: Collection[Key] = ()
) -> Manifest:
    """The manifest that the folder will have. A change to the settings of a finished fit is refused.

    The ``redone`` results are about to be set aside, so their models may change.
    """
    if store.folder.path:
        with contextlib.suppress(ValueError):  # on Windows, no relative path leads to another drive
            relative = os.path.relpath(wanted.directories[0], store.folder.path.resolve())
            wanted = dataclasses.replace(wanted, directories=[wanted.directories[0], relative])
    if not store.exists:
        return wanted
    old = settled(store, redone)
    if not store.records:
        old = dataclasses.replace(old, defaults={}, grid_defaults={})
    else:
        _require_no_correction(store, old.identity, wanted.identity)
        changes = list(old.identity.changes_to(wanted.identity))
        if old.names and any(change.scenario for change in changes):
            _require_same_reading(
                store, [how for how, since in wanted.reading_rules.items() if since > old.names.format]
            )
        _require_same_settings(store, changes)
        if not accept_changed_code:
            _require_same_code(store, list(old.identity.edits_to(wanted.identity)))
    return old.grown_by(wanted)


def superseded(store: Store, manifest: Manifest) -> list[Key]:
    """The runs that the manifest asks for with another tuning, and what was computed from them."""
    request, scenarios = manifest.request, set(manifest.request.scenarios)
    return [
        key
        for key in store.records
        if key.kind not in (CELLS, FAILURES)
        and key.scenario in scenarios
        and key.model in request.models
        and key.replication < request.replications
        and key.digest != manifest.identity.digest(key.scenario, key.model)
    ]


def incomplete(store: Store, manifest: Manifest, lost: Collection[Key]) -> list[Key]:
    """The runs that have lost some of their cells, or the run of an outer fold or of a class."""
    identity, kept = manifest.identity, [key for key in store.records if key not in lost]
    cells, runs = Counter[tuple[Any, ...]](), dict[tuple[Any, ...], dict[tuple[Any, Any], Key]]()
    for key in kept:
        if key.kind == CELLS and not (facts := store.facts(key))["stage"].startswith(PROBE):
            cells[(*key.run, key.outer, key.label)] += facts["cells"]
        elif key.kind == RUNS and key.model in manifest.request.models:
            runs.setdefault((*key.run, key.digest), {})[key.outer, key.label] = key
    found: list[Key] = []
    for (scenario, model, replication, _), parts in runs.items():
        lacks_cells = any(
            store.facts(key)["cells"] > cells[(scenario, identity.cells_of[model], replication, *place)]
            for place, key in parts.items()
        )
        lacks_runs = any(
            kind == RUNS
            and (outer, label) not in parts
            and {(None, label), (outer, None), (None, None)} & parts.keys()
            for kind, outer, label, _ in manifest.request.models[model].results
        )
        if (
            (lacks_cells or lacks_runs)
            and scenario in manifest.request.scenarios
            and replication < manifest.request.replications
        ):
            found += parts.values()
    return found


def _require_no_correction(store: Store, old: Identity, new: Identity) -> None:
    if outdated := {
        name: each["lacks"] for name, each in old.models.items() if "lacks" in each and name in new.models
    }:
        corrections = dict.fromkeys(text for lacks in outdated.values() for text in lacks.values())
        remedy = _remedy(store, [Change("", model=name) for name in outdated])
        raise InputError(
            f"an earlier version gave the results of {listing(outdated)} in {store}, and they lack a "
            f"correction: now {'; '.join(corrections)}. Nothing was changed. To go on, {remedy}"
        )


def _require_same_reading(store: Store, corrections: list[str]) -> None:
    if corrections:
        raise InputError(
            f"an earlier version began {store}, and a correction has changed its samples: now "
            f"{'; '.join(corrections)}. Nothing was changed. To go on, choose another folder with --out"
        )


def _require_same_settings(store: Store, changes: list[Change]) -> None:
    if changes:
        shown = "".join(f"\n  {change.line}" for change in changes[:_MOST_CHANGES_SHOWN])
        raise InputError(
            f"{store} holds results of different settings:{shown}\n"
            f"Nothing was changed. Restore the settings, or {_remedy(store, changes)}"
        )


def _require_same_code(store: Store, edits: list[Change]) -> None:
    if edits:
        raise InputError(
            f"the code of {listing(dict.fromkeys(edit.line for edit in edits))} has changed since it gave "
            f"the results in {store}. Nothing was changed. If the edit changes no number, add "
            f"--accept-changed-code (in Python, accept_changed_code=True). Otherwise {_remedy(store, edits)}"
        )


def _remedy(store: Store, changes: list[Change]) -> str:
    """The commands that would let the sweep go on with these changes."""
    elsewhere = "choose another folder with --out"
    scenarios = list(dict.fromkeys(change.scenario for change in changes if change.scenario))
    models = list(dict.fromkeys(change.model for change in changes if change.model))
    is_sweep_wide = any(not (change.scenario or change.model) for change in changes)
    if is_sweep_wide or set(scenarios) == store.manifest.identity.scenarios.keys():
        return elsewhere
    steps = []
    if scenarios:
        options = " ".join(f"--scenario {shlex.quote(name)}" for name in scenarios)
        steps.append(f"set the old results aside with: ppdna drop {shlex.quote(str(store))} {options}")
    if models:
        steps.append("run again with: " + " ".join(f"--redo {shlex.quote(name)}" for name in models))
    return f"{elsewhere}, or " + "\nThen ".join(steps)
