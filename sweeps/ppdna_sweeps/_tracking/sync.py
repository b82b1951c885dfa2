"""Bringing a tracking store up to date with a folder, the most useful first."""

import contextlib
import itertools
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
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
from ppdna_sweeps._storage.progress import Progress, driver_at_work, failures, how_it_ended
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tracking import logged_models, provenance, view
from ppdna_sweeps._tracking.client import scrub
from ppdna_sweeps._tracking.experiment import Experiment, described, is_emptied
from ppdna_sweeps._tracking.runs import (
    FINISHED,
    PARENT,
    RUNNING,
    STAMP,
    Logged,
    TrackedRun,
    as_markdown,
    texts,
)
from ppdna_sweeps._tracking.tracked_runs import Group, allowed

_SWEEP_RUN, _METRIC = "sweep", "metric:"
#: MLflow's word for each state that ``ppdna status`` shows after a sweep has ended.
_STATUS = {"finished": FINISHED, "failed": "FAILED", "stopped": "KILLED"}
#: A summary's pictures take a second. A design with more summaries than this gets sketches instead.
_MOST_PICTURED = 12


def exclusive(store: Store, timeout: float) -> AbstractContextManager[bool]:
    """Be the only one who writes this folder's runs to MLflow, where locks hold. Raises ``Busy``."""
    refusal = f"another ppdna command is updating MLflow from {store}; try again when it has ended"
    root = store.folder.path
    return locked(root / ".tracking.lock", timeout, refusal) if root else contextlib.nullcontext(False)


