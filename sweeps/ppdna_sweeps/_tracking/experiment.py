"""One sweep's runs in an MLflow experiment. Writing them can be cut off and repeated at any point."""

import itertools
import os
import re
import tempfile
import uuid
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.uris import is_database
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import database
from ppdna_sweeps._tracking.client import ARTIFACTS, DATABASE, connect, import_mlflow
from ppdna_sweeps._tracking.client_writer import ClientWriter
from ppdna_sweeps._tracking.runs import (
    DESCRIPTION,
    FILES,
    KEY,
    RUNNING,
    STAMP,
    SWEEP,
    Logged,
    TrackedRun,
    texts,
)

#: An experiment has one of each of these tags for each sweep.
_FOLDER, _LABEL = "ppdna.folder", "ppdna.label"
#: The part of a description that ppdna wrote. MLflow's interface hides a tag with this prefix.
_OWN_DESCRIPTION = "mlflow.ppdna.description"
#: MLflow's client keeps up to ten connections to a server.
_IN_FLIGHT = 8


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

    Attributes:
        label: what tells the sweep's runs from others in the interface. It stays when the folder is moved.
        known: the sweep's runs, by their keys.
    """

    def __init__(
        self, store: Store, uri: str, home: Path | None, has_seen: Callable[[dict[str, Logged]], bool]
    ) -> None:
        manifest, root = store.manifest, store.folder.path and store.folder.path.resolve()
        name = _name(manifest)
        if uri.partition(":")[0] == "databricks" and not name.startswith("/"):
            raise InputError(
                f"Databricks needs a path as an experiment's name. Set tracking.experiment to one such as "
                f"/Shared/{name}"
            )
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
        self.writer, self._tags = _writer(self.client, self.id, uri), self.client.get_experiment(self.id).tags
        self._sweep, self.known = (
            (manifest.id, self.writer.runs_of(manifest.id))
            if is_own
            else self._claim(str(root or store), manifest.id, has_seen)
        )
        self.label = self._tags.get(f"{_LABEL}.{self._sweep}") or self._new_label(
            Path(root or str(store)).name
        )
        self.set_tag(f"{_LABEL}.{self._sweep}", self.label)

    def _new_label(self, folder: str) -> str:
        """The folder's name, after enough of the sweep's id to make it unique even in a narrow column."""
        name = re.sub(r"[^\w-]", "_", folder[:50])
        labels = (f"{self._sweep[-digits:]}-{name}" for digits in range(4, len(self._sweep) + 1))
        return next(label for label in labels if label not in self._tags.values())

    def set_tag(self, name: str, value: str) -> None:
        """Give the experiment a tag."""
        if self._tags.get(name) != value:
            self.client.set_experiment_tag(self.id, name, value)
            self._tags[name] = value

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
            for name, path in self._tags.items()
            if name.startswith(f"{_FOLDER}.{sweep}")
        }
        for tag in sorted(owners, key=lambda tag: (owners[tag] != folder, tag)):
            is_free = owners[tag] == folder or not _holds(Path(owners[tag]), sweep, folder)
            if is_free and has_seen(runs := self.writer.runs_of(tag)):
                break
        else:
            tag, runs = f"{sweep}-{uuid.uuid4().hex[:8]}", {}
        self.set_tag(f"{_FOLDER}.{tag}", folder)
        return tag, runs

    def has(self, key: str, stamp: str) -> bool:
        """Whether that run is complete, and up to date."""
        logged = self.known.get(key)
        return logged is not None and logged.status != RUNNING and logged.stamp == stamp

    def remove(self, key: str) -> None:
        """Mark a run, and any model that it gave, as deleted. MLflow can still show and restore the run."""
        for model in self.models_of(key):
            self.client.delete_logged_model(model.model_id)
        self.client.delete_run(self.known.pop(key).id)

    def models_of(self, key: str) -> list[Any]:
        """The logged models that a run gave."""
        if self.known[key].files is None:
            return []
        return list(self.client.search_logged_models([self.id], f"tags.`{KEY}` = '{self.known[key].id}'"))

    def model(self, key: str, stamp: str, name: str, params: dict[str, str]) -> Any:
        """A run's logged model with this stamp, which is made if need be. Its URI may be in use."""
        from mlflow.entities import LoggedModelOutput

        run = self.known[key].id
        for model in self.models_of(key):
            if model.tags.get(STAMP, stamp) == stamp:  # earlier versions gave their one model no stamp
                return model
        self.client.set_tag(run, FILES, "")  # so that a model that is cut off is looked for
        self.known[key] = self.known[key]._replace(files="")
        model = self.client.create_logged_model(self.id, name, run, {KEY: run, STAMP: stamp}, params)
        self.client.log_outputs(run, [LoggedModelOutput(model.model_id, 0)])
        return model

    def describe(self, run: TrackedRun, description: str) -> None:
        """Give a run that is about to be written ppdna's part of its description."""
        logged = self.known.get(run.key)
        run.tags |= described(self.client.get_run(logged.id).data.tags if logged else {}, description)

    def make_way_for(self, run: TrackedRun, own_metrics: Collection[str]) -> None:
        """Remove a run that cannot become this one: a parameter cannot be changed, nor a metric removed."""
        if run.key in self.known:
            logged = self.client.get_run(self.known[run.key].id).data
            values = {name: value for name, value, *_ in run.points()}
            if any(logged.params.get(name, value) != value for name, value in run.params.items()) or any(
                name in own_metrics and name not in run.later and values.get(name) != value
                for name, value in logged.metrics.items()
            ):
                self.remove(run.key)

    def write(self, runs: Sequence[TrackedRun]) -> None:
        """Log runs that have the tag ``STAMP``, or bring them up to date."""
        for run in runs:
            for each in (run, *run.cells):
                each.tags |= {"sweep": self.label, SWEEP: self._sweep, KEY: each.key, STAMP: run.tags[STAMP]}
        if runs:
            self.known |= self.writer.write(runs, self.known)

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
        self.client.set_tag(logged.id, FILES, stamp)
        self.known[key] = self.known[key]._replace(files=stamp)


