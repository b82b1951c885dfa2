"""What a sweep folder was made from, and whether a sweep file still matches it."""

import contextlib
import json
import os
import platform
import uuid
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import ppdna
from ppdna_sweeps._common.errors import InputError
from ppdna_sweeps._storage.store import Store, write_atomically

FORMAT = 1
Manifest = dict[str, Any]
_KEYS = {"id", "name", "sweep", "directory", "identity", "request", "layout", "versions"}


def read_manifest(store: Store) -> Manifest:
    """The folder's manifest."""
    try:
        manifest = json.loads(store.manifest.read_bytes())
        if manifest["format"] > FORMAT:
            raise InputError(f"{store.root} has format {manifest['format']}; upgrade ppdna to open it")
        return {"format": manifest["format"]} | {key: manifest[key] for key in sorted(_KEYS)}
    except OSError:
        raise InputError(f"{store.root} is not a sweep folder: it has no readable manifest.json") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{store.manifest} is damaged ({error}); restore it from a copy") from None


def merged_manifest(store: Store, wanted: Manifest) -> Manifest:
    """The manifest that the folder will have. A change to finished numbers is refused."""
    identity = json.loads(json.dumps(wanted["identity"]))
    old = read_manifest(store) if store.manifest.exists() else {}
    if old and (store.keys("cells") or store.keys("runs")):
        if changes := list(_changes(old["identity"], identity)):
            shown = "".join(f"\n  {line}" for line in changes[:12])
            raise InputError(
                f"{store.root} holds results of different settings:{shown}\n"
                "Nothing was changed. Restore the settings, or choose another folder with --out"
            )
        identity = {key: old["identity"][key] | value for key, value in identity.items()}
    versions = old.get("versions", [])
    return {
        "format": FORMAT,
        "id": old.get("id", uuid.uuid4().hex),
        **wanted,
        "directory": os.path.relpath(Path(wanted["directory"]).resolve(), store.root.resolve()),
        "identity": identity,
        "versions": versions + [now for now in [_versions()] if now not in versions],
    }


def write_manifest(store: Store, manifest: Manifest) -> None:
    """Store it."""
    write_atomically(store.manifest, json.dumps(manifest, indent=1).encode())


def _changes(old: dict[str, Any], new: dict[str, Any], place: str = "") -> Iterator[str]:
    """Keys that only one side has are growth, or settings that a later release added."""
    for key in sorted(old.keys() & new.keys()):
        if isinstance(old[key], dict):
            yield from _changes(old[key], new[key], "" if key == "settings" else f"{place}{key}.")
        elif old[key] != new[key]:
            yield f"{place}{key}: was {json.dumps(old[key]):.60}, is now {json.dumps(new[key]):.60}"


def _versions() -> dict[str, str]:
    found = {"ppdna": ppdna.__version__, "python": platform.python_version(), "machine": platform.machine()}
    for name in ("numpy", "scipy", "numba", "scikit-learn", "ray", "mlflow"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
