"""Running a sweep from start to finish."""

import contextlib
import copy
import dataclasses
import itertools
import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from ppdna_sweeps._api.from_folder import plan_from
from ppdna_sweeps._api.sweep import Sweep, sweep_of
from ppdna_sweeps._config.load import Overrides, SweepSpec, load_config, presets
from ppdna_sweeps._config.schema import Tracking
from ppdna_sweeps._engine import ray_session
from ppdna_sweeps._engine.backlog import Backlog
from ppdna_sweeps._engine.choosing import Where, contents_of, executor_for, try_out
from ppdna_sweeps._engine.schedule import Schedule
from ppdna_sweeps._engine.watch import watching
from ppdna_sweeps._engine.worker import Assignment, Bundle, Worker
from ppdna_sweeps._messages.errors import InputError, TasksFailed, listing, suggestion
from ppdna_sweeps._messages.progress import progress_bar
from ppdna_sweeps._messages.remarks import log, recorded
from ppdna_sweeps._reading import as_mapping, read_arrays, with_implied_keys
from ppdna_sweeps._records.keys import FAILURES, Key
from ppdna_sweeps._records.request import Shard
from ppdna_sweeps._report.views import write_views
from ppdna_sweeps._results.cells import write_cell_files
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._storage.growth import grown_manifest, incomplete, past_of, superseded
from ppdna_sweeps._storage.kept_files import copy_name, keep
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.progress import failures
from ppdna_sweeps._storage.revising import set_aside, to_redo
from ppdna_sweeps._storage.store import LOG, MANIFEST, Store, revise, setting_aside
from ppdna_sweeps._storage.writer import Writer
from ppdna_sweeps._tasks.plan import Plan, make_plan
from ppdna_sweeps._tracking.follower import following
from ppdna_sweeps._tracking.launch import Follower
from ppdna_sweeps._user_code.loading import IN_MEMORY


class Order(NamedTuple):
    """What a command asks for beside the sweep itself.

    Attributes:
        redo: the models to run again, whatever the folder holds of them.
        accept_changed_code: whether a folder may take results although the user's code has changed.
    """

    where: Where = Where()
    redo: Sequence[str] = ()
    accept_changed_code: bool = False
    shard: Shard | None = None


def prepare(
    config: SweepSpec,
    out: str | os.PathLike[str] | None,
    overrides: Overrides | None,
    data: Mapping[str, Any] | None = None,
    order: Order = Order(),  # noqa: B008 - it cannot be changed
) -> tuple[Plan, Store]:
    """The checked plan, and its folder, which is not touched yet."""
    order.where.check()
    with recorded() as remarks:
        if _is_a_folder(config):
            origin = Store(str(config))
            plan, store = plan_from(origin, overrides or ()), Store(out) if out else origin
        else:
            settings = load_config(config, overrides or {}, arrays=None if data is None else as_mapping(data))
            name = f"{settings.stem}-shard-{order.shard.number}" if order.shard else settings.stem
            store = Store(out or Path("results", name))
            plan = make_plan(with_implied_keys(settings.in_folder(past_of(store))))
    if order.shard and plan.config.file.precision:
        raise plan.config.error(
            ("precision",), "needs all of a round's results in one folder, so it cannot go with --shard"
        )
    plan.remarks = remarks
    plan.identity  # noqa: B018 - the code is hashed before any of it runs
    try_out(plan, order.where)
    return plan, store


def _is_a_folder(config: SweepSpec) -> bool:
    if isinstance(config, Mapping):
        return False
    path = Path(config).expanduser()
    return "://" in str(config) or (
        path.is_dir() and (str(config) not in presets() or (path / MANIFEST).exists())
    )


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
            dictionary, a penalty, an estimator or a generator may be the class or function itself. It may
            also be a sweep folder, which goes on by the settings and the code that it keeps.
        out: the sweep folder, as a path or a URI such as ``s3://bucket/study``. By default it is ``results/``
            and the file's name.
        workers: how many tasks run at once, on a Ray of the sweep's own. By default there is a plain process
            for each CPU that may be used. 0 runs them in this process.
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
    order = Order(Where(workers, address), [redo] if isinstance(redo, str) else redo, accept_changed_code)
    plan, store = prepare(config, out, overrides, data, order)
    return sweep_of(execute(plan, store, order), plan)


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


def execute(plan: Plan, store: Store, order: Order, follower: Follower | None = None) -> Results:
    """``run``, for a plan that is made. A shard gets only its tables, and is not tracked."""
    ray_session.refuse_job_folder(store.folder.path)
    with store.held(), _interruptible():
        _begin(plan, store, order)
        tracking = Tracking(enabled=False) if order.shard else plan.config.file.tracking
        with following(store, tracking, follower) as mlflow:
            try:
                failed = _work(plan, store, order)
            except BaseException:
                with contextlib.suppress(
                    OSError, InputError
                ):  # on a full disk, the first error is the one to show
                    write_views(store, with_report=False)
                raise
            mlflow.stored()
            results = write_views(store, with_report=not order.shard, pictures=mlflow.pictures)
    if failed:
        raise TasksFailed(
            f"{len(failed)} tasks failed, and the rest are done. The same command tries them again. "
            f"To debug one: ppdna replay {store} {failed[0]} --pdb"
        )
    return results


