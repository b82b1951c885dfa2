"""A sweep file as runs and tasks."""

import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

from ppdna._tuning import SMALL_FOLDS
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.uncertainty import Uncertainty
from ppdna_sweeps._measures.built_in import MEASURES
from ppdna_sweeps._measures.columns import is_taken
from ppdna_sweeps._measures.metrics import resolve_metrics
from ppdna_sweeps._messages.errors import suggestion
from ppdna_sweeps._messages.remarks import Remark
from ppdna_sweeps._messages.uris import without_secrets
from ppdna_sweeps._methods.base import Method
from ppdna_sweeps._methods.objective import shared_settings
from ppdna_sweeps._methods.registry import resolve_methods
from ppdna_sweeps._records.keys import INTERMEDIATE, RUNS, Key
from ppdna_sweeps._records.request import Outline, Request
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._responses.registry import kinds_in
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._sources.registry import resolve_sources
from ppdna_sweeps._storage.identity import Identity
from ppdna_sweeps._storage.kept_files import copy_name
from ppdna_sweeps._storage.manifest import Manifest
from ppdna_sweeps._storage.origin import library_versions, this_maker
from ppdna_sweeps._tasks.post_processing import PostProcessing
from ppdna_sweeps._tasks.runs import run_of
from ppdna_sweeps._tasks.task import Known, Pipeline, PipelineSteps, Task
from ppdna_sweeps._user_code.shipping import parcels_of

MAX_CELLS, MAX_TASKS = 10**10, 10**7


@dataclass
class Plan:
    """What a sweep file asks for.

    Attributes:
        methods, sections: by a model's name, its method and its position in ``models``.
        remarks: all that was said while the plan was made.
        designed: the scenarios that come from its own sweep file, if not all do.
    """

    config: Config
    sources: dict[str, Source]
    methods: dict[str, Method]
    sections: dict[str, int]
    post_processing: PostProcessing
    remarks: list[Remark] = field(default_factory=list)
    designed: list[str] | None = None

    @property
    def code(self) -> list[Any]:
        """The classes and functions that its tasks run, which may be the user's own."""
        owners: list[Source | Method] = [*self.sources.values(), *self.methods.values()]
        items = [item for owner in owners for item in owner.code]
        return list(dict.fromkeys([*items, *(metric.function for metric in self.post_processing.metrics)]))

    @property
    def has_own_code(self) -> bool:
        """Whether some of that is the user's."""
        return any(
            (
                *self.identity.scenario_code.values(),
                *self.identity.model_code.values(),
                *self.post_processing.metrics,
            )
        )

    def trials(self) -> Iterator[tuple[Method, Source]]:
        """The user's functions, with a source of each size to try them on before any work."""
        by_size = {(source.shape, source.p): source for source in reversed(self.sources.values())}
        return itertools.product(
            (each for each in self.methods.values() if "function" in each.identity), by_size.values()
        )

    @cached_property
    def identity(self) -> Identity:
        """Everything that decides its numbers."""
        digests_of = cache(self.config.code.digests)
        model_code = {name: dict(digests_of(tuple(method.code))) for name, method in self.methods.items()}
        for name, method in self.methods.items():
            for file, content in method.files.items():
                model_code[name][file] = hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]
        described = {
            "settings": shared_settings(self.config, next(iter(self.sources.values()))),
            "scenarios": {name: source.identity for name, source in self.sources.items()},
            "models": {name: method.identity for name, method in self.methods.items()},
            "cells_of": {name: method.cells_name for name, method in self.methods.items()},
            "scenario_code": {name: digests_of(tuple(source.code)) for name, source in self.sources.items()},
            "model_code": model_code,
        }
        return Identity(**json.loads(json.dumps(described)))  # so that a tuple equals its stored list

    @cached_property
    def families(self) -> list[list[Method]]:
        """The models that can share their cells. The largest grid comes first, so the others find theirs."""
        first, found = next(iter(self.sources.values())), dict[str, list[Method]]()
        for name, method in self.methods.items():
            found.setdefault(self.identity.problem(first.name, name), []).append(method)
        return [
            sorted(family, key=lambda each: (-each.amounts(first)[1], each.name != each.cells_name))
            for family in found.values()
        ]

    def key(self, scenario: str, model: str, replication: int) -> Key:
        """That of a run."""
        return Key(RUNS, scenario, model, replication, self.identity.digest(scenario, model))

    def pipeline(self, scenario: str, replication: int, family: Sequence[Method]) -> Pipeline:
        """All the work of some models in one replication. It needs nothing of any other pipeline."""
        keys = [self.key(scenario, method.name, replication) for method in family]
        steps = partial(_family_steps, family, self.sources[scenario], keys, self.post_processing)
        tuning_tasks = sum(self.request.models[method.name].tasks - 1 for method in family)
        width = max(tuning_tasks, self.sources[scenario].folds)
        return Pipeline(keys[0]._replace(kind=INTERMEDIATE, part="all"), steps, width)

    @cached_property
    def request(self) -> Request:
        """The work, as the folder records it."""
        source, outlines = next(iter(self.sources.values())), {}
        places = list(itertools.product((None, *range(source.outer)), (None, *source.labels)))
        tunings = (1 + source.outer) * (len(source.labels) or 1)
        for name, method in self.methods.items():
            later = self.post_processing.functions(method, source, Key(RUNS, source.name, name, 0, ""))
            results = [(RUNS, *place, "") for place in places] + [
                (key.kind, key.outer, key.label, key.part) for key in later
            ]
            has_a_twin = name != method.cells_name and method.cells_name in self.methods
            scoring, cells = (0, 0) if has_a_twin else method.amounts(source)
            outlines[name] = Outline(results, tunings * scoring, tunings * cells)
        file = self.config.file
        return Request(file.replications, list(self.sources), outlines, file.precision)

    @cached_property
    def kept_files(self) -> tuple[dict[str, bytes], dict[str, bytes]]:
        """What the folder keeps: the user's modules by their paths, and small files by their names."""
        parcels = parcels_of(self.config.code.modules(self.code)).values()
        modules = {path: content for parcel in parcels for path, content in parcel.files.items()}
        return modules, {
            name: path.read_bytes() for name, path in self.config.inputs.items() if path.is_file()
        }

    def manifest(self) -> Manifest:
        """The manifest of a new folder."""
        file, first = self.config.file, next(iter(self.sources.values()))
        sweep = file.stored()
        # Later commands go by this record, since by then the variable may be set for other work.
        if uri := file.tracking.uri or (file.tracking.enabled and os.environ.get("MLFLOW_TRACKING_URI")):
            sweep["tracking"]["uri"] = without_secrets(uri)
        design = {"simulate": sweep.get("simulate"), "validation": sweep.get("validation")}
        return Manifest(
            name=file.name or self.config.stem,
            sweep=sweep,
            directories=[str(self.config.directory.resolve())],
            identity=self.identity,
            request=self.request,
            names=first.names,
            about=dict(first.about),
            reading_rules=dict(first.changes),
            factors={name: dict(source.factors) for name, source in self.sources.items()},
            remarks=self.remarks,
            sections={name: sweep["models"][position] for name, position in self.sections.items()},
            designs=[design | {"scenarios": list(self.sources) if self.designed is None else self.designed}]
            if file.simulate
            else [],
            modules={path: copy_name(path, content) for path, content in self.kept_files[0].items()},
            files={name: copy_name(name, content) for name, content in self.kept_files[1].items()},
            metrics={metric.name: metric.code for metric in self.post_processing.metrics},
            versions=[library_versions()],
            makers=[this_maker(self.config.directory)],
        )

    @cached_property
    def task_memory(self) -> int:
        """The bytes that a worker needs."""
        return max(_task_memory(source, self.methods.values()) for source in self.sources.values())


