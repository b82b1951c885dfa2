"""Running a sweep from start to finish."""

import contextlib
import dataclasses
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ppdna_sweeps._common.errors import InputError, TasksFailed, listing, suggestion
from ppdna_sweeps._common.progress import notify, progress
from ppdna_sweeps._common.remarks import WARNING, Recorder
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.load import Config, Overrides, SweepSpec, load_config
from ppdna_sweeps._config.rules import old_rules_remark
from ppdna_sweeps._engine import ray_session
from ppdna_sweeps._engine.executor import Executor, InProcess, work_through
from ppdna_sweeps._engine.on_ray import OnRay
from ppdna_sweeps._engine.plan import Plan, make_plan
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.worker import Assignment, Fault, Worker
from ppdna_sweeps._report.table_files import write_tables
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._revising import set_aside_for_redo, to_redo
from ppdna_sweeps._storage.files import Damaged
from ppdna_sweeps._storage.growth import merged_manifest, past_of
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.revision import finish_revision
from ppdna_sweeps._storage.shelves import Failure
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._sweep import Sweep, reported
from ppdna_sweeps._tracking.follower import following


def prepare(
    config: SweepSpec,
    out: str | os.PathLike[str] | None,
    overrides: Overrides | None,
    data: Mapping[str, Any] | None = None,
    accept_changed_code: bool = False,
    redo: str | Sequence[str] = (),
) -> tuple[Plan, Store]:
    """The checked plan, and its folder, which is not touched yet."""
    say = Recorder(notify)
    settings = load_config(config, overrides or {}, say, arrays=data)
    store = Store(Path(out or Path("results", settings.stem)).expanduser())
    finish_revision(store)
    plan = _plan_for(store, settings, say)
    plan.accept_changed_code, plan.redo = accept_changed_code, [redo] if isinstance(redo, str) else list(redo)
    plan.try_out()
    if unchecked := plan.config.code.without_source(plan.code):
        say(
            f"the code of {listing(unchecked)} is in no source file, so a change to it cannot be noticed "
            "when the sweep is resumed. After a change, use another folder"
        )
    for source in plan.sources.values():
        for warning in source.warnings():
            say(warning, WARNING)
    plan.remarks = say.remarks
    return plan, store


def _plan_for(store: Store, config: Config, say: Notify) -> Plan:
    past = past_of(store)
    if past.old_rules:
        notify(old_rules_remark(past.old_rules).text)
    return make_plan(_with_implied_keys(dataclasses.replace(config, past=past)), say)


def _with_implied_keys(config: Config) -> Config:
    """Settings with the keys that arrays in memory imply."""
    data = config.arrays
    if data is None or config.file.data is None:
        return config
    from ppdna_sweeps._data.reading import memory_spec

    # The folder must record that there is an offset, so that predictions ask for one.
    file = config.file.model_copy(update={"data": memory_spec(data, config.file.data)})
    return dataclasses.replace(config, file=file)


def run(
    config: SweepSpec,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    accept_changed_code: bool = False,
    redo: str | Sequence[str] = (),
) -> Sweep:
    """Do what is left of a sweep, and return its results.

    Args:
        config: a sweep file, a preset's name, or a dictionary with a sweep file's keys. In a
            dictionary, a penalty, an estimator or a generator may be the class or function itself.
        out: the sweep folder; by default ``results/`` and the file's name.
        workers: how many tasks run at once; by default one for each CPU that may be used. 0 runs them in this
            process, without Ray.
        address: a Ray cluster to use instead of starting one. A Ray job uses its own by default.
        overrides: values for dotted keys, as ``--set`` gives them.
        data: a study's samples, in place of ``data.path``: ``"X"`` of shape ``(n, m, q)``, ``"Z"`` of
            shape ``(n, p)`` or a data frame, and ``"y"`` of shape ``(n,)``. X or Z may be left out. Any
            further entry can be named by a key such as ``validation.by`` or ``data.weights``.
        accept_changed_code: go on although one of your own modules has changed since it gave the
            folder's results.
        redo: a model, or several, to run again after its code or its settings have changed. Its results
            are moved to ``set-aside`` in the folder.
    Returns:
        The finished sweep.

    Raises:
        InputError: the sweep file, the data or the folder cannot be used.
        TasksFailed: some tasks failed. All the others are done and stored.
    """
    return execute(*prepare(config, out, overrides, data, accept_changed_code, redo), workers, address)


