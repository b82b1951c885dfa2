"""One sweep's runs in an MLflow experiment. Writing them can be cut off and repeated at any point."""

import itertools
import os
import tempfile
import time
import uuid
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import database
from ppdna_sweeps._tracking.client import ARTIFACTS, DATABASE, connect, import_mlflow
from ppdna_sweeps._tracking.tracked_runs import TrackedRun

_PAGE = 250
_LONGEST_VALUE = 5000
_SWEEP, _KEY, _FOLDER = "ppdna.sweep", "ppdna.key", "ppdna.folder"
_STAMP, _FILES = "ppdna.stamp", "ppdna.files"
DESCRIPTION = "mlflow.note.content"
#: The part of a description that ppdna wrote. MLflow's interface hides a tag with this prefix.
_OWN_DESCRIPTION = "mlflow.ppdna.description"


class Logged(NamedTuple):
    """An MLflow run.

    Attributes:
        start: in milliseconds since 1970.
        stamp: words for what it is up to date with, once it ``is_complete``.
        files: what its artifacts are up to date with.
    """

    id: str
    start: int
    artifact_uri: str
    stamp: str
    is_complete: bool
    files: str | None = None

    @classmethod
    def of(cls, run: Any) -> "Logged":
        """From MLflow's own record."""
        info, tags = run.info, run.data.tags
        return cls(
            info.run_id,
            info.start_time,
            info.artifact_uri,
            tags.get(_STAMP, ""),
            info.status != "RUNNING",
            tags.get(_FILES),
        )


def local_folder(artifact_uri: str) -> Path | None:
    """Where artifacts belong, if that is on this machine's disk."""
    from mlflow.utils.file_utils import local_file_uri_to_path

    if artifact_uri.startswith("file:") or os.path.isabs(artifact_uri):
        return Path(local_file_uri_to_path(artifact_uri))
    return None


def is_emptied(artifact_uri: str) -> bool:
    """Whether artifacts that belong on this machine's disk are missing."""
    folder = local_folder(artifact_uri)
    return folder is not None and not any(folder.glob("*"))