def _writer(client: Any, experiment: str, uri: str) -> ClientWriter:
    if not is_database(uri):
        return ClientWriter(client, experiment, _IN_FLIGHT)
    from ppdna_sweeps._tracking.bulk_writer import BulkWriter

    engine = database.engine_for(uri)
    return (
        BulkWriter(client, experiment, engine)
        if BulkWriter.suits(engine)
        else ClientWriter(client, experiment)
    )


def described(tags: dict[str, str], description: str) -> dict[str, str]:
    """The tags that renew ppdna's part of a description. What the user has written or rewritten stays."""
    from mlflow.utils.validation import MAX_TAG_VAL_LENGTH

    new = texts({DESCRIPTION: description})[DESCRIPTION]
    note, old = tags.get(DESCRIPTION, ""), tags.get(_OWN_DESCRIPTION)
    if not note:
        note = new
    elif old is None:  # earlier versions did not record which words were theirs
        note = f"{new}\n\n**The earlier description**\n\n{note}"
    elif old in note:
        note = note.replace(old, new, 1)
    else:
        return {}
    return {DESCRIPTION: note, _OWN_DESCRIPTION: new} if len(note) <= MAX_TAG_VAL_LENGTH else {}


def _holds(other: Path, sweep: str, folder: str) -> bool:
    """Whether another folder on this machine has the sweep."""
    try:
        return other.is_absolute() and str(other.resolve()) != folder and Store(other).manifest.id == sweep
    except InputError:
        return False


def _name(manifest: Manifest) -> str:
    return str(manifest.sweep["tracking"].get("experiment") or manifest.name)


def find_experiment(client: Any, manifest: Manifest) -> tuple[str, str | None]:
    """The name of the sweep's experiment, and its id if it exists. A deleted one keeps its name."""
    name = _name(manifest)
    for number in itertools.count(1):
        candidate = name if number == 1 else f"{name} ({number})"
        found = client.get_experiment_by_name(candidate)
        if found is None or found.lifecycle_stage == "active":
            break
    return candidate, found and found.experiment_id
