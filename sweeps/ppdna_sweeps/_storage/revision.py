"""Changing what a folder holds, so that a kill at any moment loses nothing.

A revision is first written down whole, in one step. Carrying it out can be cut off and repeated, and the
next command that opens the folder finishes it. No result is deleted: what it replaces goes to ``set-aside``.
"""

import contextlib
import dataclasses
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from ppdna_sweeps._records.cells import Cells
from ppdna_sweeps._records.run import FinishedRun
from ppdna_sweeps._storage.files import Damaged, write_atomically
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.naming import Naming
from ppdna_sweeps._storage.store import Store

SET_ASIDE, _JOURNAL = "set-aside", "revision.json"


@dataclass(frozen=True)
class _Revision:
    """``moved`` has the stems to set aside from each shelf, and ``before`` and ``after`` the manifests."""

    folder: str
    moved: dict[str, list[str]]
    before: str
    after: str
    renamed: dict[str, str] = field(default_factory=dict)


def revise(
    store: Store,
    what: str,
    moved: Mapping[str, set[str]],
    after: Manifest,
    renamed: Mapping[str, str] | None = None,
) -> str:
    """Set results aside and change the manifest, in a folder that is held. Returns where the results went.

    Args:
        store, what: the folder, and a few words for the name of the place.
        moved: for each kind of result, the stems to set aside. Their failures go with them.
        after: the new manifest.
        renamed: new names for models. Their results come back under those.
    """
    number = 1 + len(list((store.root / SET_ASIDE).glob("*")))
    while list((store.root / SET_ASIDE).glob(f"{number}-*")):
        number += 1
    folder = f"{SET_ASIDE}/{number}-{re.sub(r'[^A-Za-z0-9]+', '-', what)[:60].strip('-')}"
    stems = {kind: sorted(each) for kind, each in moved.items()}
    revision = _Revision(folder, stems, store.read_manifest().to_json(), after.to_json(), dict(renamed or {}))
    write_atomically(store.root / _JOURNAL, json.dumps(dataclasses.asdict(revision)).encode())
    _carry_out(store, revision)
    return str(store.root / folder)


def finish_revision(store: Store) -> None:
    """Finish one that was cut off, if there is one."""
    journal = store.root / _JOURNAL
    if journal.exists():
        with store.held(), contextlib.suppress(FileNotFoundError):  # another command may just have done so
            _carry_out(store, _Revision(**json.loads(journal.read_bytes())))


def _carry_out(store: Store, revision: _Revision) -> None:
    aside = Store(store.root / revision.folder)
    aside.root.mkdir(parents=True, exist_ok=True)
    write_atomically(aside.manifest_path, revision.before.encode())  # so that ``load`` opens it too
    failed = {stem for stems in revision.moved.values() for stem in stems}
    pairs = [(store.shelves[kind], aside.shelves[kind], set(stems)) for kind, stems in revision.moved.items()]
    for here, there, stems in (*pairs, (store.failures, aside.failures, failed)):
        for name in here.names():
            if name.partition(".")[0] in stems:
                there.folder.mkdir(exist_ok=True)
                here.path(name).replace(there.path(name))
    after = Manifest.from_stored(json.loads(revision.after))
    if revision.renamed:
        _bring_back(aside, store, Naming(after), revision.renamed)
    store.write_manifest(after)
    (store.root / _JOURNAL).unlink()


def _bring_back(aside: Store, store: Store, naming: Naming, renamed: Mapping[str, str]) -> None:
    for kind, there in aside.shelves.items():
        here = store.shelves[kind]
        for name in there.names():
            stem, _, rest = name.partition(".")
            scenario, model = aside.naming.owners[stem]
            new = f"{naming.stem(scenario, renamed[model])}.{rest}"
            with contextlib.suppress(Damaged):  # the next run computes it again
                origin = there.origin(name)._replace(digest=naming.digest(new) or "")
                write_atomically(here.path(new), here.encode(_renamed(there.read(name), renamed), origin))


def _renamed(record: Any, names: Mapping[str, str]) -> Any:
    if isinstance(record, Cells):
        table, position = record.table, record.table.column_names.index("model")
        column = pa.array([names[model] for model in table["model"].to_pylist()], pa.string())
        return record._replace(table=table.set_column(position, "model", column))
    if isinstance(record, FinishedRun):
        tuning = dataclasses.replace(record.run.tuning, grid=names[record.run.tuning.grid])
        return record._replace(
            run=dataclasses.replace(record.run, model=names[record.run.model], tuning=tuning)
        )
    return record._replace(model=names[record.model]) if "model" in record._fields else record
