"""Bringing a tracking store up to date with a folder. It can be cut off and repeated at any point."""

import contextlib
import hashlib
import itertools
import json
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from ppdna_sweeps._common.errors import InputError, redact
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import cautions
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.lock import file_lock, removal_advice
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import database, tracked_runs
from ppdna_sweeps._tracking.client import ARTIFACTS, DATABASE, connect, scrub

#: The experiment's saved view of its runs, which shows the four metrics.
VIEW = "ppdna"
_COLUMNS = [f"metrics.`{name}`" for name in ("rmse_y", "error_b", "error_gamma", "seconds")]
_PAGE = 250
_LONGEST_NOTE = 5000
_SWEEP, _KEY, _STAMP, _FOLDER = "ppdna.sweep", "ppdna.key", "ppdna.stamp", "ppdna.folder"


class Busy(InputError):
    """Another process is writing the folder's runs to MLflow."""


@contextlib.contextmanager
def exclusive(store: Store, timeout: float = 1) -> Iterator[None]:
    """Be the only one who writes this folder's runs to MLflow. Raises ``Busy``."""
    if not os.access(store.root, os.W_OK):  # no lock can be made there
        yield
        return
    lock = file_lock(store.root / ".tracking.lock", timeout)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise Busy(
            f"another ppdna command is updating MLflow from {store.root}; try again when it has ended"
            + removal_advice(lock)
        ) from None
    try:
        yield
    finally:
        lock.release()


class _Logged(NamedTuple):
    """An MLflow run. ``start`` is in milliseconds since 1970."""

    id: str
    start: int
    artifact_uri: str
    stamp: str | None

    @classmethod
    def of(cls, run: Any) -> "_Logged":
        return cls(run.info.run_id, run.info.start_time, run.info.artifact_uri, run.data.tags.get(_STAMP))

    @property
    def folder(self) -> Path | None:
        """Where its artifacts belong, if that is on this machine's disk."""
        from mlflow.utils.file_utils import local_file_uri_to_path

        if self.artifact_uri.startswith("file:") or os.path.isabs(self.artifact_uri):
            return Path(local_file_uri_to_path(self.artifact_uri))
        return None