class Experiment:
    """Each run has a key, and a stamp once it is complete.

    ``home`` is where the sweep's own database and artifacts are, if that is not the sweep folder.
    ``has_seen`` says whether some logged runs, by their keys, all come from the folder's own history.
    """

    def __init__(
        self, store: Store, uri: str, home: Path | None, has_seen: Callable[[dict[str, Logged]], bool]
    ) -> None:
        manifest, root = store.manifest, store.folder.path and store.folder.path.resolve()
        home, path = home or root, database.sqlite_path(uri)
        is_own, location = bool(home and path == home / DATABASE), path and path.with_name(ARTIFACTS).as_uri()
        if path and is_own:
            database.set_aside_if_foreign(import_mlflow(), path)
        self.client = connect(uri)
        if path and is_own:
            self._follow_move(path.parent)
        name, found = find_experiment(self.client, manifest)
        self.id = found or self.client.create_experiment(
            name, location, {"mlflow.experimentKind": "custom_model_development"}
        )
        self.sweep, self.known = (
            (manifest.id, self._runs_of(manifest.id))
            if is_own
            else self._claim(str(root or store), manifest.id, has_seen)
        )
        #: The stamp of each run that was made here and is not yet written.
        self._stamped: dict[str, str] = {}

    def _runs_of(self, sweep: str) -> dict[str, Logged]:
        runs: dict[str, Logged] = {}
        token = None
        while True:
            page = self.client.search_runs(
                [self.id], f"tags.`{_SWEEP}` = '{sweep}'", max_results=_PAGE, page_token=token
            )
            runs |= {run.data.tags.get(_KEY): Logged.of(run) for run in page}
            if not (token := page.token):
                return runs

    def _follow_move(self, home: Path) -> None:
        """MLflow keeps absolute paths, which in a copied or moved folder lead to the original."""
        here = (home / ARTIFACTS).as_uri()
        for experiment in self.client.search_experiments():
            there = experiment.artifact_location
            if there != here and there.startswith("file:") and there.endswith(f"/{ARTIFACTS}"):
                database.move_artifacts(home / DATABASE, experiment.experiment_id, there, here)

    def _claim(
        self, folder: str, sweep: str, has_seen: Callable[[dict[str, Logged]], bool]
    ) -> tuple[str, dict[str, Logged]]:
        """The tag of this folder's runs, and those runs, in a store that its copies may use too.

        A folder that was moved keeps its runs. A copy gets its own if the original is still there, or has
        logged what the copy never had. Only the second can be seen from another host.
        """
        owners = {sweep: folder} | {
            name.removeprefix(f"{_FOLDER}."): path
            for name, path in self.client.get_experiment(self.id).tags.items()
            if name.startswith(f"{_FOLDER}.{sweep}")
        }
        for tag in sorted(owners, key=lambda tag: (owners[tag] != folder, tag)):
            is_free = owners[tag] == folder or not _holds(Path(owners[tag]), sweep, folder)
            if is_free and has_seen(runs := self._runs_of(tag)):
                break
        else:
            tag, runs = f"{sweep}-{uuid.uuid4().hex[:8]}", {}
        self.client.set_experiment_tag(self.id, f"{_FOLDER}.{tag}", folder)
        return tag, runs

    def has(self, key: str, stamp: str) -> bool:
        """Whether that run is complete, and up to date."""
        return key in self.known and self.known[key].is_complete and self.known[key].stamp == stamp

    def remove(self, key: str) -> None:
        """Mark a run, and any model that it gave, as deleted. MLflow can still show and restore the run."""
        for model in self.models_of(key):
            self.client.delete_logged_model(model.model_id)
        self.client.delete_run(self.known.pop(key).id)

    def models_of(self, key: str) -> list[Any]:
        """The logged models that a run gave."""
        if self.known[key].files is None:
            return []
        return list(self.client.search_logged_models([self.id], f"tags.`{_KEY}` = '{self.known[key].id}'"))

    def model(self, key: str, stamp: str, name: str, params: dict[str, Any]) -> Any:
        """A run's logged model with this stamp, which is made if need be. Its URI may be in use."""
        from mlflow.entities import LoggedModelOutput

        run, texts = self.known[key].id, {name: _text(value) for name, value in params.items()}
        for model in self.models_of(key):
            if model.tags.get(_STAMP) == stamp:
                return model
        self.client.set_tag(run, _FILES, "")  # so that a model that is cut off is looked for
        self.known[key] = self.known[key]._replace(files="")
        model = self.client.create_logged_model(self.id, name, run, {_KEY: run, _STAMP: stamp}, texts)
        self.client.log_outputs(run, [LoggedModelOutput(model.model_id, 0)])
        return model

    def describe(self, key: str, description: str) -> None:
        """Renew ppdna's part of a run's description. What the user has written or rewritten stays."""
        from mlflow.entities import RunTag
        from mlflow.utils.validation import MAX_TAG_VAL_LENGTH

        run, new = self.known[key].id, _text(description)
        tags = self.client.get_run(run).data.tags  # the user may have written since the run was first read
        note, old = tags.get(DESCRIPTION, ""), tags.get(_OWN_DESCRIPTION)
        if not note:
            note = new
        elif old is None:  # earlier versions did not record which words were theirs
            note = f"{new}\n\n**The earlier description**\n\n{note}"
        elif old in note:
            note = note.replace(old, new, 1)
        else:
            return
        if len(note) <= MAX_TAG_VAL_LENGTH:
            self.client.log_batch(run, tags=[RunTag(DESCRIPTION, note), RunTag(_OWN_DESCRIPTION, new)])

    def make_way_for(self, key: str, run: TrackedRun, own_metrics: Collection[str]) -> None:
        """Remove a run that cannot become this one: a parameter cannot be changed, nor a metric removed."""
        if key in self.known:
            logged = self.client.get_run(self.known[key].id).data
            values = {name: value for name, value, _ in run.metrics}
            if any(
                logged.params.get(name, _text(value)) != _text(value) for name, value in run.params.items()
            ) or any(
                name in own_metrics and name not in run.later and values.get(name) != value
                for name, value in logged.metrics.items()
            ):
                self.remove(key)

    def create(self, key: str, stamp: str, run: TrackedRun, source: Any = None) -> Logged:
        """The run of this key, which is made if need be. ``source`` is its dataset.

        Its stamp counts only once the run has ended, so it can be given now, which saves a transaction.
        """
        if key not in self.known:
            tags = run.tags | {_SWEEP: self.sweep, _KEY: key, _STAMP: stamp, "mlflow.source.name": "ppdna"}
            start = int(1000 * run.finished) - _duration(run)
            made = self.client.create_run(
                self.id, start, {name: _text(value) for name, value in tags.items()}, run.name
            )
            self.known[key], self._stamped[key] = Logged.of(made), stamp
            run.tags = {}
        if source is not None:
            self.client.log_inputs(self.known[key].id, [source])
        return self.known[key]

    def write(self, key: str, stamp: str, run: TrackedRun, status: str = "FINISHED") -> None:
        """Log a run, or bring it up to date."""
        from mlflow.entities import Metric, Param, RunTag

        logged = self.create(key, stamp, run)
        tags = run.tags | ({} if self._stamped.pop(key, None) == stamp else {_STAMP: stamp})
        # A repeated metric is merged only if its timestamp is the same, and a parameter if its text is.
        metrics = [
            Metric(name, float(value), int(1000 * run.finished), at) for name, value, at in run.metrics
        ]
        metrics += [
            Metric(name, float(value), int(1000 * time.time()), 0) for name, value in run.later.items()
        ]
        params = [Param(name, _text(value)) for name, value in run.params.items()]
        self.client.log_batch(
            logged.id, metrics, params, [RunTag(name, _text(value)) for name, value in tags.items()]
        )
        if status == "RUNNING":
            self.client.update_run(logged.id, status)
        else:  # A run's start cannot be changed, so a summary that grows gets its duration from its end.
            self.client.set_terminated(logged.id, status, logged.start + _duration(run))
        self.known[key] = logged._replace(stamp=stamp, is_complete=status != "RUNNING")

    def has_files(self, key: str, stamp: str) -> bool:
        """Whether a run's artifacts are up to date, and have not been deleted."""
        return self.known[key].files == stamp and not is_emptied(self.known[key].artifact_uri)

    def write_files(self, key: str, stamp: str, fill: Callable[[Path], None]) -> None:
        """Log as a run's artifacts what ``fill`` puts in a folder."""
        from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

        logged = self.known[key]
        with tempfile.TemporaryDirectory() as scratch:
            fill(Path(scratch))
            if local_folder(logged.artifact_uri):  # the client would keep using the place that it first saw
                LocalArtifactRepository(logged.artifact_uri).log_artifacts(scratch)
            else:
                self.client.log_artifacts(logged.id, scratch)
        self.client.set_tag(logged.id, _FILES, stamp)
        self.known[key] = self.known[key]._replace(files=stamp)


def _duration(run: TrackedRun) -> int:
    return max(round(1000 * run.seconds), 1)


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)[:_LONGEST_VALUE]


def _holds(other: Path, sweep: str, folder: str) -> bool:
    """Whether another folder on this machine has the sweep."""
    try:
        return other.is_absolute() and str(other.resolve()) != folder and Store(other).manifest.id == sweep
    except InputError:
        return False


def find_experiment(client: Any, manifest: Manifest) -> tuple[str, str | None]:
    """The name of the sweep's experiment, and its id if it exists. A deleted one keeps its name."""
    name = manifest.sweep["tracking"].get("experiment") or manifest.name
    for number in itertools.count(1):
        candidate = name if number == 1 else f"{name} ({number})"
        found = client.get_experiment_by_name(candidate)
        if found is None or found.lifecycle_stage == "active":
            break
    return candidate, found and found.experiment_id