def execute(plan: Plan, store: Store, workers: int | None, address: str | None) -> Sweep:
    """``run``, for a plan that is made."""
    if workers is not None and (workers < 0 or (address and not workers)):
        raise InputError(f"workers must be {1 if address else 0} or more, but is {workers}")
    ray_session.warn_of_job_folder(store.root, notify)
    with store.held(), _interruptible():
        redone = to_redo(plan, store)
        manifest = merged_manifest(store, plan.manifest(), plan.accept_changed_code, redone)
        if redone and (place := set_aside_for_redo(store, redone, manifest)):
            notify(f"the earlier results of {listing(redone)} are now in {place}")
        store.write_manifest(manifest)
        schedule, failed = Schedule(plan, store, notify), []
        with following(store, plan.config.file.tracking, notify) as mlflow:
            try:
                if schedule.left:
                    with _executor(plan, workers, address) as executor, _interruptible():
                        failed = _drive(executor, schedule, store, manifest)
            except BaseException:
                with contextlib.suppress(OSError):  # on a full disk, the first error is the one to show
                    write_tables(Results(store))
                raise
            if manifest.redoing and not failed:
                store.write_manifest(dataclasses.replace(manifest, redoing=[]))
            mlflow.stored()
            sweep = reported(store, plan, mlflow.pictures)
    if failed:
        raise TasksFailed(
            f"{len(failed)} tasks failed, and the rest are done. The same command tries them again. "
            f"To debug one: ppdna replay {store.root} {failed[0]} --pdb"
        )
    return sweep


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C. Starting Ray replaces the handler, so it is set again after."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextlib.contextmanager
def _executor(plan: Plan, workers: int | None, address: str | None) -> Iterator[Executor]:
    if workers == 0:
        yield InProcess(plan.sources)
        return
    address = address or ray_session.default_address(notify)
    shared = bool(address) or ray_session.is_running()
    with ray_session.connected(address, workers) as ray:
        yield OnRay(ray, plan, workers if shared else None, notify)


def _drive(executor: Executor, schedule: Schedule, store: Store, manifest: Manifest) -> list[str]:
    """Do the tasks, showing their progress. Returns the names of those that failed."""
    failed = []
    with progress(manifest.request.totals.tasks, schedule.left) as show:
        for key, result in work_through(schedule, executor):
            if isinstance(result, Fault):
                failed.append(store.name(key))
                print(f"error: task {failed[-1]} failed: {result.message}", file=sys.stderr, flush=True)
                store.write_failure(key, Failure(*result, manifest.sweep, manifest.directory))
            show(schedule.left)
    return failed


def replayer(folder: Path, name: str | None) -> Callable[[], object]:
    """A function that runs a failed task, letting its exception through. Nothing is stored."""
    store = Store(folder)
    store.read_manifest()
    failures = store.failures.read_all()
    if not failures:
        raise InputError(f"{folder} has no failed task")
    name = name or next(iter(failures))
    if name not in failures:
        raise InputError(f"{folder} has no failed task {name}. {suggestion(name, failures)}")
    failure = failures[name]
    config = load_config(failure.sweep, {}, notify, (folder / failure.directory).resolve())
    plan = _plan_for(store, config, notify)
    task = next(task for batch in plan.batches() for task in batch if store.name(task.key) == name)
    try:
        assignment = Assignment(task, [store.read(key) for key in task.needs])
    except Damaged as error:
        raise InputError(f"{error}, or missing. Run the sweep again first") from None
    return lambda: Worker().run(assignment, plan.sources[task.key.scenario])
