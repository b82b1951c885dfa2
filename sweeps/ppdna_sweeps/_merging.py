"""Joining the folders of a job array's shards, or those of two people."""

import contextlib
import dataclasses
import itertools
import os
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._records.request import Request
from ppdna_sweeps._storage.files import Damaged, Writer
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.naming import Naming
from ppdna_sweeps._storage.revision import finish_revision
from ppdna_sweeps._storage.status import count_done
from ppdna_sweeps._storage.store import Store


class _Part(NamedTuple):
    store: Store
    manifest: Manifest


def merge(out: Store, folders: Sequence[Path]) -> int:
    """Copy into ``out`` each result that it lacks, and return how many those were. The parts stay as they
    are.
    """
    parts = _opened([each for each in folders if each.resolve() != out.root.resolve()])
    finish_revision(out)
    if not (parts or out.manifest_path.exists()):
        raise InputError(f"there is nothing to merge: none of {listing(folders, 5)} is a sweep folder")
    _joined(out, parts)  # so that a refusal leaves no folder behind
    with out.held(), contextlib.closing(Writer()) as writer:
        manifest = _joined(out, parts)
        out.write_manifest(dataclasses.replace(manifest, merged=[]))
        count = sum(_copy_results(part.store, out, writer) for part in parts)
        for part in parts:
            _copy_failures(part.store, out, writer)
        out.write_manifest(manifest)
    return count


def _opened(folders: Sequence[Path]) -> list[_Part]:
    parts = []
    for store in map(Store, folders):
        if not store.manifest_path.exists():  # as after a job that was killed at its start
            log.info(f"{store.root} is left out, since it is no sweep folder")
            continue
        finish_revision(store)
        parts.append(_Part(store, store.read_manifest()))
        for shelf in store.shelves.values():
            for name in shelf.names():
                shelf.looks_whole(name)  # it refuses a foreign file, before anything is changed
    return parts


def _joined(out: Store, parts: list[_Part]) -> Manifest:
    """The manifest that asks for all that any of them does."""
    exists = out.manifest_path.exists()
    everything = [_Part(out, out.read_manifest()), *parts] if exists else parts
    root, first = everything[0].store.root, everything[0].manifest
    merged = dataclasses.replace(first, shard=None, id=first.id if exists else uuid.uuid4().hex)
    with contextlib.suppress(ValueError):  # on Windows, no relative path leads to another drive
        directory = os.path.relpath((root / first.directory).resolve(), out.root.resolve())
        merged = dataclasses.replace(merged, directory=directory)
    for number, part in enumerate(everything[1:], 1):
        if _differences(merged, part.manifest):
            other = next(each for each in everything[:number] if _differences(each.manifest, part.manifest))
            shown = "".join(f"\n  {line}" for line in _differences(other.manifest, part.manifest)[:12])
            raise InputError(
                f"{part.store.root} cannot be merged with {other.store.root}:{shown}\nNothing was changed"
            )
        merged = _grown(merged, part.manifest)
    if clash := Naming(merged).clash():
        raise InputError(
            f"{' and '.join(map(' '.join, clash))} would share their files. Merge into a newer folder"
        )
    finished = [
        manifest.shard
        for store, manifest in everything
        if manifest.shard and count_done(store, manifest).tasks >= manifest.shard.tasks
    ]
    sizes = [shard._replace(number=0, tasks=0) for _, each in everything if (shard := each.shard)]
    return dataclasses.replace(merged, merged=sorted({*merged.merged, *finished, *sizes}))


def _differences(one: Manifest, other: Manifest) -> list[str]:
    lines = [change.line for change in one.identity.changes_to(other.identity)]
    lines += [f"the code of {edit.line} differs" for edit in one.identity.edits_to(other.identity)]
    lines += [
        f"the code of the metric {name} differs"
        for name, code in other.metrics.items()
        if one.metrics.get(name, code) != code
    ]
    shared = one.identity.models.keys() & other.identity.models.keys()
    if one.identity.salt != other.identity.salt or any(
        one.outdated.get(name) != other.outdated.get(name) for name in shared
    ):
        lines.append("one is from an earlier version, whose numbers have since been corrected")
    return list(dict.fromkeys(lines))


