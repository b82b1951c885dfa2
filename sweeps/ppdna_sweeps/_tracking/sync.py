"""Bringing a tracking store up to date with a folder, the most useful first."""

import contextlib
import dataclasses
import itertools
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import yaml

from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._records.keys import METRICS, RUNS, digest_of
from ppdna_sweeps._records.results import unpacked
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._report import cautions, findings
from ppdna_sweeps._report.views import REPORT
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.folder import checksum
from ppdna_sweeps._storage.lock import Busy, locked
from ppdna_sweeps._storage.progress import Progress, driver_at_work, failures
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import logged_models, tracked_runs, view
from ppdna_sweeps._tracking.client import scrub
from ppdna_sweeps._tracking.experiment import DESCRIPTION, Experiment, Logged, is_emptied
from ppdna_sweeps._tracking.provenance import dataset, provenance
from ppdna_sweeps._tracking.tracked_runs import TrackedRun

_SWEEP_RUN, _PARENT, _METRIC = "sweep", "mlflow.parentRunId", "metric:"
#: Seconds after which a pass over the replications makes way for the progress and the summaries.
_LONGEST_PASS = 10.0
#: A summary's pictures take a second. A design with more summaries than this gets sketches instead.
_MOST_PICTURED = 12


def exclusive(store: Store, timeout: float = 1) -> AbstractContextManager[bool]:
    """Be the only one who writes this folder's runs to MLflow, where locks hold. Raises ``Busy``."""
    refusal = f"another ppdna command is updating MLflow from {store}; try again when it has ended"
    root = store.folder.path
    return locked(root / ".tracking.lock", timeout, refusal) if root else contextlib.nullcontext(False)


