"""Bringing a tracking store up to date with a folder, the most useful first."""

import contextlib
import dataclasses
import hashlib
import json
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import filelock
import yaml

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import cautions, findings
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.lock import file_lock, removal_advice
from ppdna_sweeps._storage.revision import SET_ASIDE
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import logged_models, tracked_runs, view
from ppdna_sweeps._tracking.client import scrub
from ppdna_sweeps._tracking.experiment import DESCRIPTION, Experiment, Logged, is_emptied
from ppdna_sweeps._tracking.provenance import dataset, provenance
from ppdna_sweeps._tracking.tracked_runs import TrackedRun

_SWEEP_RUN, _PARENT = "sweep", "mlflow.parentRunId"
#: Seconds after which a pass over the replications makes way for the progress and the summaries.
_LONGEST_PASS = 10.0
#: A summary's pictures take a second. A design with more summaries than this gets sketches instead.
_MOST_PICTURED = 12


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


class Mirror:
    """A folder's view in one store. ``home`` is as for ``Experiment``."""

    def __init__(self, store: Store, uri: str, home: Path | None = None) -> None:
        self._results = Results(store)
        self.experiment = Experiment(store, self._results.manifest, uri, home, self._has_seen)
        self._tracking = self._results.manifest.sweep["tracking"]

    def update(self, final: bool, go_on: Callable[[], bool] = lambda: True) -> int:
        """Log what is new, and return how many replications that was. Artifacts wait until ``final``."""
        results = self._results = Results(self._results.store, self._results)
        self._remove_what_is_gone()
        self.show_progress("RUNNING" if not final or results.store.is_held() else None)
        for pair in results.groups:
            if go_on():
                self._summary(results.measured(*pair) if final else results.groups[pair], final)
        count, began = 0, time.monotonic()
        for run in results.runs if self._tracking.get("level") != "summary" else ():
            if go_on() and (final or time.monotonic() - began < _LONGEST_PASS):
                count += self._replication(run, final)
        return count

    def finish(self, pictures: Path | None = None, go_on: Callable[[], bool] = lambda: True) -> None:
        """Log the report, the summaries' pictures and the models. ``pictures`` has those that are drawn."""
        results, root = self._results, self._results.store.root
        report = root / "report.html"
        stamp = f"{report.stat().st_mtime_ns if report.exists() else ''} {_digest(results.manifest.sweep)}"
        if not self.experiment.has_files(_SWEEP_RUN, stamp):
            self.experiment.write_files(_SWEEP_RUN, stamp, self._sweep_files)
        for pair, runs in results.groups.items():
            key, signs = results.store.naming.stem(*pair), results.signs(runs[0])
            stamp = f"{_extent(runs)} {signs.refits if signs else ''}"
            if go_on() and not self.experiment.has_files(key, stamp):
                if logged_models.has_model(results, runs[0]):
                    self._served_model(key, runs[0])
                self.experiment.write_files(
                    key, stamp, partial(_pictures, results, runs, pictures and pictures / key)
                )

    def show_progress(self, status: str | None) -> None:
        """The sweep's own run, and the experiment's view and description. By default the sweep has ended."""
        results, manifest, store = self._results, self._results.manifest, self._results.store
        totals, failures = manifest.request.totals, cautions.current_failures(results)
        missing = sum(
            results.missing(each, model)
            for each in manifest.request.scenarios
            for model in manifest.request.models
        )
        tasks = sum(len(shelf.names()) for shelf in store.shelves.values())
        is_running = status == "RUNNING"
        status = status or ("FAILED" if failures else "KILLED" if missing else "FINISHED")
        progress = f"{totals.runs - missing:,} of {totals.runs:,} runs are done"
        lines = [f"{progress}, and {len(failures):,} tasks have failed." if failures else f"{progress}."]
        lines += [] if is_running else list(findings.conclusions(results))
        lines += map(str, cautions.remarks(results, is_running))
        description = "\n\n".join(re.sub(r"([\\`*_\[\]<>])", r"\\\1", line) for line in lines)
        stamp = _digest([status, tasks, description, manifest.sweep])
        if self.experiment.has(_SWEEP_RUN, stamp):
            return
        tags = {"level": "sweep", "progress": progress} | provenance(results)
        counts = {
            "runs_done": totals.runs - missing,
            "runs_asked": totals.runs,
            "tasks_stored": tasks,
            "tasks_failed": len(failures),
        }
        logged = self.experiment.known.get(_SWEEP_RUN)
        seconds = time.time() - logged.start / 1000 if logged else 0.0
        run = TrackedRun(f"sweep {manifest.name}", {}, [], tags, time.time(), seconds, dict(counts))
        self.experiment.create(_SWEEP_RUN, stamp, run, source=dataset(results, None))
        self.experiment.describe(_SWEEP_RUN, description)
        self.experiment.write(_SWEEP_RUN, stamp, run, status=status)
        saved = view.saved_view(results, self.experiment.known[_SWEEP_RUN].id)
        self.experiment.client.set_experiment_tag(self.experiment.id, view.VIEW_TAG, saved)

    def _basis(self, scenario: str, model: str) -> list[str]:
        """A metric counts once it has given a value, since only then does the folder remember its code."""
        settings = self._results.manifest.identity.digest(scenario, model)[:16]
        return [settings, *map(str, sorted(self._results.metric_codes))]

    def _has_seen(self, runs: dict[str, Logged]) -> bool:
        """Whether the folder holds, or has set aside, every result that these runs show.

        If not, a copy of it has gone further, and what that copy has logged is not this one's to remove.
        """
        results = self._results
        aside = (results.store.root / SET_ASIDE).glob("*/manifest.json")
        history = [results, *(Results(Store(path.parent)) for path in aside)]
        finished = {
            (each.store.naming.stem(run.scenario, run.model), str(run.totals.finished))
            for each in history
            for run in each.runs
        }
        codes = {str(values.code) for each in history for values in each.store.metrics.read_all().values()}
        codes |= {str(code) for each in history for code in each.manifest.metrics.values()}
        for key, logged in runs.items():
            stem, is_summary = key.partition(".")[0], "." not in key
            basis, stamp = (logged.basis or "").split(), (logged.stamp or "").split()
            # A summary's stamp has the time of its latest run second, and any other has its own first.
            times = stamp[1:2] if is_summary else stamp[:1] or basis[-1:]
            metrics = basis[1:] if is_summary else basis[1:-1]
            if not (finished.issuperset((stem, each) for each in times) and codes.issuperset(metrics)):
                return False
        return True

    def _remove_what_is_gone(self) -> None:
        """A run goes if its result was dropped, renamed or made again, or if a metric was edited."""
        results, known = self._results, self.experiment.known
        naming = results.store.naming
        codes = list(map(str, results.manifest.metrics.values()))
        bases = {naming.stem(*pair): [*self._basis(*pair), *codes] for pair in results.groups}
        bases |= {
            naming.name(run.key): [*bases[naming.stem(*run.key[1:3])], str(run.totals.finished)]
            for run in results.runs
        }
        gone = set()
        for key, logged in known.items():
            owner = re.sub(r"\.cell\d+$", "", key)
            # Version 0.2 logged no basis, but began a replication's stamp with the time that it finished.
            words = (
                logged.basis.split()
                if logged.basis is not None
                else (logged.stamp or "").split()[: "." in key]
            )
            if key != _SWEEP_RUN and (owner not in bases or not set(words) <= set(bases[owner])):
                gone |= {key, key.partition(".")[0]} if owner in bases else {key}
        for key in sorted(gone & known.keys(), key=len):
            self.experiment.remove(key)

    def _summary(self, runs: list[Run], final: bool) -> None:
        results, first = self._results, runs[0]
        key, basis = (
            results.store.naming.stem(first.scenario, first.model),
            self._basis(first.scenario, first.model),
        )
        values = sum(len(run.measures) for run in runs)
        stamp = (
            f"{_extent(runs)} {values} {results.missing(first.scenario, first.model)} "
            f"{len(results.factors.names)}"
        )
        if self.experiment.has(key, f"{stamp} final") or (not final and self.experiment.has(key, stamp)):
            return
        run = tracked_runs.parent(results, runs)
        logged = self.experiment.create(key, "", run, basis, dataset(results, first.scenario))
        if logged.stamp is None and self._tracking.get("level") != "summary":
            link = view.replications_link(self.experiment.id, logged.id)
            self.experiment.describe(key, f"[All of its replications]({link})")
        self.experiment.write(key, f"{stamp} final" if final else stamp, run, basis)

    def _replication(self, run: Run, final: bool) -> bool:
        """Returns whether it had to be logged."""
        results, experiment, cells = self._results, self.experiment, self._tracking["cells"]
        key, chance = results.store.name(run.key), results.chances.get(run.key)
        parent = experiment.known[results.store.naming.stem(run.scenario, run.model)].id
        stamp = (
            f"{run.totals.finished} {cells} {chance.permutations if chance else 0} {len(run.measures)} "
            f"{len(results.factors.names)} {parent}"
        )
        is_due = not experiment.has(key, stamp)
        if is_due:
            tracked, basis = (
                tracked_runs.child(results, run, cells),
                [*self._basis(run.scenario, run.model), str(run.totals.finished)],
            )
            tracked.tags[_PARENT] = parent
            logged = experiment.create(key, stamp, tracked, basis, dataset(results, None))
            for name, cell in tracked.cells:
                experiment.write(
                    f"{key}.{name}",
                    stamp,
                    dataclasses.replace(cell, tags=cell.tags | {_PARENT: logged.id}),
                    basis,
                )
            experiment.write(key, stamp, tracked, basis)
        if (
            final
            and results.names
            and not experiment.has_files(key, "model")
            and logged_models.has_model(results, run)
        ):
            experiment.write_files(key, "model", partial(logged_models.save_plain, results, run))
        return is_due

    def _served_model(self, key: str, run: Run) -> None:
        client, params = self.experiment.client, tracked_runs.child(self._results, run, 0).params
        model = self.experiment.model(
            key, str(run.totals.finished), re.sub(r"[^\w+-]", "_", run.model), params
        )
        if model.status == "READY" and not is_emptied(model.artifact_location):
            return
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "model")
            instructions = logged_models.save_for_serving(self._results, run, folder, model.model_uri)
            client.log_model_artifacts(model.model_id, str(folder))
        if DESCRIPTION not in model.tags:
            client.set_logged_model_tags(model.model_id, {DESCRIPTION: instructions})
        client.finalize_logged_model(model.model_id, "READY")

    def _sweep_files(self, folder: Path) -> None:
        sweep, report = self._results.manifest.sweep, self._results.store.root / "report.html"
        (folder / "sweep.yaml").write_text(
            yaml.safe_dump(sweep, sort_keys=False, allow_unicode=True), "utf-8"
        )
        if report.exists():
            shutil.copyfile(report, folder / report.name)


def _extent(runs: list[Run]) -> str:
    return f"{len(runs)} {max(run.totals.finished for run in runs)}"


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def _pictures(results: Results, runs: list[Run], drawn: Path | None, folder: Path) -> None:
    if drawn and drawn.is_dir():
        shutil.copytree(drawn, folder, dirs_exist_ok=True)
        return
    from ppdna_sweeps._report import page, plots

    if len(results.groups) > _MOST_PICTURED and len(results.by_scenario) > 1:
        (folder / "pictures.html").write_text(page.render_sketches(results, runs), "utf-8")
        return
    for name, picture in plots.pictures(results, runs).items():
        picture.figure.savefig(folder / f"{name}.png")


def sync(store: Store, uri: str, home: Path | None = None) -> int:
    """Update the store once, and return how many runs were new. Raises ``Busy``."""
    try:
        with exclusive(store):
            mirror = Mirror(store, uri, home)
            count = mirror.update(final=True)
            mirror.finish()
            return count
    except Busy:
        raise
    except Exception as error:  # MLflow passes on the errors of many libraries
        raise InputError(
            f"MLflow at {without_secrets(uri)} cannot be updated: {scrub(str(error), uri):.300}"
        ) from None
