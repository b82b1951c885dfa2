"""What a run costs besides its grid, and how long starting takes."""

import subprocess
import sys
import time
from statistics import median

from threadpoolctl import threadpool_limits

from benchmarks import problems
from benchmarks.common import header, row, timed, unit
from benchmarks.recordings import scheduled
from ppdna_sweeps._engine.worker import Worker
from ppdna_sweeps._records.keys import CELLS
from ppdna_sweeps._results.results import Results
from ppdna_sweeps._tracking.client import default_uri
from ppdna_sweeps._tracking.sync import Mirror


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    runs = 1 if quick else 5
    plan = problems.plan(replications=runs, models=["NFL", "NFL-MCP"])
    spent = dict.fromkeys(("convex", "solving", "refined"), 0.0)
    with scheduled(plan) as (schedule, store):
        mirror, units = Mirror(store, default_uri(store)), []
        worker = Worker(plan.course, store, plan.sources.__getitem__, is_apart=False)
        while bundle := schedule.next(1, alone=True):
            key, began = schedule.key(bundle.steps[0]), time.perf_counter()
            schedule.receive(bundle, worker.run(bundle))
            mirror.update(final=False)
            spent["refined" if key.model == "NFL-MCP" else "convex"] += time.perf_counter() - began
            if key.kind == CELLS and key.model == "NFL":
                spent["solving"] += store.read(key).column("seconds").sum()
            units.append(unit())
        assert not Results(store).table["unconverged"].any()
    convex, solving, refined = (value / runs / median(units) for value in spent.values())
    header("Standard NFL run, mean of " + str(runs), "Units", "Target")
    row("In the solver", solving, "")
    row("All else: simulating, scoring, refitting, storing, tracking", convex - solving, 3)
    row("Adding NFL-MCP", refined, 25)
    header("Command", "Seconds", "Target")
    for name, command in (
        ("import ppdna", ["-c", "import ppdna"]),
        ("ppdna --help", ["-m", "ppdna_sweeps", "--help"]),
    ):
        times = [
            timed(lambda c=command: subprocess.run([sys.executable, *c], check=True, capture_output=True))[0]
            for _ in range(5)
        ]
        row(f"`{name}`", median(times), 0.5)