class Mirror:
    """A folder's view in one store. ``home`` is as for ``Experiment``."""

    def __init__(self, store: Store, uri: str, home: Path | None = None) -> None:
        self._results = Results(store)
        self.experiment = Experiment(store, uri, home, self._has_seen)
        self._tracking = self._results.manifest.sweep["tracking"]

    def update(self, final: bool, go_on: Callable[[], bool] = lambda: True) -> int:
        """Log what is new, and return how many replications that was. Artifacts wait until ``final``."""
        self._results.store.refresh()
        results = self._results = Results(self._results.store)
        self._remove_what_is_gone()
        self.show_progress(
            "RUNNING" if not final or driver_at_work(results.store.folder) is not None else None
        )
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
        results, report = self._results, None
        with contextlib.suppress(FileNotFoundError):
            report = results.store.folder.read(REPORT)
        stamp = digest_of([checksum(report or b""), results.manifest.sweep])
        if not self.experiment.has_files(_SWEEP_RUN, stamp):
            self.experiment.write_files(_SWEEP_RUN, stamp, partial(self._sweep_files, report))
        for pair, runs in results.groups.items():
            key, signs = results.manifest.slug(*pair), results.signs(runs[0])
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
        amounts, failed = Progress(store, manifest), failures(store)
        totals, done, is_running = amounts.totals, amounts.done, status == "RUNNING"
        status = status or ("FINISHED" if done == totals else "FAILED" if failed else "KILLED")
        progress = (
            f"{done.runs:,} of {totals.runs:,} runs and {done.tasks:,} of {totals.tasks:,} tasks are done"
        )
        lines = [f"{progress}, and {len(failed):,} tasks have failed." if failed else f"{progress}."]
        lines += [] if is_running else list(findings.conclusions(results))
        lines += map(str, cautions.remarks(results, is_running))
        description = "\n\n".join(re.sub(r"([\\`*_\[\]<>])", r"\\\1", line) for line in lines)
        stamp = digest_of([status, description, manifest.sweep])
        if self.experiment.has(_SWEEP_RUN, stamp):
            return
        tags = {"level": "sweep", "progress": progress} | provenance(results)
        counts = {
            "runs_done": done.runs,
            "runs_asked": totals.runs,
            "tasks_stored": done.tasks,
            "tasks_failed": len(failed),
        }
        logged = self.experiment.known.get(_SWEEP_RUN)
        seconds = time.time() - logged.start / 1000 if logged else 0.0
        run = TrackedRun(f"sweep {manifest.name}", {}, [], tags, time.time(), seconds, dict(counts))
        self.experiment.create(_SWEEP_RUN, stamp, run, source=dataset(results, None))
        self.experiment.describe(_SWEEP_RUN, description)
        self.experiment.write(_SWEEP_RUN, stamp, run, status=status)
        saved = view.saved_view(results, self.experiment.known[_SWEEP_RUN].id)
        self.experiment.client.set_experiment_tag(self.experiment.id, view.VIEW_TAG, saved)

    def _has_seen(self, runs: dict[str, Logged]) -> bool:
        """Whether the folder holds, or has set aside, every result that these runs show.

        If not, a copy of it has gone further, and what that copy has logged is not this one's to remove.
        """
        store, manifest = self._results.store, self._results.manifest
        history, pairs = store.history, set()
        for identity in (each.identity for each in store.manifests):
            pairs |= set(itertools.product(identity.scenarios, identity.models))
        if not {key.partition(".")[0] for key in runs} <= {
            _SWEEP_RUN,
            *itertools.starmap(manifest.slug, pairs),
        }:
            return False
        times = {str(unpacked(each.facts)["finished"]) for each in history if each.key.kind == RUNS}
        codes = {_METRIC + each.key.part for each in history if each.key.kind == METRICS}
        return all(
            times.issuperset(_finished(key, logged))
            and codes.issuperset(word for word in logged.stamp.split() if word.startswith(_METRIC))
            for key, logged in runs.items()
        )

    def _remove_what_is_gone(self) -> None:
        """A run goes if its result was dropped, renamed or made again, and its summary goes with it."""
        results, known, times = self._results, self.experiment.known, dict[str, set[str]]()
        for run in results.runs:
            for key in (self._key(run), self._key(run).partition(".")[0]):
                times.setdefault(key, set()).add(str(run.totals.finished))
        gone = set()
        for key, logged in known.items():
            owner = re.sub(r"\.cell\d+$", "", key)
            if key != _SWEEP_RUN and not (owner in times and times[owner].issuperset(_finished(key, logged))):
                gone |= {key, key.partition(".")[0]}
        for key in sorted(gone & known.keys(), key=len):
            self.experiment.remove(key)

    def _key(self, run: Run) -> str:
        return f"{self._results.manifest.slug(run.scenario, run.model)}.{run.replication}"

    def _metric_words(self, runs: Sequence[Run]) -> str:
        """For a stamp, the code of each of the user's metrics that has given these runs a value."""
        results = self._results
        return " ".join(
            _METRIC + code
            for code in results.manifest.metrics.values()
            if any(run.key._replace(kind=METRICS, part=code) in results.store.records for run in runs)
        )

    def _own_metrics(self) -> set[str]:
        """The names under which the user's metrics have ever been logged."""
        history = self._results.store.history
        names = {name for each in history if each.key.kind == METRICS for name in unpacked(each.facts)}
        return set(map(tracked_runs.allowed, names))

    def _summary(self, runs: list[Run], final: bool) -> None:
        results, first = self._results, runs[0]
        key, values = (
            results.manifest.slug(first.scenario, first.model),
            sum(len(run.measures) for run in runs),
        )
        stamp = (
            f"{_extent(runs)} {values} {results.missing(first.scenario, first.model)} "
            f"{len(results.factors.names)} {self._metric_words(runs)}"
        )
        if self.experiment.has(key, f"{stamp} final") or (not final and self.experiment.has(key, stamp)):
            return
        run = tracked_runs.parent(results, runs)
        self.experiment.make_way_for(key, run, self._own_metrics())
        logged = self.experiment.create(key, "", run, dataset(results, first.scenario))
        if not logged.is_complete and self._tracking.get("level") != "summary":
            link = view.replications_link(self.experiment.id, logged.id)
            self.experiment.describe(key, f"[All of its replications]({link})")
        self.experiment.write(key, f"{stamp} final" if final else stamp, run)

    def _replication(self, run: Run, final: bool) -> bool:
        """Returns whether it had to be logged."""
        results, experiment, cells = self._results, self.experiment, self._tracking["cells"]
        key, chance = self._key(run), results.chances.get(run.key)
        parent = experiment.known[key.partition(".")[0]].id
        stamp = (
            f"{run.totals.finished} {cells} {chance.permutations if chance else 0} {len(run.measures)} "
            f"{len(results.factors.names)} {parent} {self._metric_words([run])}"
        )
        is_due = not experiment.has(key, stamp)
        if is_due:
            tracked = tracked_runs.child(results, run, cells)
            tracked.tags[_PARENT] = parent
            if key in experiment.known:
                experiment.make_way_for(key, tracked, self._own_metrics())
            logged = experiment.create(key, stamp, tracked, dataset(results, None))
            for name, cell in tracked.cells:
                experiment.write(
                    f"{key}.{name}", stamp, dataclasses.replace(cell, tags=cell.tags | {_PARENT: logged.id})
                )
            experiment.write(key, stamp, tracked)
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

    def _sweep_files(self, report: bytes | None, folder: Path) -> None:
        sweep = yaml.safe_dump(self._results.manifest.sweep, sort_keys=False, allow_unicode=True)
        (folder / "sweep.yaml").write_text(sweep, "utf-8")
        if report is not None:
            (folder / REPORT).write_bytes(report)


def _extent(runs: list[Run]) -> str:
    return f"{len(runs)} {max(run.totals.finished for run in runs)}"


def _finished(key: str, logged: Logged) -> list[str]:
    """When its result was finished, if it has one. A summary's stamp has that of its latest run second."""
    words = logged.stamp.split()
    return words[:1] if "." in key else words[1:2]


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
