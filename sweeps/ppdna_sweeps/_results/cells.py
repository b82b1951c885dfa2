"""The cells of a folder as a table: for ``Sweep.cells``, and as the files in ``cells``."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ppdna._tuning import CLIMB, CRITERIA, GRID, SEARCH, criterion_values, stage_of
from ppdna_sweeps._records.keys import CELLS, Key, digest_of
from ppdna_sweeps._storage.folder import checksum, intact
from ppdna_sweeps._storage.store import Store

#: Every method's cells have all of these, so that one data frame holds a whole folder's.
SCHEMA = pa.schema(
    {
        **dict.fromkeys(("scenario", "model"), pa.string()),
        **dict.fromkeys(("replication", "fold"), pa.int64()),
        **dict.fromkeys(("alpha1", "alpha2", "alpha2_prime", "rho", "lambda", "lambda_prime"), pa.float64()),
        "validation_error": pa.float64(),
        **dict.fromkeys(("rank", "nonzeros"), pa.int64()),
        **dict.fromkeys(("objective", "kkt", "gap"), pa.float64()),
        "converged": pa.bool_(),
        "iterations": pa.int64(),
        "reused": pa.bool_(),
        **dict.fromkeys(("seconds", "alpha1_prime", "rho_prime"), pa.float64()),
        "params": pa.string(),
        "outer_fold": pa.int64(),
        "weight": pa.float64(),
        "worst_sample": pa.int64(),
        "error_without_worst": pa.float64(),
        **dict.fromkeys(("failure", "label"), pa.string()),
        "df": pa.float64(),
    }
)
VIEW = "cells"
_CELLS_AT_A_TIME = 50_000
_OWN_FILE = re.compile(r"[0-9a-f]{20}-[0-9a-f]{20}\.parquet")


def shown_cells(store: Store, keys: Iterable[Key] | None = None) -> list[Key]:
    """The keys of the cells that each model's present search and rule can use, whatever its grid asks for."""
    identity, found = store.manifest.identity, []
    models = {cells: name for name, cells in identity.cells_of.items()}
    for key in list(store.records) if keys is None else keys:
        if key.kind == CELLS and key.model in models and key.scenario in identity.scenarios:
            name = models[key.model]
            if key.problem == identity.problem(key.scenario, name) and _is_of_use(
                store.facts(key)["stage"], identity.models[name]
            ):
                found.append(key)
    return found


def _is_of_use(stage: str, model: Mapping[str, Any]) -> bool:
    criterion = model["rule"] if model["rule"] in CRITERIA else None
    steps = (GRID,) if model.get("axes") or "tune" in model else (SEARCH, CLIMB)
    return stage == f"{steps[0]} by {criterion} alone" or any(
        stage == stage_of(step, criterion) for step in steps
    )


def in_order(key: Key) -> tuple[Any, ...]:
    """What to sort by, so that the order does not depend on how the sweep ran."""
    part = [int(word) if word.isdecimal() else word for word in re.split(r"(?<= )(\d+)(?= |$)", key.part)]
    return (
        key.scenario,
        key.model,
        key.replication,
        -1 if key.outer is None else key.outer,
        key.label or 0,
        part,
    )


def cell_table(store: Store, keys: Sequence[Key]) -> pa.Table:
    """A line for each cell of some results."""
    manifest, parts = store.manifest, []
    rules = {
        cells: manifest.identity.models[name]["rule"] for name, cells in manifest.identity.cells_of.items()
    }
    for key in keys:
        cells = store.read(key)
        if rules[key.model] in CRITERIA:  # a cell that cannot be chosen shows its criterion too
            values = criterion_values(cells, rules[key.model])
            cells = cells.assign(
                validation_error=np.where(np.isnan(values), cells["validation_error"], values)
            )
        parts.append(cells)
    classes = manifest.names.classes if manifest.names else []
    labels = {
        "scenario": [key.scenario for key in keys],
        "model": [key.model for key in keys],
        "replication": [key.replication for key in keys],
        "outer_fold": [key.outer for key in keys],
        "label": [None if key.label is None else classes[key.label] for key in keys],
    }
    owners, columns = np.repeat(np.arange(len(keys)), list(map(len, parts))), []
    for column in SCHEMA:
        if column.name in labels:
            columns.append(pa.array(labels[column.name], column.type).take(owners))
            continue
        values = np.concatenate([cells["lam" if column.name == "lambda" else column.name] for cells in parts])
        unknown = (
            values == ""
            if values.dtype.kind == "U"
            else values < 0
            if column.name in ("rank", "nonzeros")
            else None
        )
        columns.append(
            pa.nulls(len(values), column.type) if np.all(unknown) else pa.array(values, column.type, unknown)
        )
    return pa.table(columns, schema=SCHEMA)


def write_cell_files(store: Store, only: Sequence[Key] | None = None) -> None:
    """Renew a local folder's ``cells``, which has a file for each segment; or ``only`` add these keys.

    A file's name has a hash of what it shows and its own checksum, so a stale or damaged one is replaced.
    """
    if store.folder.path is None or store.is_old:
        return
    folder, by_segment = store.folder / VIEW, dict[str, list[Key]]()
    for key in shown_cells(store, only):
        if segment := store.records[key].segment.name:
            by_segment.setdefault(segment, []).append(key)
    present = {name for name in folder.names() if _OWN_FILE.fullmatch(name)}
    by_content, kept = {name.partition("-")[0]: name for name in present}, set()
    criteria = {
        name: own["rule"] for name, own in store.manifest.identity.models.items() if own["rule"] in CRITERIA
    }
    for segment, keys in by_segment.items():
        shows = digest_of([segment, keys, criteria])
        name = by_content.get(shows)
        if name is None or intact(folder, name) is None:
            content = _parquet(store, sorted(keys, key=in_order))
            folder.write(name := f"{shows}-{checksum(content)}.parquet", content)
        kept.add(name)
    for name in present - kept if only is None else ():
        folder.remove(name)


def _parquet(store: Store, keys: Sequence[Key]) -> bytes:
    """A segment may have millions of cells, so they are written some at a time."""
    buffer, options = io.BytesIO(), {"use_dictionary": ["scenario", "model"], "write_statistics": False}
    count = max(_CELLS_AT_A_TIME // max(store.facts(key)["cells"] for key in keys), 1)
    with pq.ParquetWriter(buffer, SCHEMA, compression="zstd", **options) as writer:
        for first in range(0, len(keys), count):
            writer.write_table(cell_table(store, keys[first : first + count]))
    return buffer.getvalue()