def _grown(old: Manifest, new: Manifest) -> Manifest:
    request = Request(
        max(old.request.replications, new.request.replications),
        list(dict.fromkeys((*old.request.scenarios, *new.request.scenarios))),
        list(dict.fromkeys((*old.request.tasks, *new.request.tasks))),
    )
    sections: dict[str, object] = {}
    for manifest in (new, old):
        sections |= dict(zip(manifest.section_names, manifest.sweep["models"], strict=False))
    names = [name for name in dict.fromkeys((*old.section_names, *new.section_names)) if name in sections]
    sweep = old.sweep | {"replications": request.replications, "models": [sections[name] for name in names]}
    return dataclasses.replace(
        old,
        sweep=sweep,
        section_names=names,
        identity=old.identity.grown_by(new.identity),
        request=request,
        factors=old.factors | new.factors,
        remarks=list(dict.fromkeys((*old.remarks, *new.remarks))),
        metrics=old.metrics | new.metrics,
        outdated=old.outdated | new.outdated,
        merged=[*old.merged, *new.merged],
        versions=old.versions + [each for each in new.versions if each not in old.versions],
        makers=list(dict.fromkeys((*old.makers, *new.makers))),
    )


def _name_in(out: Store, part: Store, name: str) -> str:
    """A folder of an earlier format has shorter names."""
    stem, _, rest = name.partition(".")
    return f"{out.naming.stem(*part.naming.owners[stem])}.{rest}"


def _copy_results(part: Store, out: Store, writer: Writer) -> int:
    count = 0
    for kind, there in part.shelves.items():
        here = out.shelves[kind]
        for name in sorted(there.names()):
            new = _name_in(out, part, name)
            if os.path.exists(here.place(new)) and here.looks_whole(new):
                continue
            try:
                content, origin = there.content(name), there.origin(name)
                record, digest = there.decode(name, content), out.naming.digest(new) or ""
            except Damaged as error:
                log.info(f"{error}, and is left out")
                continue
            if origin.digest != digest:
                content = here.encode(record, origin._replace(digest=digest))
            writer.write(here.place(new), content)
            count += 1
    return count


def _copy_failures(part: Store, out: Store, writer: Writer) -> None:
    """A failure counts only while no part has the task's result."""

    def is_stored(name: str) -> bool:
        return any(os.path.exists(shelf.place(name)) for shelf in out.shelves.values())

    for name in filter(is_stored, out.failures.names()):
        out.failures.remove(name)
    for name, failure in part.failures.read_all().items():
        if name.partition(".")[0] in part.naming.owners and not is_stored(new := _name_in(out, part, name)):
            failure = failure._replace(directory=str((part.root / failure.directory).resolve()))
            writer.write(out.failures.place(new), out.failures.encode(failure, part.failures.origin(name)))


def what_is_missing(store: Store) -> list[str]:
    """Sentences on what a merged folder still lacks."""
    manifest = store.read_manifest()
    totals, done = manifest.request.totals, count_done(store, manifest)
    if done == totals:
        return []
    lines = []
    for shards in sorted({shard.shards for shard in manifest.merged}):
        absent = set(range(1, shards + 1)) - {
            each.number for each in manifest.merged if each.shards == shards
        }
        if absent:
            lines.append(f"Of {shards} shards, these are missing or unfinished: {_ranges(sorted(absent))}.")
    return [
        *lines,
        f"{totals.tasks - done.tasks:,} of {totals.tasks:,} tasks are not done. Merge again once more are, "
        f"or do the rest with: ppdna run YOUR_SWEEP_FILE --out {store.root}",
    ]


def _ranges(numbers: list[int]) -> str:
    """As ``sbatch --array`` takes them."""
    runs = [list(run) for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return ",".join(f"{run[0][1]}-{run[-1][1]}" if len(run) > 1 else str(run[0][1]) for run in runs)
