"""Whether a sweep file may go on in a folder, and the manifest that the folder then has."""

import contextlib
import dataclasses
import json
import os
import shlex
from collections.abc import Collection, Mapping
from pathlib import Path

from ppdna_sweeps._config.past import Past
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._storage.identity import Change
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.migration import CORRECTIONS
from ppdna_sweeps._storage.naming import Naming
from ppdna_sweeps._storage.origin import library_versions, this_maker
from ppdna_sweeps._storage.store import Store

_MOST_CHANGES_SHOWN = 12


def past_of(store: Store) -> Past:
    """What the folder's results have settled."""
    if not (store.manifest_path.exists() and store.has_results()):
        return Past()
    manifest = store.read_manifest()
    return Past(manifest.identity.scenarios, manifest.defaults)


def merged_manifest(
    store: Store,
    wanted: Manifest,
    accept_changed_code: bool = False,
    redone: Collection[str] = (),
) -> Manifest:
    """The manifest that the folder will have. A change to finished numbers is refused.

    The results of the ``redone`` models are about to be set aside, so those models may change.
    """
    merged = Manifest.from_stored(json.loads(wanted.to_json()))  # so that a tuple equals its stored list
    directory, maker = Path(wanted.directory).resolve(), this_maker(Path(wanted.directory))
    with contextlib.suppress(ValueError):  # on Windows, no relative path leads to another drive
        directory = Path(os.path.relpath(directory, store.root.resolve()))
    merged = dataclasses.replace(
        merged, directory=str(directory), versions=[library_versions()], makers=[maker]
    )
    if not store.manifest_path.exists():
        return merged
    old = store.read_manifest()
    versions = old.versions + [now for now in merged.versions if now not in old.versions]
    makers = [earlier for earlier in old.makers if earlier != maker] + [maker]
    merged = dataclasses.replace(merged, id=old.id, versions=versions, makers=makers)
    if not store.has_results():
        return merged
    stems = store.stems()
    finished = [pair for stem, pair in store.naming.owners.items() if stem in stems and pair[1] not in redone]
    scenarios = {scenario for scenario, _ in finished}
    models = {old.identity.tuned_as.get(model, model) for _, model in finished}
    settled = old.identity.without(
        old.identity.scenarios.keys() - scenarios,
        [name for name in old.identity.model_names if old.identity.tuned_as.get(name, name) not in models],
    )
    changes = list(settled.changes_to(merged.identity))
    outdated = {name: keys for name, keys in old.outdated.items() if name in settled.models}
    _require_no_correction(
        store, {name: keys for name, keys in outdated.items() if name in merged.identity.models}
    )
    if old.names and any(change.scenario for change in changes):
        _require_same_reading(
            store, [how for how, since in wanted.reading_rules.items() if since > old.names.format]
        )
    _require_same_settings(store, changes)
    if not accept_changed_code:
        _require_same_code(store, list(settled.edits_to(merged.identity)))
    identity = settled.grown_by(merged.identity)
    merged = dataclasses.replace(
        merged,
        identity=identity,
        factors={name: (old.factors | merged.factors)[name] for name in identity.scenarios},
        metrics=old.metrics | merged.metrics,
        redoing=sorted({*old.redoing, *redone}),
        outdated=outdated,
        defaults=old.defaults,
        begun_in_format=old.begun_in_format,
    )
    if clash := Naming(merged).clash():
        first, second = (" ".join(pair) for pair in clash)
        raise InputError(
            f"{first} and {second} would share their files in {store.root}, which was begun by a version "
            "with shorter names. Choose another folder with --out"
        )
    return merged


def _require_no_correction(store: Store, outdated: Mapping[str, list[str]]) -> None:
    if outdated:
        corrections = dict.fromkeys(CORRECTIONS[key] for keys in outdated.values() for key in keys)
        remedy = _remedy(store, [Change("", model=name) for name in outdated])
        raise InputError(
            f"an earlier version gave the results of {listing(outdated)} in {store.root}, and they lack a "
            f"correction: now {'; '.join(corrections)}. Nothing was changed. To go on, {remedy}"
        )


def _require_same_reading(store: Store, corrections: list[str]) -> None:
    if corrections:
        raise InputError(
            f"an earlier version began {store.root}, and a correction has changed its samples: now "
            f"{'; '.join(corrections)}. Nothing was changed. To go on, choose another folder with --out"
        )


def _require_same_settings(store: Store, changes: list[Change]) -> None:
    if changes:
        shown = "".join(f"\n  {change.line}" for change in changes[:_MOST_CHANGES_SHOWN])
        raise InputError(
            f"{store.root} holds results of different settings:{shown}\n"
            f"Nothing was changed. Restore the settings, or {_remedy(store, changes)}"
        )


def _require_same_code(store: Store, edits: list[Change]) -> None:
    if edits:
        raise InputError(
            f"the code of {listing(dict.fromkeys(edit.line for edit in edits))} has changed since it gave "
            f"the results in {store.root}. Nothing was changed. If the edit changes no number, add "
            f"--accept-changed-code (in Python, accept_changed_code=True). Otherwise {_remedy(store, edits)}"
        )


def _remedy(store: Store, changes: list[Change]) -> str:
    """The commands that would let the sweep go on with these changes."""
    elsewhere = "choose another folder with --out"
    scenarios = list(dict.fromkeys(change.scenario for change in changes if change.scenario))
    models = list(dict.fromkeys(change.model for change in changes if change.model))
    is_sweep_wide = any(not (change.scenario or change.model) for change in changes)
    if is_sweep_wide or set(scenarios) == store.read_manifest().identity.scenarios.keys():
        return elsewhere
    steps = []
    if scenarios:
        options = " ".join(f"--scenario {shlex.quote(name)}" for name in scenarios)
        steps.append(f"set the old results aside with: ppdna drop {shlex.quote(str(store.root))} {options}")
    if models:
        steps.append("run again with: " + " ".join(f"--redo {shlex.quote(name)}" for name in models))
    return f"{elsewhere}, or " + "\nThen ".join(steps)
