"""Joining the folders of a job array's shards, or those of two people. No part is changed."""

import dataclasses
import itertools
import uuid
from collections.abc import Iterator, Sequence

from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._messages.remarks import log
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._records.keys import FAILURES, Key
from ppdna_sweeps._storage.folder import Folder
from ppdna_sweeps._storage.growth import superseded
from ppdna_sweeps._storage.kept_files import copy_kept_files
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.progress import Progress
from ppdna_sweeps._storage.revising import set_aside
from ppdna_sweeps._storage.store import Revisions, Store, revise, setting_aside

#: The keys of a sweep file that all its models go by, so that one file must serve for all the parts.
_COMMON_KEYS = ("grid", "search", "loss", "solver", "intercept", "tol", "max_iter", "validation", "precision")


def merge(out: Store, locations: Sequence[str]) -> tuple[int, bool]:
    """Copy into ``out`` each result that it lacks. Returns how many, and whether some were damaged."""
    parts = [part for part in map(Store, locations) if not _is_same(part.folder, out.folder)]
    for part in parts:
        if not part.exists:  # as after a job that was killed at its start
            log.info(f"{part} is left out, since it is no sweep folder")
    parts = [part for part in parts if part.exists]
    if not (parts or out.exists):
        raise InputError(
            f"there is nothing to merge: none of {listing(map(without_secrets, locations), 5)} is a sweep "
            "folder"
        )
    _joined(out, parts)  # so that a refusal leaves no folder behind
    with out.held():
        before = {key: record.segment for key, record in out.records.items()}
        manifest, revisions = _joined(out, parts), Revisions()
        for part in parts:
            revise(revisions, part.revisions)
            copy_kept_files(part, out)
        # What a part has set aside comes first, so that a kill cannot bring it back.
        out.commit(manifest, revisions if _is_news(revisions, out.revisions) else {})
        for part in parts:
            out.copy_segments(part)
        damaged = out.damaged_records()
        for name in sorted({record.segment.data for record in damaged}):
            log.info(f"{name} is damaged in a part, and its damaged results are left out")
        if stale := superseded(out, manifest):
            log.info(f"the runs that were tuned otherwise are now in {set_aside(out, stale, 'superseded')}")
        revisions = out.revising(dict.fromkeys((*stale, *mended_failures(out))))
        revise(revisions, setting_aside(damaged))
        out.commit(manifest, revisions)
    return sum(
        key.kind != FAILURES and before.get(key) != record.segment for key, record in out.records.items()
    ), bool(damaged) or any(part.has_damaged_files for part in parts)


def _is_same(one: Folder, other: Folder) -> bool:
    return one.path.resolve() == other.path.resolve() if one.path and other.path else str(one) == str(other)


def _is_news(revisions: Revisions, known: Revisions) -> bool:
    return any(row not in known.get(segment, {}) for segment, rows in revisions.items() for row in rows)


def _joined(out: Store, parts: list[Store]) -> Manifest:
    """The manifest that asks for all that any of them does."""
    stores = [out, *parts] if out.exists else parts
    # A campaign's shards may have gone on to another grid since they were last merged.
    is_renewed = out.exists and out.manifest.request.models.keys() <= {
        name for part in parts for name in part.manifest.request.models
    }
    merged = stores[0].manifest
    for number, store in enumerate(stores[1:], 1):
        with_tuning = not (is_renewed and number == 1)
        if lines := _differences(merged, store.manifest, with_tuning):
            other = next(
                (
                    each
                    for each in stores[:number]
                    if _differences(each.manifest, store.manifest, with_tuning)
                ),
                stores[0],
            )
            shown = "".join(f"\n  {line}" for line in lines[:12])
            raise InputError(f"{store} cannot be merged with {other}:{shown}\nNothing was changed")
        merged = _union(merged, store.manifest)
    shards = {
        each[:2]: each for each in (*merged.merged, *(store.manifest.shard for store in stores)) if each
    }
    merged = dataclasses.replace(merged, shard=None, merged=sorted(shards.values()))
    return merged if out.exists else dataclasses.replace(merged, id=uuid.uuid4().hex)


def _differences(one: Manifest, other: Manifest, with_tuning: bool) -> list[str]:
    lines = [change.line for change in one.identity.changes_to(other.identity, with_tuning)]
    lines += [f"the code of {edit.line} differs" for edit in one.identity.edits_to(other.identity)]
    lines += [
        f"the code of the metric {name} differs"
        for name, code in other.metrics.items()
        if one.metrics.get(name, code) != code
    ]
    if with_tuning and not lines and one.request.models.keys() != other.request.models.keys():
        lines += [f"'{key}' differs" for key in _COMMON_KEYS if one.sweep.get(key) != other.sweep.get(key)]
    return list(dict.fromkeys(lines))


def _union(old: Manifest, new: Manifest) -> Manifest:
    models = old.request.models | new.request.models
    for name in old.request.models.keys() & new.request.models.keys():
        results = dict.fromkeys((*old.request.models[name].results, *models[name].results))
        models[name] = models[name]._replace(results=list(results))
    request = dataclasses.replace(
        new.request,
        replications=max(old.request.replications, new.request.replications),
        scenarios=list(dict.fromkeys((*old.request.scenarios, *new.request.scenarios))),
        models=models,
    )
    return dataclasses.replace(
        old.grown_by(new).asking(request),
        name=old.name,
        directories=new.directories[:1],
        remarks=list(dict.fromkeys((*old.remarks, *new.remarks))),
        merged=[*old.merged, *new.merged],
    )


def mended_failures(store: Store) -> list[Key]:
    """A failure counts only while the folder lacks some result of its run."""
    request, done = store.manifest.request, Progress(store, store.manifest).tasks
    return [
        key
        for key in store.records
        if key.kind == FAILURES
        and (key.model not in request.models or done[key.run] == request.models[key.model].tasks)
    ]


def missing_shards(manifest: Manifest) -> Iterator[str]:
    """A sentence for each job array of which some shards are missing or unfinished."""
    for shards in sorted({shard.shards for shard in manifest.merged}):
        finished = sorted(
            each.number for each in manifest.merged if each.shards == shards and each.is_finished
        )
        gaps = [
            (before + 1, after - 1)
            for before, after in itertools.pairwise((0, *finished, shards + 1))
            if after > before + 1
        ]
        if gaps:  # as ``sbatch --array`` takes them
            ranges = ",".join(str(first) if first == last else f"{first}-{last}" for first, last in gaps)
            yield f"Of {shards} shards, these are missing or unfinished: {ranges}."
