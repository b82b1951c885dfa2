"""What splitting NFL's 20 × 20 × 20 grid into tasks costs, and a worker's memory."""

from functools import partial
from statistics import median

from benchmarks import problems
from benchmarks.common import header, peak_bytes, row, timed, unit
from ppdna_sweeps._engine.worker import Assignment, Worker


def main(quick: bool) -> None:
    """Each task by a worker that does them all, and by a new one with the common fits, as on a cluster."""
    plan = problems.plan(**{"grid.independent": True, "grid.points": 12 if quick else 20})
    source = plan.sources["square-S2"]
    tasks = [Assignment(task) for task in next(plan.batches()) if task.cells]
    single, times, units, peak = Worker(), [], [], 0
    problems.warm_up()
    wait, common = timed(partial(Worker().take_shortcut, tasks[0].task.shortcut, source))
    for part, task in enumerate(tasks):
        whole = timed(partial(single.run, task, source))[0]
        peak = peak or peak_bytes()  # before a second worker shares this process
        times.append((whole, timed(partial(Worker().run, task, source, common))[0]))
        units += [unit()] if part % 4 == 0 else []
    together, apart = map(sum, zip(*times, strict=True))
    header(
        "Tasks",
        "By one worker, units",
        "Split, units",
        "Extra CPU time",
        "Total / longest task",
        "Total / (common fits + longest task)",
        "Worker, MB",
    )
    apart += wait
    # The largest of many single timings is mostly noise, so the dearest tasks are timed again.
    dearest = sorted(zip((cold for _, cold in times), tasks, strict=True), key=lambda pair: -pair[0])[:3]
    longest = max(
        median([cold, *(timed(partial(Worker().run, task, source, common))[0] for _ in range(2))])
        for cold, task in dearest
    )
    scale = median(units)
    row(
        len(tasks),
        together / scale,
        apart / scale,
        f"{apart / together - 1:.0%}",
        apart / longest,
        apart / (wait + longest),
        peak / 1e6,
    )
