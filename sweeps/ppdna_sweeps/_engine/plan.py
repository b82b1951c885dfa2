"""A sweep as runs and tasks."""

import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.uncertainty import Uncertainty
from ppdna_sweeps._engine.shares import Graph, Share
from ppdna_sweeps._messages.remarks import Remark
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._methods.base import Afterwards, Method, Task
from ppdna_sweeps._methods.helpers.objective import shared_settings
from ppdna_sweeps._methods.helpers.workspace import SMALL_FOLDS
from ppdna_sweeps._methods.registry import resolve_methods
from ppdna_sweeps._methods.tasks.metrics import Metric, resolve_metrics
from ppdna_sweeps._records.request import Request, Shard, TaskOutline
from ppdna_sweeps._responses.registry import kinds_in
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.registry import resolve_sources
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.manifest import Manifest

MAX_CELLS, MAX_TASKS = 10**10, 10**7


class Course(NamedTuple):
    """What is done with each scenario and replication. Workers make their tasks from this."""

    methods: Sequence[Method]
    afterwards: Afterwards

    def tasks(self, source: Source, replication: int) -> list[Task]:
        """One batch. No task waits for one of another."""
        tasks = (
            task for method in self.methods for task in method.tasks(source, replication, self.afterwards)
        )
        return list({task.key: task for task in tasks}.values())


@dataclass
class Plan:
    """What a sweep file asks for."""

    config: Config
    sources: dict[str, Source]
    #: The method of each section of ``models``.
    sections: list[Method]
    metrics: list[Metric]
    #: The models to run again, whatever the folder holds of them.
    redo: list[str] = field(default_factory=list)
    #: Whether a folder may take its results although the user's code has changed.
    accept_changed_code: bool = False
    #: The share of the tasks to do, and the seconds after which one is ended.
    shard: Shard | None = None
    timeout: float | None = None
    #: All that was said while the plan was made.
    remarks: list[Remark] = field(default_factory=list)

    @cached_property
    def methods(self) -> list[Method]:
        """One for each distinct model."""
        return list({method.name: method for method in self.sections}.values())

    def try_out(self) -> None:
        """Call the user's own methods once for each size of sample, so that a fault shows before any work."""
        by_size = {(source.shape, source.p): source for source in reversed(self.sources.values())}
        for position, method in enumerate(self.sections):
            try:
                for source in by_size.values():
                    method.try_out(source)
            except ValueError as error:
                raise self.config.error(("models", position), str(error)) from None

    @cached_property
    def course(self) -> Course:
        """What gives the tasks."""
        return Course(self.methods, Afterwards(self.config.file.uncertainty or Uncertainty(), self.metrics))

    @cached_property
    def _first_batch(self) -> list[Task]:
        return self.course.tasks(next(iter(self.sources.values())), 0)

    @cached_property
    def graph(self) -> Graph:
        """Which task of a batch waits for which."""
        return Graph(self._first_batch)

    @cached_property
    def share(self) -> Share:
        """The tasks that are this run's to do."""
        return Share(self.request, self.graph, self.shard)

    @cached_property
    def tasks_to_do(self) -> int:
        """How many those are."""
        return sum(self.share.counts(scenario).total() for scenario in self.sources)

    @cached_property
    def request(self) -> Request:
        """The work, as the folder records it."""
        first = self._first_batch
        outlines = [TaskOutline(task.key.kind, task.key.model, task.key.place, task.cells) for task in first]
        return Request(self.config.file.replications, list(self.sources), outlines)

    @property
    def code(self) -> list[Any]:
        """The classes and functions that its tasks run, which may be the user's own."""
        owners: list[Source | Method] = [*self.sources.values(), *self.methods]
        items = [item for owner in owners for item in owner.code]
        return list(dict.fromkeys([*items, *(metric.function for metric in self.metrics)]))

    def _digests(self, owners: dict[str, Sequence[Any]]) -> dict[str, dict[str, str]]:
        digests_of = cache(self.config.code.digests)
        return {
            name: dict(digests) for name, items in owners.items() if (digests := digests_of(tuple(items)))
        }

    def _model_digests(self) -> dict[str, dict[str, str]]:
        found = self._digests({method.grid_name: method.code for method in self.methods})
        for method in self.methods:
            for name, content in method.files.items():
                digest = hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]
                found.setdefault(method.grid_name, {})[name] = digest
        return found

    def manifest(self) -> Manifest:
        """The manifest of a new folder."""
        file, first = self.config.file, next(iter(self.sources.values()))
        # A grid that is given means a grid, so one that is not given must not be filled in.
        sweep = file.model_dump(mode="json", exclude_none=True, exclude=None if file.has_grid else {"grid"})
        # Later commands go by this record, since by then the variable may be set for other work.
        if uri := file.tracking.uri or (file.tracking.enabled and os.environ.get("MLFLOW_TRACKING_URI")):
            sweep["tracking"]["uri"] = without_secrets(uri)
        identity = Identity(
            shared_settings(self.config, first),
            {name: source.identity for name, source in self.sources.items()},
            {method.grid_name: method.identity for method in self.methods},
            self._digests({name: source.code for name, source in self.sources.items()}),
            self._model_digests(),
            tuned_as={method.name: method.grid_name for method in self.methods},
        )
        return Manifest(
            name=file.name or self.config.stem,
            sweep=sweep,
            directory=str(self.config.directory),
            identity=identity,
            request=self.request,
            names=first.names,
            about=dict(first.about),
            reading_rules=dict(first.changes),
            factors={name: dict(source.factors) for name, source in self.sources.items()},
            remarks=self.remarks,
            section_names=[method.name for method in self.sections],
            shard=self.shard and self.shard._replace(tasks=self.tasks_to_do),
            metrics={metric.name: metric.code for metric in self.metrics},
        )


def task_memory(plan: Plan, source: Source) -> int:
    """The bytes that a worker needs."""
    features = math.prod(source.shape) + source.p
    interpreter = 250e6
    # A large block is copied once, as float32. Its Newton systems take up to half as much again.
    solvers_copies = (
        (6 if source.viewed_bytes else 12) * max(source.n, source.about.get("samples", 0)) * features
    )
    solvers_copies += 1200 * features + max(method.bytes_copied(source) for method in plan.methods)
    linear_system = 16 * min(source.n, features, 4000) ** 2
    further_folds = 2 * min(source.nbytes * (source.folds - 1), SMALL_FOLDS)
    return int(
        interpreter + source.viewed_bytes + source.nbytes + solvers_copies + linear_system + further_folds
    )


def make_plan(config: Config) -> Plan:
    """Read the data and check everything that can be checked without fitting."""
    sources = resolve_sources(config, kinds_in(config.file))
    listed = list(sources.values())
    shared_settings(config, listed[0])  # so that a wrong top-level loss is not blamed on a model
    plan = Plan(config, sources, resolve_methods(config, listed), resolve_metrics(config, listed))
    totals = plan.request.totals
    if totals.cells > MAX_CELLS or totals.tasks > MAX_TASKS:
        raise config.error(
            ("replications",),
            f"this is {totals.cells:,} cells in {totals.tasks:,} tasks; "
            f"the limits are {MAX_CELLS:,} and {MAX_TASKS:,}",
        )
    return plan