def _family_steps(
    family: Sequence[Method],
    source: Source,
    keys: Sequence[Key],
    post_processing: PostProcessing,
    known: Known,
) -> PipelineSteps[None]:
    later: list[Task | Pipeline] = []
    for method, run in zip(family, keys, strict=True):
        yield [run_of(method, source, run)]
        for key, function in post_processing.functions(method, source, run).items():
            finished = known[run._replace(label=key.label)].value
            later.append(Task(key, partial(function, Run(run, finished.line), finished)))
    yield later


def _task_memory(source: Source, methods: Iterable[Method]) -> int:
    features = math.prod(source.shape) + source.p
    interpreter = 250e6
    # A large block is copied once, as float32. Its Newton systems take up to half as much again.
    solvers_copies = (
        (6 if source.viewed_bytes else 12) * max(source.n, source.about.get("samples", 0)) * features
    )
    solvers_copies += 1200 * features + max(method.bytes_copied(source) for method in methods)
    linear_system = 16 * min(source.n, features, 4000) ** 2
    further_folds = 2 * min(source.nbytes * (source.folds - 1), SMALL_FOLDS)
    return int(
        interpreter + source.viewed_bytes + source.nbytes + solvers_copies + linear_system + further_folds
    )


def make_plan(config: Config, sources: dict[str, Source] | None = None) -> Plan:
    """Read the data, unless the ``sources`` are given, and check all that can be checked without fitting."""
    sources = sources or resolve_sources(config, kinds_in(config.file))
    listed = list(sources.values())
    shared_settings(config, listed[0])  # so that a wrong top-level loss is not blamed on a model
    methods, metrics = resolve_methods(config, listed), resolve_metrics(config, listed)
    _require_measures(config, bool(metrics))
    plan = Plan(
        config,
        sources,
        {method.name: method for method in methods},
        {method.name: position for position, method in enumerate(methods)},
        PostProcessing(config.file.uncertainty or Uncertainty(), metrics),
    )
    totals = plan.request.amounts(config.file.replications * len(sources))
    if totals.cells > MAX_CELLS or totals.tasks > MAX_TASKS:
        raise config.error(
            ("replications",),
            f"this is {totals.cells:,} cells in {totals.tasks:,} tasks; "
            f"the limits are {MAX_CELLS:,} and {MAX_TASKS:,}",
        )
    return plan


def _require_measures(config: Config, has_metrics: bool) -> None:
    """``precision`` needs measures of each run that no clock decides. A metric may give any name."""
    names = [measure.name for measure in MEASURES if measure.name != "seconds"]
    for name in config.file.precision or ():
        if name not in names and (is_taken(name) or not has_metrics):
            raise config.error(
                ("precision", name), f"cannot decide the replications. {suggestion(name, names)}"
            )
    if config.file.precision and "replications" not in config.file.model_fields_set:
        raise config.error(("precision",), "needs 'replications': the most that it may use, such as 1000")
