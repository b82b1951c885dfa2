"""What a run costs besides its grid, and how long starting takes."""

import itertools
import subprocess
import sys
import tempfile
from functools import partial
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna_sweeps
from benchmarks import problems
from benchmarks.common import header, row, timed, unit


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    runs = 1 if quick else 5
    with tempfile.TemporaryDirectory() as folder:  # which loads the libraries
        ppdna_sweeps.run(
            problems.STANDARD, folder, workers=0, overrides={"grid.points": 3, "replications": 1}
        )
    spent, units = {}, [unit()]
    for model, count in itertools.product(("NFL", "NFL-MCP"), (1, 1 + runs)):
        with tempfile.TemporaryDirectory() as folder:
            overrides = {"replications": count, "models": model}
            seconds, sweep = timed(
                partial(ppdna_sweeps.run, problems.STANDARD, folder, workers=0, overrides=overrides)
            )
            assert not sweep.runs["unconverged"].any()
            spent[model, count] = np.array([seconds, sweep.cells()["seconds"].sum()])
        units.append(unit())
    (convex, solving), (whole, _) = (
        (spent[model, 1 + runs] - spent[model, 1]) / runs / median(units) for model in ("NFL", "NFL-MCP")
    )
    refined = whole - convex
    header("Standard NFL run, mean of " + str(runs), "Units", "Target")
    row("In the solver", solving, "")
    row("All else: simulating, scoring, refitting and storing", convex - solving, 3)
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
