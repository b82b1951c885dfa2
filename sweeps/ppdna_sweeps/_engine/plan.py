"""A sweep as runs and tasks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ppdna_sweeps._common.errors import redact
from ppdna_sweeps._common.remarks import Remark
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.uncertainty import Uncertainty
from ppdna_sweeps._methods.base import Method, Task
from ppdna_sweeps._methods.helpers.objective import shared_settings
from ppdna_sweeps._methods.registry import resolve_methods
from ppdna_sweeps._records.request import Request, TaskOutline
from ppdna_sweeps._responses.registry import kinds_in
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.registry import resolve_sources
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.manifest import Manifest

MAX_CELLS, MAX_TASKS = 10**10, 10**7


@dataclass
class Plan:
    """What a sweep file asks for."""

    config: Config
    sources: dict[str, Source]
    methods: list[Method]
    #: Whether a folder may take its results although the user's code has changed.
    accept_changed_code: bool = False
    #: All that was said while the plan was made.
    remarks: list[Remark] = field(default_factory=list)

    def batches(self) -> Iterator[list[Task]]:
        """The tasks of each scenario and replication. No task waits for one of another batch.

        Replication follows replication, so that an unfinished sweep is balanced.
        """
        uncertainty = self.config.file.uncertainty or Uncertainty()
        for replication in range(self.config.file.replications):
            for source in self.sources.values():
                tasks = (
                    task for method in self.methods for task in method.tasks(source, replication, uncertainty)
                )
                yield list({task.key: task for task in tasks}.values())

    @cached_property
    def request(self) -> Request:
        """The work, as the folder records it."""
        first = next(self.batches())
        outlines = [TaskOutline(task.key.kind, task.key.model, task.key.place, task.cells) for task in first]
        return Request(self.config.file.replications, list(self.sources), outlines)

    @property
    def code(self) -> list[Any]:
        """The classes and functions that its tasks run, which may be the user's own."""
        owners: list[Source | Method] = [*self.sources.values(), *self.methods]
        return list(dict.fromkeys(item for owner in owners for item in owner.code))

    def _digests(self, owners: dict[str, Sequence[Any]]) -> dict[str, dict[str, str]]:
        by_item = {id(item): self.config.code.digests([item]) for item in self.code}
        found = {
            name: {module: digest for item in items for module, digest in by_item[id(item)].items()}
            for name, items in owners.items()
        }
        return {name: digests for name, digests in found.items() if digests}

    def manifest(self) -> Manifest:
        """The manifest of a new folder."""
        file, first = self.config.file, next(iter(self.sources.values()))
        sweep = file.model_dump(mode="json", exclude_none=True)
        if file.tracking.uri:
            sweep["tracking"]["uri"] = redact(file.tracking.uri)
        identity = Identity(
            shared_settings(self.config, first),
            {name: source.identity for name, source in self.sources.items()},
            {method.grid_name: method.identity for method in self.methods},
            self._digests({name: source.code for name, source in self.sources.items()}),
            self._digests({method.grid_name: method.code for method in self.methods}),
            sorted(rule.name for rule in self.config.past.old_rules),
            {method.name: method.grid_name for method in self.methods},
        )
        return Manifest(
            name=file.name or self.config.stem,
            sweep=sweep,
            directory=str(self.config.directory),
            identity=identity,
            request=self.request,
            names=first.names,
            factors={name: dict(source.factors) for name, source in self.sources.items()},
            remarks=self.remarks,
        )


def task_memory(source: Source) -> int:
    """The bytes that a worker needs."""
    features = math.prod(source.shape) + source.p
    interpreter = 250e6
    solvers_copies = 12 * source.n * features + 1200 * features
    linear_system = 16 * min(source.n, features, 4000) ** 2
    return int(interpreter + source.nbytes + solvers_copies + linear_system)


def make_plan(config: Config, notify: Notify) -> Plan:
    """Read the data and check everything that can be checked without fitting."""
    sources = resolve_sources(config, kinds_in(config.file), notify)
    listed = list(sources.values())
    shared_settings(config, listed[0])  # so that a wrong top-level loss is not blamed on a model
    plan = Plan(config, sources, resolve_methods(config, listed))
    totals = plan.request.totals
    if totals.cells > MAX_CELLS or totals.tasks > MAX_TASKS:
        raise config.error(
            ("replications",),
            f"this is {totals.cells:,} cells in {totals.tasks:,} tasks; "
            f"the limits are {MAX_CELLS:,} and {MAX_TASKS:,}",
        )
    return plan
