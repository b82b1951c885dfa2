"""What a sweep will take, before it runs."""

from ppdna._tuning import Cells
from ppdna_sweeps._api.running import Order, wanted_manifest
from ppdna_sweeps._messages.errors import listing
from ppdna_sweeps._records.keys import CELLS, RUNS, Key
from ppdna_sweeps._sources.base import Source
from ppdna_sweeps._storage.growth import superseded
from ppdna_sweeps._storage.progress import Progress
from ppdna_sweeps._storage.store import Store
from ppdna_sweeps._tasks.plan import Plan

_MOST_SHOWN = 10
_CELL_BYTES, _RUN_BYTES = 110, 30_000


def describe(plan: Plan, store: Store, order: Order) -> str:
    """The shapes, the work, and what the folder has of it."""
    manifest, redone = wanted_manifest(plan, store, order)
    progress, sources = Progress(store, manifest, set(redone)), list(plan.sources.values())
    lines = [_shapes(source) for source in sources[:_MOST_SHOWN]]
    if len(sources) > _MOST_SHOWN:
        lines.append(f"and {len(sources) - _MOST_SHOWN} more scenarios")
    lines.append("models: " + ", ".join(manifest.request.models))
    totals, done = progress.totals, progress.done
    reused = _stored_cells(plan, store, progress, set(redone))
    lines += [
        f"runs: {totals.runs:,}, of which {done.runs:,} done",
        f"cells: {totals.cells:,}, of which {reused:,} done",
        f"tasks: {totals.tasks:,}, of which {done.tasks:,} done",
    ]
    if stale := [
        key for key in superseded(store, manifest) if key.kind == RUNS and key.outer is key.label is None
    ]:
        lines.append(f"set aside: {len(stale):,} runs with an earlier grid or rule. Their cells are reused")
    for first, *others in plan.families:
        if sharing := [method.name for method in others if method.cells_name != first.cells_name]:
            lines.append(
                f"reused: the cells that {listing(sharing)} and {first.name} have in common are fitted once"
            )
    if manifest.request.precision:
        lines.append(
            "precision: that is the present round, and a scenario may go on to "
            f"{manifest.request.replications:,} replications"
        )
    if order.shard:
        lines.append(f"shard {order.shard.number} of {order.shard.shards}: its share of those tasks")
    disk = _CELL_BYTES * totals.cells + _RUN_BYTES * totals.runs
    lines += [
        f"memory: {plan.task_memory / 1e9:.1f} GB for each worker",
        f"disk: about {2 + disk / 1e6:,.0f} MB in {store}",
    ]
    return "\n".join(lines)


def _stored_cells(plan: Plan, store: Store, progress: Progress, ignored: set[Key]) -> int:
    """How many of the grids' cells the folder has, whichever model and grid they were fitted for."""
    tunings: dict[tuple[str, str, int, int | None, int | None], list[Key]] = {}
    for key in store.records:
        if (
            key.kind == CELLS
            and key not in ignored
            and key.replication < progress.replications.get(key.scenario, 0)
        ):
            tunings.setdefault((key.scenario, key.problem, key.replication, key.outer, key.label), []).append(
                key
            )
    count = 0
    for (scenario, problem, *_), keys in tunings.items():
        known = Cells.joined(map(store.read, keys))
        for name, method in plan.methods.items():
            if plan.request.models[name].cells and plan.identity.problem(scenario, name) == problem:
                count += method.count_known(plan.sources[scenario], known)
    return count


def _shapes(source: Source) -> str:
    rows, columns = source.shape
    folds = f"{source.folds} folds" if source.folds > 1 else "one validation set"
    if source.outer:
        folds += f" within each of {source.outer} outer folds"
    covariates = "1 covariate" if source.p == 1 else f"{source.p:,} covariates"
    sizes = f"{source.n:,} training samples, matrix {rows} × {columns}, {covariates}"
    return f"{source.name}: {sizes}, {folds}"