class Mirror:
    """One sweep's runs in one store. Each has a key, and gets a stamp once it is complete.

    ``home`` is where the sweep's own database and artifacts are, if that is not the sweep folder.
    """

    def __init__(self, store: Store, uri: str, home: Path | None = None) -> None:
        self._results, self._client = Results(store), connect(uri)
        manifest, home = self._results.manifest, (home or store.root).resolve()
        self._cells = manifest.sweep["tracking"]["cells"]
        is_own = database.sqlite_path(uri) == home / DATABASE
        if is_own:
            self._follow_move(home)
        name, found = find_experiment(self._client, manifest)
        location = (home / ARTIFACTS).as_uri() if is_own else None
        self.experiment = found or self._client.create_experiment(
            name, location, {"mlflow.experimentKind": "custom_model_development"}
        )
        self.sweep = manifest.id if is_own else self._claim(store.root.resolve(), manifest.id)
        view = {"selectedColumns": [*_COLUMNS, "params.`alpha1`", "params.`alpha2`"]}
        self._client.set_experiment_tag(self.experiment, f"mlflow.sharedViewState.{VIEW}", json.dumps(view))
        self._runs: dict[str, Run] = {}
        self._known: dict[str, _Logged] = {}
        token = None
        while True:
            page = self._client.search_runs(
                [self.experiment], f"tags.`{_SWEEP}` = '{self.sweep}'", max_results=_PAGE, page_token=token
            )
            for run in page:
                self._known[run.data.tags.get(_KEY)] = _Logged.of(run)
            if not (token := page.token):
                break

    def _follow_move(self, home: Path) -> None:
        """MLflow keeps absolute paths, which in a copied or moved folder lead to the original."""
        here = (home / ARTIFACTS).as_uri()
        for experiment in self._client.search_experiments():
            there = experiment.artifact_location
            if there != here and there.startswith("file:") and there.endswith(f"/{ARTIFACTS}"):
                database.move_artifacts(home / DATABASE, experiment.experiment_id, there, here)

    def _claim(self, folder: Path, sweep: str) -> str:
        """What this folder's runs are tagged with, in a store that its copies may use too.

        A folder that was moved keeps its runs. A copy gets its own, if the original is still there.
        """
        tags = self._client.get_experiment(self.experiment).tags
        as_a_copy = f"{sweep}-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"
        owner = Path(tags.get(f"{_FOLDER}.{sweep}", folder))
        if f"{_FOLDER}.{as_a_copy}" in tags or (owner.resolve() != folder and _holds(owner, sweep)):
            sweep = as_a_copy
        self._client.set_experiment_tag(self.experiment, f"{_FOLDER}.{sweep}", str(folder))
        return sweep

    def update(self, final: bool, go_on: Callable[[], bool] = lambda: True) -> int:
        """Log what is new, and return how many runs that was. Plots wait until ``final``."""
        store, results, count = self._results.store, self._results, 0
        for run in store.runs.read_lines(store.runs.names() - self._runs.keys()):
            self._runs[store.name(run.key)] = run
        if final:  # p-values are stored after their runs
            results = self._results = Results(store)
        groups: dict[str, list[Run]] = {}
        for run in sorted(self._runs.values(), key=lambda run: run.replication):
            groups.setdefault(store.naming.stem(run.scenario, run.model), []).append(run)
        for key, runs in sorted(groups.items()):
            stamp = f"{len(runs)} {max(run.totals.finished for run in runs)}"
            signs = results.signs(runs[0]) if final else None
            with_plots = f"{stamp} plots {signs.refits}" if signs else f"{stamp} plots"
            is_whole = self._has(key, with_plots, with_files=final)
            if go_on() and not is_whole and (final or not self._has(key, stamp)):
                self._write(
                    key, with_plots if final else stamp, tracked_runs.parent(results, runs, final), None
                )
            for run in runs:
                name, stamp = store.name(run.key), f"{run.totals.finished} {self._cells}"
                if chance := results.chances.get(run.key):
                    stamp += f" {chance.permutations}"
                with_files = final and tracked_runs.has_model(results, run)
                if go_on() and not self._has(name, stamp, with_files):
                    count += not self._has(name, stamp)
                    self._write(name, stamp, tracked_runs.child(results, run, self._cells), key)
        if final:
            remarks = "\n\n".join(map(str, cautions.remarks(results)))
            self._client.set_experiment_tag(self.experiment, "mlflow.note.content", remarks[:_LONGEST_NOTE])
        return count

    def _has(self, key: str, stamp: str, with_files: bool = False) -> bool:
        logged = self._known.get(key)
        if logged is None or logged.stamp != stamp:
            return False
        if with_files and logged.folder:
            return any(logged.folder.glob("*"))
        return True

    def _write(self, key: str, stamp: str, entry: tracked_runs.TrackedRun, parent: str | None) -> None:
        from mlflow.entities import Metric, Param
        from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

        client, end = self._client, int(1000 * entry.finished)
        duration = max(round(1000 * entry.seconds), 1)
        if key not in self._known:
            tags = entry.tags | {_SWEEP: self.sweep, _KEY: key, "mlflow.source.name": "ppdna"}
            tags |= {"mlflow.parentRunId": self._known[parent].id} if parent else {}
            self._known[key] = _Logged.of(
                client.create_run(self.experiment, end - duration, tags, entry.name)
            )
        logged = self._known[key]
        run_id = logged.id
        if logged.stamp == stamp:  # only its files are missing; without the stamp, a cut here is noticed
            client.delete_tag(run_id, _STAMP)
        # A repeated metric is merged only if its timestamp is the same, and a parameter if its text is.
        client.log_batch(
            run_id,
            [Metric(name, float(value), end, step) for name, value, step in entry.metrics],
            [
                Param(name, f"{value:.6g}" if isinstance(value, float) else str(value))
                for name, value in entry.params.items()
            ],
        )
        # A run's start cannot be changed, so a summary that grows gets its duration from its end.
        client.set_terminated(run_id, "FINISHED", logged.start + duration)
        if entry.files:
            with tempfile.TemporaryDirectory() as scratch:
                entry.files(Path(scratch))
                if logged.folder:  # the client would keep using the place that it first saw for this run
                    LocalArtifactRepository(logged.artifact_uri).log_artifacts(scratch)
                else:
                    client.log_artifacts(run_id, scratch)
        for name, cell in entry.cells:
            self._write(f"{key}.{name}", stamp, cell, key)
        client.set_tag(run_id, _STAMP, stamp)
        self._known[key] = logged._replace(stamp=stamp)


def _holds(folder: Path, sweep: str) -> bool:
    try:
        return Store(folder).read_manifest().id == sweep
    except InputError:
        return False


def sync(store: Store, uri: str, home: Path | None = None) -> int:
    """Update the store once, and return how many runs were new. Raises ``Busy``."""
    try:
        with exclusive(store):
            return Mirror(store, uri, home).update(final=True)
    except Busy:
        raise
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
