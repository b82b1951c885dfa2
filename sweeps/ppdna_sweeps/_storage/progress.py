"""How far a sweep has come, and how many replications its ``precision`` needs."""

import contextlib
import json
import math
import socket
import time
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ppdna._tuning import PROBE
from ppdna_sweeps._records.keys import CELLS, FAILURES, METRICS, RUNS, Key
from ppdna_sweeps._records.request import Amounts
from ppdna_sweeps._records.results import unpacked
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._storage.folder import Folder
from ppdna_sweeps._storage.lock import Busy, locked
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.segments import Record
from ppdna_sweeps._storage.store import Store

#: Fewer replications say too little about their own spread.
FIRST_ROUND = 20
_HEARTBEAT, _SILENCE = "running.json", 60.0


class Progress:
    """The work that a manifest asks for, and what a store has of it. The ``ignored`` results do not count.

    Attributes:
        replications: for each scenario, how many are asked for so far.
        tasks: for each scenario, model and replication, how many of its tasks are done.
        totals, done: the amounts in all.
    """

    def __init__(self, store: Store, manifest: Manifest, ignored: Collection[Key] = ()) -> None:
        request, identity = manifest.request, manifest.identity
        self.replications = {
            name: replications_needed(store, manifest, name)[0] for name in request.scenarios
        }
        self.totals, self.tasks = (
            request.amounts(sum(self.replications.values())),
            Counter[tuple[str, str, int]](),
        )
        asked = {name: set(outline.results) for name, outline in request.models.items()}
        # A refined model whose convex twin is not asked for fits the cells itself.
        scorers = {
            identity.cells_of[name]: name for name, outline in request.models.items() if outline.scoring
        }
        finished, scored = set(), dict[tuple[str, str, int], list[Key]]()
        for key in store.records:
            kind, scenario, model, replication, digest, outer, label, part = key
            model = scorers.get(model, "") if kind == CELLS else model
            if model not in asked or scenario not in self.replications or key in ignored:
                continue
            if digest == identity.digest(scenario, model):
                if kind == CELLS:
                    scored.setdefault((scenario, model, replication), []).append(key)
                elif (kind, outer, label, part) in asked[model]:
                    self.tasks[scenario, model, replication] += 1
                    if kind == RUNS and outer is None and label is None:
                        finished.add((scenario, model, replication))
        cells: dict[tuple[str, str, int], int] = {}
        for run in finished | scored.keys():
            outline = request.models[run[1]]
            tasks, cells[run] = outline.scoring, outline.cells
            if run not in finished:
                counts = [
                    facts["cells"]
                    for facts in map(store.facts, scored[run])
                    if not facts["stage"].startswith(PROBE)
                ]
                tasks, cells[run] = min(len(counts), tasks), min(sum(counts), outline.cells)
            self.tasks[run] += tasks
        counted = [run for run in self.tasks if run[2] < self.replications[run[0]]]
        self.done = Amounts(
            len(finished.intersection(counted)),
            sum(cells.get(run, 0) for run in counted),
            sum(self.tasks[run] for run in counted),
        )


