"""What a sweep folder was made from, and whether a sweep file still matches it."""

import contextlib
import dataclasses
import json
import os
import platform
import uuid
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import ppdna
from ppdna_sweeps._common.errors import InputError, listing
from ppdna_sweeps._data.dataset import Names
from ppdna_sweeps._records.keys import name_prefix
from ppdna_sweeps._records.request import Request, TaskOutline
from ppdna_sweeps._storage.files import write_atomically
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.migration import FORMAT, migrated
from ppdna_sweeps._storage.store import Store

_MOST_CHANGES_SHOWN = 12


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The content of ``manifest.json``."""

    name: str
    #: The latest sweep file, with every default filled in.
    sweep: dict[str, Any]
    #: Where that file's paths start. In a stored manifest, it is relative to the folder.
    directory: str
    identity: Identity
    request: Request
    #: What a study's coefficients are called; None for a simulation.
    names: Names | None
    #: Warnings about the data, for the report.
    remarks: list[str] = field(default_factory=list)
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    #: Each set of library versions that the sweep has been run with.
    versions: list[dict[str, str]] = field(default_factory=list)

    def to_json(self) -> str:
        """As it is stored."""
        stored = {"format": FORMAT} | dataclasses.asdict(self)
        stored["layout"] = stored.pop("names")
        return json.dumps(stored, indent=1)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """From the parsed file, in the current format."""
        request = stored["request"]
        tasks = [
            TaskOutline(kind, model, tuple(place), cells) for kind, model, place, cells in request["tasks"]
        ]
        return cls(
            name=stored["name"],
            sweep=stored["sweep"],
            directory=stored["directory"],
            identity=Identity(**stored["identity"]),
            request=Request(request["replications"], request["scenarios"], tasks),
            names=Names(**stored["layout"]) if stored["layout"] else None,
            remarks=stored.get("remarks", []),
            id=stored["id"],
            versions=stored["versions"],
        )


def read_manifest(store: Store) -> Manifest:
    """The folder's manifest."""
    try:
        stored = json.loads(store.manifest.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(f"{store.root} has format {stored['format']}; upgrade ppdna to open it")
        return Manifest.from_stored(migrated(stored))
    except OSError:
        raise InputError(f"{store.root} is not a sweep folder: it has no readable manifest.json") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{store.manifest} is damaged ({error}); restore it from a copy") from None


def merged_manifest(store: Store, wanted: Manifest, accept_changed_code: bool = False) -> Manifest:
    """The manifest that the folder will have. A change to finished numbers is refused."""
    merged = Manifest.from_stored(json.loads(wanted.to_json()))  # so that a tuple equals its stored list
    directory = str(Path(wanted.directory).resolve())
    with contextlib.suppress(ValueError):  # on Windows, no relative path leads to another drive
        directory = os.path.relpath(directory, store.root.resolve())
    merged = dataclasses.replace(merged, directory=directory, versions=[_versions()])
    if not store.manifest.exists():
        return merged
    old = read_manifest(store)
    versions = old.versions + [now for now in merged.versions if now not in old.versions]
    merged = dataclasses.replace(merged, id=old.id, versions=versions)
    if not store.has_results():
        return merged
    changes = list(old.identity.changes_to(merged.identity))
    if changes:
        shown = "".join(f"\n  {line}" for line in changes[:_MOST_CHANGES_SHOWN])
        raise InputError(
            f"{store.root} holds results of different settings:{shown}\n"
            "Nothing was changed. Restore the settings, or choose another folder with --out"
        )
    modules = old.identity.changed_modules(
        merged.identity, lambda scenario, model: store.has_results(name_prefix(scenario, model))
    )
    if modules and not accept_changed_code:
        raise InputError(
            f"the code of {listing(modules)} has changed since it gave the results in {store.root}. "
            "Nothing was changed. Choose another folder with --out; or, if the edit changes no number, "
            "add --accept-changed-code (in Python, accept_changed_code=True)"
        )
    return dataclasses.replace(merged, identity=old.identity.grown_by(merged.identity))


def pools_folds(store: Store) -> bool:
    """False for a study that was begun when each fold had its own α scale. It goes on under that rule."""
    if not (store.manifest.exists() and store.has_results()):
        return True
    manifest = read_manifest(store)
    studies = manifest.identity.scenarios.values() if manifest.names else ()
    return all(study.get("pooled", False) for study in studies)


def write_manifest(store: Store, manifest: Manifest) -> None:
    """Store it."""
    write_atomically(store.manifest, manifest.to_json().encode())


def _versions() -> dict[str, str]:
    found = {"ppdna": ppdna.__version__, "python": platform.python_version(), "machine": platform.machine()}
    for name in ("numpy", "scipy", "numba", "scikit-learn", "ray", "mlflow"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
