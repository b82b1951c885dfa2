"""A sweep's plan from its folder alone. Making it runs the user's code that the folder keeps."""

import atexit
import dataclasses
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ppdna_sweeps._config.load import Config, Overrides, load_config
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._responses.registry import kinds_in
from ppdna_sweeps._sources.registry import resolve_sources
from ppdna_sweeps._storage.growth import past_of
from ppdna_sweeps._storage.kept_files import restored
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tasks.plan import Plan, make_plan
from ppdna_sweeps._user_code.loading import UserCode


def plan_from(
    store: Store,
    overrides: Overrides = (),
    *,
    scenarios: Sequence[str] | None = None,
    models: Sequence[str] | None = None,
    prefers_originals: bool = False,
) -> Plan:
    """The plan of the latest request, or of some of the folder's scenarios and models.

    With ``prefers_originals``, the user's modules are those beside the sweep file, if they are still there.
    """
    manifest = store.manifest
    sweep: dict[str, Any] = manifest.sweep | (
        {"models": [manifest.sections[name] for name in models]} if models else {}
    )
    pairs = list(overrides.items() if isinstance(overrides, Mapping) else overrides)
    if manifest.names and not (sweep["data"].get("path") or "data.path" in dict(pairs)):
        raise InputError(
            f"the samples of {store} were given in memory, so use the sweep that run returns, or call run "
            "with them again"
        )
    directory = _directory(store)
    code = UserCode(directory)
    inputs: dict[str, Path] = {}
    if (manifest.modules or manifest.files) and not (
        prefers_originals
        and all((directory / name).exists() for name in (*manifest.modules, *manifest.files))
    ):
        code = UserCode(Path(tempfile.mkdtemp(prefix="ppdna-code-")))
        atexit.register(shutil.rmtree, code.directory, ignore_errors=True)
        inputs = restored(store, code.directory)

    def config_of(settings: Mapping[str, Any], changes: Overrides) -> Config:
        config = load_config(settings, changes, directory)
        return dataclasses.replace(config, code=code, inputs=inputs, stem=manifest.name).in_folder(
            past_of(store)
        )

    config = config_of(sweep, pairs)
    if config.file.data:
        if not (path := config.path(str(config.file.data.path))).exists():
            raise InputError(
                f"the data of {store} is no longer at {path}. Say where it is now, with --set data.path=PATH"
            )
        return make_plan(config)
    # A merged folder's scenarios come from several sweep files, and a dropped one is no longer wanted.
    is_redesigned = scenarios is None and any(key.lower().startswith("simulate") for key, _ in pairs)
    wanted, kinds = scenarios or manifest.request.scenarios, kinds_in(config.file)
    sources = (
        {
            name: source
            for name, source in resolve_sources(config, kinds).items()
            if name in wanted or is_redesigned
        }
        if scenarios is None
        else {}
    )
    others = [design for design in manifest.designs if design["simulate"] != sweep["simulate"] or scenarios]
    own = list(sources)
    for design in others:
        if lacking := set(design["scenarios"]).intersection(wanted) - sources.keys():
            found = resolve_sources(
                config_of(sweep | {key: design[key] for key in ("simulate", "validation")}, ()), kinds
            )
            sources |= {name: source for name, source in found.items() if name in lacking}
    if not sources:
        raise InputError(
            f"{store} does not keep the sweep file of {listing(wanted)}. Run one that has it; nothing is "
            "fitted again"
        )
    return dataclasses.replace(make_plan(config, sources), designed=own)


def _directory(store: Store) -> Path:
    """Where the sweep file's paths start. If a study's data has moved with the folder, its new place."""
    manifest = store.manifest
    places = [(store.folder.path or Path()) / each for each in reversed(manifest.directories)] or [Path.cwd()]
    needed = manifest.sweep["data"].get("path", "") if manifest.names else ""
    return next(
        (place for place in places if (place / Path(needed).expanduser()).exists()), places[-1]
    ).resolve()
