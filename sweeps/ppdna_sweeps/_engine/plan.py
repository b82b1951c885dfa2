"""A sweep as runs and tasks."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from ppdna_sweeps._common.errors import redact
from ppdna_sweeps._common.types import Notify
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._methods.grid import ModelSpec, resolve_models, shared_settings
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.simulated import simulations
from ppdna_sweeps._sources.study import studies
from ppdna_sweeps._storage.status import count_totals
from ppdna_sweeps._storage.store import run_key

_SOURCES = (simulations, studies)
MAX_CELLS, MAX_TASKS = 10**10, 10**7


class GridTask(NamedTuple):
    """Some sheets of one fold's grid."""

    scenario: str
    spec: ModelSpec
    replication: int
    fold: int
    part: int

    @property
    def key(self) -> str:
        """Its name in the sweep folder."""
        return f"{run_key(self.scenario, self.spec.name, self.replication)}.{self.fold}.{self.part}"


class CommonTask(NamedTuple):
    """The fits that all the parts of one fold's grid need. They save time, and are never stored."""

    scenario: str
    spec: ModelSpec
    replication: int
    fold: int


class FinalTask(NamedTuple):
    """The fit at a run's chosen cell, and its test. ``cell`` is known once the grid is done."""

    scenario: str
    spec: ModelSpec
    replication: int
    concave: bool
    cell: tuple[float, ...] = ()

    @property
    def key(self) -> str:
        """Its name in the sweep folder."""
        return run_key(self.scenario, self.spec.label(self.concave), self.replication)


Task = GridTask | FinalTask


class Job(NamedTuple):
    """One grid's tasks, and the runs that choose from it."""

    grids: list[GridTask]
    finals: list[FinalTask]

    @property
    def tasks(self) -> list[Task]:
        """Both kinds."""
        return [*self.grids, *self.finals]


@dataclass
class Plan:
    """What a sweep file asks for."""

    config: Config
    sources: dict[str, Source]
    models: list[tuple[ModelSpec, bool]]

    @property
    def specs(self) -> list[ModelSpec]:
        """The distinct convex models."""
        return list(dict.fromkeys(spec for spec, _ in self.models))

    def jobs(self) -> Iterator[Job]:
        """Replication by replication, so that an unfinished sweep is balanced."""
        for replication in range(self.config.file.replications):
            for name, source in self.sources.items():
                for spec in self.specs:
                    places = [
                        (fold, part) for fold in range(source.folds) for part in range(len(spec.parts()))
                    ]
                    yield Job(
                        [GridTask(name, spec, replication, *place) for place in places],
                        [
                            FinalTask(name, spec, replication, concave)
                            for one, concave in self.models
                            if one is spec
                        ],
                    )

    def totals(self) -> dict[str, int]:
        """The numbers of runs, cells and tasks."""
        return count_totals(self.request())

    def description(self) -> dict[str, Any]:
        """The part of a manifest that comes from the sweep file."""
        file, layout = self.config.file, next(iter(self.sources.values())).names
        sweep = file.model_dump(mode="json", exclude_none=True)
        if file.tracking.uri:
            sweep["tracking"]["uri"] = redact(file.tracking.uri)
        return {
            "name": file.name or self.config.stem,
            "sweep": sweep,
            "directory": self.config.directory,
            "identity": self._identity(),
            "request": self.request(),
            "layout": layout and asdict(layout),
        }

    def _identity(self) -> dict[str, Any]:
        """Everything that decides a number. A folder's may grow, and never change."""
        file = self.config.file
        grid, first = file.grid.model_dump(exclude={"independent"}), next(iter(self.sources.values()))
        return {
            "settings": {
                "source": "data" if file.data else "simulate",
                "seed": file.seed,
                "tol": file.tol,
                "max_iter": file.max_iter,
                "grid": grid,
                **shared_settings(file, first),
                **first.shared,
            },
            "scenarios": {name: source.identity for name, source in self.sources.items()},
            "models": {spec.name: spec.identity for spec in self.specs},
        }

    def request(self) -> dict[str, Any]:
        """What is asked for, in a form from which progress can be counted without the data."""
        return {
            "replications": self.config.file.replications,
            "scenarios": {name: source.folds for name, source in self.sources.items()},
            "grids": {spec.name: [_cells(spec, part) for part in spec.parts()] for spec in self.specs},
            "models": [spec.label(concave) for spec, concave in self.models],
        }


def _cells(spec: ModelSpec, sheets: tuple[int, ...]) -> int:
    return sum(len(spec.alphas) * (len(spec.alphas) - abs(d)) for d in sheets)


def task_memory(source: Source) -> int:
    """The bytes that a worker needs: the interpreter, the samples, and the solver's copies."""
    size = math.prod(source.shape) + source.p
    return int(
        250e6 + source.nbytes + 12 * source.n * size + 16 * min(source.n, size, 4000) ** 2 + 1200 * size
    )


def make_plan(config: Config, notify: Notify) -> Plan:
    """Read the data and check everything that can be checked without fitting."""
    sources: dict[str, Source] = {}
    for source in (source for kind in _SOURCES for source in kind(config, notify)):
        if sources.setdefault(source.name, source).identity != source.identity:
            raise config.error(
                ("simulate",), f"two different scenarios are called '{source.name}'; rename a file"
            )
    plan = Plan(config, sources, resolve_models(config, list(sources.values())))
    totals = plan.totals()
    if totals["cells"] > MAX_CELLS or totals["tasks"] > MAX_TASKS:
        raise config.error(
            ("replications",),
            f"this is {totals['cells']:,} cells in {totals['tasks']:,} tasks; "
            f"the limits are {MAX_CELLS:,} and {MAX_TASKS:,}",
        )
    return plan
