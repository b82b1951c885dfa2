"""A method's tuning as tasks, with the cells that it finds in the folder."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ppdna._tuning import CRITERIA, Cells, Cost, Job, Routine, Steps, Surface
from ppdna_sweeps._methods.base import Chosen, Method
from ppdna_sweeps._methods.workspace import Workspace
from ppdna_sweeps._records.keys import CELLS, CHECKPOINTS, Key
from ppdna_sweeps._records.results import Done
from ppdna_sweeps._records.run import TuningFacts
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._tasks.task import Known, Pipeline, PipelineSteps, Task


class Tuning(NamedTuple):
    """What a run keeps of its tuning. ``cost`` has that of every cell compared, whoever fitted it."""

    chosen: Chosen
    surface: Surface
    facts: TuningFacts
    cost: Cost


def tuning_steps(method: Method, source: Source, run: Key, known: Known) -> PipelineSteps[Tuning]:
    """Tune for one run. A model keeps its own copy of any cells that it takes from another."""
    blocks = [
        key
        for key in known.keys()  # noqa: SIM118 - it is no dictionary
        if key.kind == CELLS and (key.problem, key.outer, key.label) == (run.problem, run.outer, run.label)
    ]
    blocks.sort(key=lambda key: (key.model != method.cells_name, key.model, key.digest, key.part))
    cells = Cells.joined(_costed(known[key], key.model != method.cells_name) for key in blocks)
    tuned, cost = yield from _as_tasks(method.tune(source, cells), method, source, run)
    cells = tuned.cells
    borrowed = cells.take(cells["borrowed"]).assign(reused=True, seconds=0.0, iterations=0)
    yield [
        Task(
            run._replace(kind=CELLS, model=method.cells_name, part=f"shared {stage}"),
            partial(_given, borrowed.take(borrowed["stage"] == stage)),
        )
        for stage in np.unique(borrowed["stage"]).tolist()
    ]
    of_cells, choice = Cost(*(float(cells[name].sum()) for name in _COSTS)), tuned.choice
    facts = TuningFacts(
        index=list(choice.index),
        alphas=list(choice.alphas),
        validation_error=choice.error,
        rule=method.identity["rule"],
        is_search=tuned.surface.points is not None,
        remarks=list(tuned.remarks),
        falling_ends=[(axis, is_last) for axis, is_last in tuned.falling_ends],
        cells=len(cells),
        solved=int(np.sum(~cells["reused"])),
        grid_seconds=of_cells.seconds,
        grid_unconverged=int(np.sum(~cells["converged"])),
    )
    return Tuning(Chosen(choice, tuned.settings), tuned.surface, facts, Cost.total([of_cells, cost]))


#: The columns that share a task's cost out among its cells.
_COSTS = ("task_seconds", "data_seconds")


def _costed(done: Done, is_borrowed: bool = False) -> Cells:
    cells = done.value
    if _COSTS[0] not in cells.columns:
        shares = cells["seconds"] + 1e-5
        cells = cells.assign(
            **{name: total * shares / shares.sum() for name, total in zip(_COSTS, done.cost, strict=True)}
        )
    return cells.assign(borrowed=is_borrowed)


def _given(cells: Cells, workspace: Workspace) -> Cells:
    return cells


def _as_tasks(
    steps: Steps[Any], method: Method, source: Source, run: Key, within: str = ""
) -> PipelineSteps[tuple[Any, Cost]]:
    """Drive a generator of the tuner's jobs. Returns its result, and the cost of those without cells."""
    costs: list[Cost] = []
    values: Any = None
    while True:
        try:
            jobs = steps.send(values)
        except StopIteration as end:
            return end.value, Cost.total(costs)
        work = [_work(job, method, source, run, within) for job in jobs]
        outcomes = list(zip(work, (yield work), strict=True))
        values = [_costed(done) if each.key.kind == CELLS else done.value for each, done in outcomes]
        costs += [done.cost for each, done in outcomes if each.key.kind != CELLS]


def _work(job: Job | Routine, method: Method, source: Source, run: Key, within: str) -> Task | Pipeline:
    of_cells = run._replace(kind=CELLS, model=method.cells_name)
    if isinstance(job, Routine):
        width = 1 if method.identity["rule"] in CRITERIA else source.folds
        return Pipeline(
            of_cells._replace(part=job.name), partial(_search_steps, job, method, source, run), width
        )
    part = f"{within}{(job.recipe and job.recipe.params) or ''} fold {job.fold} {job.name}"
    key = of_cells if job.gives_cells else run._replace(kind=CHECKPOINTS)
    return Task(key._replace(part=part), partial(method.result_of, job), job.fold)


def _search_steps(
    search: Routine, method: Method, source: Source, run: Key, known: Known
) -> PipelineSteps[Cells]:
    cells, _ = yield from _as_tasks(search.steps(), method, source, run, search.name)
    return cells