class Mirror:
    """A folder's view in one store. ``home`` is as for ``Experiment``."""

    def __init__(self, store: Store, uri: str, home: Path | None = None) -> None:
        self._results, self._state, self._uri = Results(store), store.state, uri
        self.experiment = Experiment(store, uri, home, self._has_seen)
        tracking = self._results.manifest.sweep["tracking"]
        self._has_replications, self._cells = tracking.get("level") != "summary", tracking["cells"]

    def show_progress(self, is_running: bool) -> None:
        """Read what is new in the folder, and log the sweep's own run and the view that its link opens."""
        store, experiment = self._results.store, self.experiment
        store.refresh()
        if self._state != store.state:
            self._results, self._state = Results(store), store.state
        results, manifest = self._results, self._results.manifest
        amounts, failed = Progress(store, manifest), failures(store)
        totals, done = amounts.totals, amounts.done
        status = RUNNING if is_running else _STATUS[how_it_ended(manifest, amounts, bool(failed))]
        progress = (
            f"{done.runs:,} of {totals.runs:,} runs and {done.tasks:,} of {totals.tasks:,} tasks are done"
        )
        lines = [f"{progress}, and {len(failed):,} tasks have failed." if failed else f"{progress}."]
        lines += [] if is_running else list(findings.conclusions(results))
        lines += map(str, cautions.remarks(results, is_running))
        description = "\n\n".join(map(as_markdown, lines))
        stamp = digest_of([status, description, manifest.sweep, experiment.label])
        logged = experiment.known.get(_SWEEP_RUN)
        if not logged or (logged.status, logged.stamp) != (status, stamp):
            tags = {"level": "sweep", "progress": progress, STAMP: stamp}
            counts = {
                "runs_done": done.runs,
                "runs_asked": totals.runs,
                "tasks_stored": done.tasks,
                "tasks_failed": len(failed),
            }
            run = TrackedRun(
                _SWEEP_RUN,
                f"sweep {manifest.name}",
                texts({"seed": manifest.identity.settings["seed"]}),
                [],
                texts(tags | provenance.source(results) | provenance.setting(results)),
                time.time(),
                sum(run.totals.seconds for run in results.runs),
                later=dict(counts),
                dataset=provenance.dataset(results, None),
                status=status,
            )
            experiment.describe(run, description)
            experiment.write([run])
        saved = view.saved_view(results, experiment.label, experiment.known[_SWEEP_RUN].id)
        experiment.set_tag(view.view_tag(store), saved)

    def update(self, final: bool, go_on: Callable[[], bool] = lambda: True) -> int:
        """Log the runs that ``show_progress`` has read, and return how many replications were new.

        The models, and what takes long to find, wait until ``final``.
        """
        results = self._results
        self._remove_what_is_gone()
        groups = {pair: Group(results, runs[0]) for pair, runs in results.groups.items()}
        self._write(self._summaries(groups, final), go_on)
        count = self._write(self._replications(groups), go_on)
        for run in results.runs if final and results.names else ():
            if go_on() and logged_models.has_model(results, run):
                self._log_model(groups[run.scenario, run.model], run)
        return count

    def _write(self, runs: Iterable[TrackedRun], go_on: Callable[[], bool]) -> int:
        count, remaining = 0, iter(runs)
        while go_on() and (batch := list(itertools.islice(remaining, self.experiment.writer.batch))):
            self.experiment.write(batch)
            count += len(batch)
        return count

    def finish(self, pictures: Path | None = None, go_on: Callable[[], bool] = lambda: True) -> None:
        """Log the report and the summaries' pictures. ``pictures`` has those that are drawn."""
        results, experiment, report = self._results, self.experiment, None
        with contextlib.suppress(FileNotFoundError):
            report = results.store.folder.read(REPORT)
        stamp = digest_of([checksum(report or b""), results.manifest.sweep])
        if not experiment.has_files(_SWEEP_RUN, stamp):
            experiment.write_files(_SWEEP_RUN, stamp, partial(self._sweep_files, report))
        for pair, runs in itertools.takewhile(lambda _: go_on(), results.groups.items()):
            key, signs = results.manifest.slug(*pair), results.signs(runs[0])
            stamp = f"{_extent(runs)} {signs.refits if signs else ''}"
            if not experiment.has_files(key, stamp):
                experiment.write_files(
                    key, stamp, partial(_pictures, results, runs, pictures and pictures / key)
                )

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
        for pair, runs in results.groups.items():
            key = results.manifest.slug(*pair)
            times[key] = {str(run.totals.finished) for run in runs}
            times |= {f"{key}.{run.replication}": {str(run.totals.finished)} for run in runs}
        gone = set()
        for key, logged in known.items():
            owner = key.partition(".cell")[0]
            if key != _SWEEP_RUN and not (owner in times and times[owner].issuperset(_finished(key, logged))):
                gone |= {key, key.partition(".")[0]}
        for key in sorted(gone & known.keys(), key=len):
            self.experiment.remove(key)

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
        return {
            allowed(name) for each in history if each.key.kind == METRICS for name in unpacked(each.facts)
        }

    def _summaries(self, groups: dict[tuple[str, str], Group], final: bool) -> Iterator[TrackedRun]:
        """Those that are missing or out of date."""
        results, experiment, own_metrics = self._results, self.experiment, self._own_metrics()
        for pair, group in groups.items():
            runs = results.measured(*pair) if final else results.groups[pair]
            stamp = (
                f"{_extent(runs)} {sum(len(run.line) for run in runs)} {results.missing(*pair)} "
                f"{len(results.factors.names)} {experiment.label} {self._metric_words(runs)}"
            )
            if experiment.has(group.key, f"{stamp} final") or (
                not final and experiment.has(group.key, stamp)
            ):
                continue
            summary = group.summary(runs)
            summary.tags[STAMP] = f"{stamp} final" if final else stamp
            experiment.make_way_for(summary, own_metrics)
            if group.key not in experiment.known and self._has_replications:
                link = view.replications_link(experiment.id, experiment.label, group.key)
                experiment.describe(summary, f"[All of its replications]({link})")
            yield summary

    def _replications(self, groups: dict[tuple[str, str], Group]) -> Iterator[TrackedRun]:
        """Those that are missing or out of date."""
        results, experiment, cells = self._results, self.experiment, self._cells
        own_metrics = self._own_metrics()
        for pair, group in groups.items() if self._has_replications else ():
            parent = experiment.known[group.key].id
            for run in results.groups[pair]:
                chance = results.chances.get(run.key)
                stamp = (
                    f"{run.totals.finished} {cells} {chance.permutations if chance else 0} {len(run.line)} "
                    f"{len(results.factors.names)} {parent} {experiment.label} {self._metric_words([run])}"
                )
                if not experiment.has(f"{group.key}.{run.replication}", stamp):
                    tracked = group.replication(run, cells)
                    tracked.tags |= {PARENT: parent, STAMP: stamp}
                    experiment.make_way_for(tracked, own_metrics)
                    yield tracked

    def _log_model(self, group: Group, run: Run) -> None:
        """A study's replication holds its model, and the first one's is its summary's logged model."""
        results, key = self._results, f"{group.key}.{run.replication}"
        if self._has_replications and not self.experiment.has_files(key, "model"):
            self.experiment.write_files(key, "model", partial(logged_models.save_plain, results, run))
        if run is results.groups[run.scenario, run.model][0]:
            self._log_for_serving(group, run)

    def _log_for_serving(self, group: Group, run: Run) -> None:
        client, name = self.experiment.client, re.sub(r"[^\w+-]", "_", run.model)
        model = self.experiment.model(
            group.key, str(run.totals.finished), name, group.replication(run).params
        )
        instructions = logged_models.instructions(run.model, model.model_uri, self._uri)
        if not (tags := described(model.tags, instructions)).items() <= model.tags.items():
            client.set_logged_model_tags(model.model_id, tags)
        if model.status != "READY" or is_emptied(model.artifact_location):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch, "model")
                logged_models.save_for_serving(self._results, run, folder)
                (folder / "README.md").write_text(instructions, "utf-8")
                client.log_model_artifacts(model.model_id, str(folder))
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
        # The follower of a driver that was killed takes a moment to end.
        with exclusive(store, 10 if driver_at_work(store.folder) is None else 1):
            mirror = Mirror(store, uri, home)
            mirror.show_progress(is_running=driver_at_work(store.folder) is not None)
            count = mirror.update(final=True)
            mirror.finish()
            return count
    except Busy:
        raise
    except Exception as error:  # MLflow passes on the errors of many libraries
        raise InputError(
            f"MLflow at {without_secrets(uri)} cannot be updated: {scrub(str(error), uri):.300}"
        ) from None
