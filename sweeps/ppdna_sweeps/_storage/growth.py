"""Whether a sweep file may go on in a folder, and the manifest that the folder then has."""

import contextlib
import dataclasses
import json
import os
from pathlib import Path

from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._config.rules import OldRule, Past
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.naming import Naming
from ppdna_sweeps._storage.origin import library_versions, this_maker
from ppdna_sweeps._storage.store import Store

_MOST_CHANGES_SHOWN = 12


def past_of(store: Store) -> Past:
    """What the folder's results have settled."""
    if not (store.manifest_path.exists() and store.has_results()):
        return Past()
    identity = store.read_manifest().identity
    return Past(frozenset(OldRule[name] for name in identity.old_rules), identity.scenarios)


def merged_manifest(store: Store, wanted: Manifest, accept_changed_code: bool = False) -> Manifest:
    """The manifest that the folder will have. A change to finished numbers is refused."""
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
    _require_same_settings(store, old, merged)
    if not accept_changed_code:
        _require_same_code(store, old, merged)
    merged = dataclasses.replace(
        merged,
        identity=old.identity.grown_by(merged.identity),
        factors=old.factors | merged.factors,
        begun_in_format=old.begun_in_format,
    )
    if clash := Naming(merged).clash():
        first, second = (" ".join(pair) for pair in clash)
        raise InputError(
            f"{first} and {second} would share their files in {store.root}, which was begun by a version "
            "with shorter names. Choose another folder with --out"
        )
    return merged


def _require_same_settings(store: Store, old: Manifest, new: Manifest) -> None:
    if changes := list(old.identity.changes_to(new.identity)):
        shown = "".join(f"\n  {line}" for line in changes[:_MOST_CHANGES_SHOWN])
        raise InputError(
            f"{store.root} holds results of different settings:{shown}\n"
            "Nothing was changed. Restore the settings, or choose another folder with --out"
        )


def _require_same_code(store: Store, old: Manifest, new: Manifest) -> None:
    modules = old.identity.changed_modules(
        new.identity, lambda scenario, model: store.has_results(store.naming.prefix(scenario, model))
    )
    if modules:
        raise InputError(
            f"the code of {listing(modules)} has changed since it gave the results in {store.root}. "
            "Nothing was changed. Choose another folder with --out; or, if the edit changes no number, "
            "add --accept-changed-code (in Python, accept_changed_code=True)"
        )