def replications_needed(store: Store, manifest: Manifest, scenario: str) -> tuple[int, bool]:
    """How many a scenario needs by the rounds that are finished, and whether they meet the ``precision``.

    Each round's size follows from the results before it, so neither the workers nor a kill can change it.
    """
    request = manifest.request
    if not request.precision:
        return request.replications, True
    count = min(FIRST_ROUND, request.replications)
    lines: list[list[dict[str, Any]]] = []
    while True:
        for replication in range(len(lines), count):
            found = [_values(store, manifest, scenario, model, replication) for model in request.models]
            if None in found:
                return count, False
            lines.append(list(filter(None, found)))
        excess = max(
            _standard_error([line[model].get(name) for line in lines]) / target
            for name, target in request.precision.items()
            for model in range(len(request.models))
        )
        if excess <= 1 or count == request.replications:
            return count, excess <= 1
        wanted = min(math.ceil(count * excess**2), 4 * count) if math.isfinite(excess) else 4 * count
        count = min(max(wanted, count + max(count // 10, 5)), request.replications)


def _values(
    store: Store, manifest: Manifest, scenario: str, model: str, replication: int
) -> dict[str, Any] | None:
    """A run's line with the values of the user's metrics; None if one of those is not done."""
    run = Key(RUNS, scenario, model, replication, manifest.identity.digest(scenario, model))
    keys = [
        run,
        *(
            run._replace(kind=kind, part=part)
            for kind, *_, part in manifest.request.models[model].results
            if kind == METRICS
        ),
    ]
    if not all(key in store.records for key in keys):
        return None
    return {name: value for key in keys for name, value in store.facts(key).items()}


def _standard_error(values: Sequence[float | None]) -> float:
    """A model that lacks the measure holds nothing up."""
    known = np.array([value for value in values if value is not None and not math.isnan(value)])
    if known.size < 2:
        return 0.0
    return float(known.std(ddof=1) / math.sqrt(known.size)) if np.isfinite(known).all() else math.inf


def failures(store: Store) -> dict[str, dict[str, Any]]:
    """By its name, each task that failed in the latest attempt: its ``message`` and its ``traceback``."""
    return {
        facts["name"]: facts for key in store.records if key.kind == FAILURES and (facts := store.facts(key))
    }


def count_unconverged(runs: Iterable[Run], cells_of: Mapping[str, str]) -> int:
    """The fits that stopped early. The cells of a refined model and its convex twin are counted once."""
    affected = [run for run in runs if run.line["unconverged"]]
    in_grids = {
        (run.scenario, cells_of[run.model], run.replication): run.tuning.grid_unconverged for run in affected
    }
    return sum(in_grids.values()) + sum(
        run.totals.unconverged - run.tuning.grid_unconverged for run in affected
    )


def stored_runs(store: Store) -> list[Run]:
    """The finished runs. One that was tuned otherwise counts where the folder has none of today's tuning."""
    identity, found = store.manifest.identity, dict[tuple[str, str, int], Record]()
    for key, record in list(store.records.items()):
        kind, scenario, model, replication, digest, outer, label, _ = key
        if (
            kind == RUNS
            and outer is None
            and label is None
            and scenario in identity.scenarios
            and model in identity.models
        ):
            if digest == identity.digest(scenario, model):
                found[scenario, model, replication] = record
            elif key.problem == identity.problem(scenario, model):
                found.setdefault((scenario, model, replication), record)
    return [Run(record.key, unpacked(record.facts)) for record in found.values()]


def write_heartbeat(folder: Folder, slowest: list[str] | None) -> None:
    """Tell ``ppdna status`` that a driver is at work, and on which slow tasks. None says it has ended."""
    with contextlib.suppress(OSError):
        if slowest is None:
            folder.remove(_HEARTBEAT)
        else:
            folder.write(
                _HEARTBEAT,
                json.dumps({"time": time.time(), "host": socket.gethostname(), "slowest": slowest}).encode(),
            )


def driver_at_work(folder: Folder) -> list[str] | None:
    """Its slowest tasks, or None if there is no driver. A lock tells that at once, and a heartbeat soon."""
    try:
        heartbeat = json.loads(folder.read(_HEARTBEAT))
    except (OSError, ValueError):
        heartbeat = {"time": 0.0, "slowest": []}
    if folder.path and (folder.path / ".lock").exists():
        try:
            with locked(folder.path / ".lock", 0) as has_lock:
                if has_lock and heartbeat.get("host", socket.gethostname()) == socket.gethostname():
                    return None
        except Busy:
            return list(heartbeat["slowest"])
    return list(heartbeat["slowest"]) if time.time() - heartbeat["time"] < _SILENCE else None


def how_it_ended(manifest: Manifest, progress: Progress, has_failures: bool) -> str:
    """The state of a folder that no driver is at work in."""
    if progress.done == progress.totals or (manifest.shard and manifest.shard.is_finished):
        return "finished"
    return "failed" if has_failures else "stopped"


def read_status(store: Store) -> dict[str, Any]:
    """The state of a folder, which a driver may be writing to."""
    manifest, slowest = store.manifest, driver_at_work(store.folder)
    if slowest is None:
        store.refresh()  # in case one has just ended
    progress, failed = (
        Progress(store, manifest),
        {name: facts["message"] for name, facts in failures(store).items()},
    )
    pairs = zip(Amounts._fields, progress.done, progress.totals, strict=True)
    return {
        "name": manifest.name,
        "state": "running" if slowest is not None else how_it_ended(manifest, progress, bool(failed)),
        **{name: {"done": done, "total": total} for name, done, total in pairs},
        "unconverged": count_unconverged(stored_runs(store), manifest.identity.cells_of),
        "failed": failed,
        "slowest": slowest or [],
    }
