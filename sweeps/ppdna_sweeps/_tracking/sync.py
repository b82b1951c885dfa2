"""Bringing a tracking store up to date with a folder. It can be cut off and repeated at any point."""

import itertools
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock

from ppdna_sweeps._common.errors import InputError, redact
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import entries
from ppdna_sweeps._tracking.client import connect, default_uri, scrub

#: The experiment's saved view of its runs, which shows the four metrics.
VIEW = "ppdna"
_COLUMNS = [f"metrics.`{name}`" for name in ("rmse_y", "error_b", "error_gamma", "seconds")]
_PAGE = 250
_SWEEP, _KEY, _STAMP = "ppdna.sweep", "ppdna.key", "ppdna.stamp"


def exclusive(store: Store, timeout: float = -1) -> filelock.BaseFileLock:
    """The lock of the one who writes this folder's runs to MLflow."""
    return filelock.FileLock(store.root / ".tracking.lock", timeout=timeout)


class Mirror:
    """One sweep's runs in one store. Each has a key, and gets a stamp once it is complete."""

    def __init__(self, store: Store, uri: str) -> None:
        self._results, self._client = Results(store), connect(store, uri)
        manifest = self._results.manifest
        self.sweep, self._cells = manifest.id, manifest.sweep["tracking"]["cells"]
        location = (store.root.resolve() / "artifacts").as_uri() if uri == default_uri(store) else None
        name, found = find_experiment(self._client, manifest)
        self.experiment = found or self._client.create_experiment(
            name, location, {"mlflow.experimentKind": "custom_model_development"}
        )
        view = {"selectedColumns": [*_COLUMNS, "params.`alpha1`", "params.`alpha2`"]}
        self._client.set_experiment_tag(self.experiment, f"mlflow.sharedViewState.{VIEW}", json.dumps(view))
        self._runs: dict[str, Run] = {}
        self._known: dict[str, tuple[str, str | None]] = {}
        token = None
        while True:
            page = self._client.search_runs(
                [self.experiment], f"tags.`{_SWEEP}` = '{self.sweep}'", max_results=_PAGE, page_token=token
            )
            for run in page:
                self._known[run.data.tags.get(_KEY)] = run.info.run_id, run.data.tags.get(_STAMP)
            if not (token := page.token):
                break

    def update(self, final: bool, go_on: Callable[[], bool] = lambda: True) -> int:
        """Log what is new, and return how many runs that was. Plots wait until ``final``."""
        store, results, count = self._results.store, self._results, 0
        for run in store.runs.read_lines(store.runs.names() - self._runs.keys()):
            self._runs[run.key.name] = run
        groups: dict[str, list[Run]] = {}
        for run in sorted(self._runs.values(), key=lambda run: run.replication):
            groups.setdefault(entries.parent_key(run), []).append(run)
        for key, runs in sorted(groups.items()):
            stamp = f"{len(runs)} {max(run.totals.finished for run in runs)}"
            if go_on() and not self._has(key, f"{stamp} plots") and (final or not self._has(key, stamp)):
                self._write(key, stamp + " plots" * final, entries.parent(results, runs, final), None)
            for run in runs:
                name, stamp = (
                    run.key.name,
                    f"{run.totals.finished} {self._cells}",
                )
                if go_on() and not self._has(name, stamp):
                    self._write(name, stamp, entries.child(results, run, self._cells), key)
                    count += 1
        return count

    def _has(self, key: str, stamp: str) -> bool:
        return key in self._known and self._known[key][1] == stamp

    def _write(self, key: str, stamp: str, entry: entries.Entry, parent: str | None) -> None:
        from mlflow.entities import Metric, Param

        client, end = self._client, int(1000 * entry.finished)
        if key not in self._known:
            tags = entry.tags | {_SWEEP: self.sweep, _KEY: key, "mlflow.source.name": "ppdna"}
            tags |= {"mlflow.parentRunId": self._known[parent][0]} if parent else {}
            created = client.create_run(self.experiment, end - int(1000 * entry.seconds), tags, entry.name)
            self._known[key] = created.info.run_id, None
        run_id = self._known[key][0]
        # A repeated metric is merged only if its timestamp is the same, and a parameter if its text is.
        client.log_batch(
            run_id,
            [Metric(name, float(value), end, step) for name, value, step in entry.metrics],
            [
                Param(name, f"{value:.6g}" if isinstance(value, float) else str(value))
                for name, value in entry.params.items()
            ],
        )
        client.set_terminated(run_id, "FINISHED", end)
        if entry.files:
            with tempfile.TemporaryDirectory() as scratch:
                entry.files(Path(scratch))
                client.log_artifacts(run_id, scratch)
        for name, cell in entry.cells:
            self._write(f"{key}.{name}", stamp, cell, key)
        client.set_tag(run_id, _STAMP, stamp)
        self._known[key] = run_id, stamp


def sync(store: Store, uri: str) -> int | None:
    """Update the store once. Returns how many runs were new, or None if another process is at it."""
    try:
        with exclusive(store, timeout=1):
            return Mirror(store, uri).update(final=True)
    except filelock.Timeout:
        return None
    except Exception as error:  # MLflow passes on the errors of many libraries
        raise InputError(
            f"MLflow at {redact(uri)} cannot be updated: {scrub(str(error), uri):.300}"
        ) from None


def find_experiment(client: Any, manifest: Manifest) -> tuple[str, str | None]:
    """The name of the sweep's experiment, and its id if it exists. A deleted one keeps its name."""
    name = manifest.sweep["tracking"].get("experiment") or manifest.name
    for number in itertools.count(1):
        candidate = name if number == 1 else f"{name} ({number})"
        found = client.get_experiment_by_name(candidate)
        if found is None or found.lifecycle_stage == "active":
            break
    return candidate, found and found.experiment_id
