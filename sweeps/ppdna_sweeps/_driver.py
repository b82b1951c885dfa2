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

from ppdna_sweeps._config.load import Config, Overrides, SweepSpec, load_config
from ppdna_sweeps._config.schema import Tracking
from ppdna_sweeps._engine import ray_session
from ppdna_sweeps._engine.bundle import Step
from ppdna_sweeps._engine.choosing import Where, executor_for
from ppdna_sweeps._engine.executor import Executor, work_through
from ppdna_sweeps._engine.plan import Plan, make_plan
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.watch import watching
from ppdna_sweeps._engine.worker import Worker
from ppdna_sweeps._messages.errors import InputError, TasksFailed, listing, suggestion
from ppdna_sweeps._messages.progress import progress_bar
from ppdna_sweeps._messages.remarks import log, recorded
from ppdna_sweeps._methods.helpers.sitting import Sitting
from ppdna_sweeps._reading import as_mapping, read_arrays, with_implied_keys
from ppdna_sweeps._records.request import Shard
from ppdna_sweeps._report.table_files import write_tables
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._revising import set_aside_for_redo, to_redo
from ppdna_sweeps._storage.files import Damaged
from ppdna_sweeps._storage.growth import merged_manifest, past_of
from ppdna_sweeps._storage.revision import finish_revision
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
    shard: Shard | None = None,
    try_out: Callable[[Plan], None] = Plan.try_out,
) -> tuple[Plan, Store]:
    """The checked plan, and its folder, which is not touched yet."""
    settings = load_config(config, overrides or {}, arrays=None if data is None else as_mapping(data))
    name = f"{settings.stem}-shard-{shard.number}" if shard else settings.stem
    store = Store(Path(out or Path("results", name)).expanduser())
    finish_revision(store)
    with recorded() as remarks:
        plan = _plan_for(store, settings)
        for source in plan.sources.values():
            for warning in source.warnings():
                log.warning(warning)
    plan.accept_changed_code, plan.redo = accept_changed_code, [redo] if isinstance(redo, str) else list(redo)
    plan.shard = shard
    try_out(plan)
    if unchecked := plan.config.code.without_source(plan.code):
        log.info(
            f"the code of {listing(unchecked)} is in no source file, so a change to it cannot be noticed "
            "when the sweep is resumed. After a change, use another folder"
        )
    plan.remarks = remarks
    return plan, store


def _plan_for(store: Store, config: Config) -> Plan:
    return make_plan(with_implied_keys(config.in_folder(past_of(store))))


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
        workers: how many tasks run at once; by default one for each CPU that may be used, unless the sweep is
            done before Ray would have started. 0 runs them in this process, without Ray.
        address: a Ray cluster to use instead of starting one. A Ray job uses its own by default.
        overrides: values for dotted keys, as ``--set`` gives them.
        data: a study's samples, in place of ``data.path``: ``"X"`` of shape ``(n, m, q)``, ``"Z"`` of
            shape ``(n, p)`` or a data frame, and ``"y"`` of shape ``(n,)``. X or Z may be left out. Any
            further entry can be named by a key such as ``validation.by`` or ``data.weights``. It may also be
            what ``read`` gives, or an xarray, whose coordinates then name the rows and columns.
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
    return execute(*prepare(config, out, overrides, data, accept_changed_code, redo), Where(workers, address))


def read(config: SweepSpec, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Read a study's samples as a sweep would, to change them or to use them elsewhere.

    Args:
        config, overrides: as for ``run``. It needs a ``data`` section.

    Returns:
        What ``run(data=...)`` takes: ``"X"``, ``"Z"`` and ``"y"``; the names of their ``"samples"``,
        ``"rows"``, ``"columns"`` and ``"covariates"``; and the ``"levels"`` of the categories that Z has a
        column for. A study may also have ``"weights"``, an ``"offset"``, the column of ``validation.by``, or
        the ``"time"`` of windows, and their ``"dependence"`` says how to split them. Nothing is standardised,
        and gaps that take the training samples' mean are NaN.
    """
    settings = load_config(config, overrides or {})
    if settings.file.data is None:
        raise InputError("read needs a 'data' section. For a simulation's samples, use Sweep.samples")
    return read_arrays(settings)


def execute(plan: Plan, store: Store, where: Where) -> Sweep:
    """``run``, for a plan that is made. A shard gets only its tables, and is not tracked."""
    where.check()
    ray_session.refuse_job_folder(store.root)
    with store.held(), _interruptible():
        redone = to_redo(plan, store)
        manifest = merged_manifest(store, plan.manifest(), plan.accept_changed_code, redone)
        if redone and (place := set_aside_for_redo(store, redone, manifest)):
            log.info(f"the earlier results of {listing(redone)} are now in {place}")
        store.write_manifest(manifest)
        schedule = Schedule(plan, store, manifest)
        failed, tracking = schedule.failed, plan.config.file.tracking
        with following(store, Tracking(enabled=False) if plan.shard else tracking) as mlflow:
            try:
                with contextlib.closing(schedule):
                    if schedule.left:
                        with executor_for(plan, store, where) as executor:
                            _drive(executor, schedule, store, plan.tasks_to_do)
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
            f"To debug one: ppdna replay {store.root} {next(iter(failed))} --pdb"
        )
    return sweep


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _drive(executor: Executor, schedule: Schedule, store: Store, total: int) -> None:
    """Do the tasks, showing their progress."""

    with (
        progress_bar(total, "tasks", total - schedule.left) as bar,
        watching(schedule, executor, store.root),
    ):
        for failed in work_through(schedule, executor):
            for name in failed:
                print(
                    f"error: task {name} failed: {schedule.failed[name].message}", file=sys.stderr, flush=True
                )
            bar.update(total - schedule.left - bar.n)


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
    config = load_config(failure.sweep, {}, (folder / failure.directory).resolve())
    plan = _plan_for(store, config)
    key = next(key for key, _ in plan.request.keys() if store.name(key) == name)  # noqa: SIM118
    tasks = plan.course.tasks(plan.sources[key.scenario], key.replication)
    position = [task.key for task in tasks].index(key)
    try:
        needed = [store.read(need) for need in tasks[position].needs]
    except Damaged as error:
        raise InputError(f"{error}, or missing. Run the sweep again first") from None
    worker = Worker(plan.course, store, plan.sources.__getitem__, is_apart=False)
    return lambda: worker.compute(Step(key.scenario, key.replication, position), needed, Sitting())