def wanted_manifest(plan: Plan, store: Store, order: Order) -> tuple[Manifest, list[Key]]:
    """The manifest that the folder will have, and what ``--redo`` sets aside. Nothing is changed."""
    redone = to_redo(store, plan.identity, order.redo)
    manifest = grown_manifest(store, plan.manifest(), order.accept_changed_code, set(redone))
    return dataclasses.replace(manifest, shard=order.shard, redone=manifest.redone + bool(order.redo)), redone


def _begin(plan: Plan, store: Store, order: Order) -> None:
    """Add one entry to the log: the new request, with all that it sets aside."""
    manifest, redone = wanted_manifest(plan, store, order)
    damaged = store.damaged_records()
    for name in sorted({record.segment.data for record in damaged}):
        log.info(f"{store}/{LOG}/{name} is damaged, and what it has lost will be computed again")
    stale = list(itertools.filterfalse(set(redone).__contains__, superseded(store, manifest)))
    for keys, what, whose in (
        (redone, f"redo {' '.join(order.redo)}", "earlier results of {}"),
        (stale, "superseded", "runs of {} with an earlier grid or rule"),
    ):
        if keys:
            models = listing(dict.fromkeys(key.model for key in keys))
            log.info(f"the {whose.format(models)} are now in {set_aside(store, keys, what)}")
    gone = {*redone, *stale, *(key for key in store.records if key.kind == FAILURES)}
    revisions = store.revising(
        dict.fromkeys((*gone, *incomplete(store, manifest, gone | {record.key for record in damaged})))
    )
    revise(revisions, setting_aside(damaged))
    store.commit(manifest, revisions)
    store.mend()
    keep(
        store,
        {copy_name(name, content): content for files in plan.kept_files for name, content in files.items()},
    )


def _work(plan: Plan, store: Store, order: Order) -> list[str]:
    """Do the tasks that are left, and return the names of those that failed."""
    writer, versions, is_done = Writer(store, partial(write_cell_files, store)), [], False
    try:
        backlog = Backlog(plan, store, writer.checkpoints, order.shard)
        schedule = Schedule(backlog, writer, all_go_alone=bool(order.where.timeout))
        if backlog.pipelines:
            with (
                executor_for(plan, schedule, order.where) as executor,
                progress_bar(backlog.total, "tasks", backlog.total - backlog.tasks) as bar,
                watching(executor, store.folder),
            ):
                versions = executor.versions
                for _ in executor.run():
                    bar.total = backlog.total
                    bar.update(backlog.total - backlog.tasks - bar.n)
        is_done = not schedule.failed
    finally:
        writer.close(is_done)
        store.commit(_after_work(plan, store.manifest, versions, is_done))
    return list(schedule.failed)


def _after_work(plan: Plan, manifest: Manifest, versions: list[dict[str, str]], is_done: bool) -> Manifest:
    """With the workers' versions, and with what the user's code is after it has run in this process.

    A function may count its calls or fill a cache, and that is no edit.
    """
    identity = copy.deepcopy(manifest.identity)
    digests_of = cache(plan.config.code.digests)
    for owners, stored in ((plan.sources, identity.scenario_code), (plan.methods, identity.model_code)):
        for name, owner in owners.items() if plan.has_own_code else ():
            for piece, digest in digests_of(tuple(owner.code)).items():
                if piece.endswith(IN_MEMORY) and digest not in stored[name].get(piece, digest).split():
                    stored[name][piece] += f" {digest}"
    return dataclasses.replace(
        manifest,
        identity=identity,
        versions=manifest.versions + [each for each in versions if each not in manifest.versions],
        shard=manifest.shard and manifest.shard._replace(is_finished=is_done),
    )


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


def replayer(folder: str, name: str | None) -> Callable[[], object]:
    """A function that runs a failed task, letting its exception through. Nothing is stored."""
    store = Store(folder)
    keys = {store.facts(key)["name"]: key for key in store.records if key.kind == FAILURES}
    store.require_a_sweep()
    if not keys:
        raise InputError(f"{store} has no failed task")
    name = name or next(iter(keys))
    if name not in keys:
        raise InputError(f"{store} has no failed task {name}. {suggestion(name, keys)}")
    key, plan = keys[name], plan_from(store, prefers_originals=True)
    family = next(
        each for each in plan.families if any(key.model in (one.name, one.cells_name) for one in each)
    )
    pipeline = plan.pipeline(key.scenario, key.replication, family)
    others = [
        Key(*facts["key"]) for other, facts in failures(store).items() if other != name and "key" in facts
    ]
    assignment = Assignment(
        pipeline, Backlog(plan, store, (), None).results_for(pipeline.key, family), others
    )
    return partial(Worker(contents_of(plan), raises=True).run, Bundle([assignment], math.inf))
