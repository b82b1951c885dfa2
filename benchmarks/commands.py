"""Whole commands, and what the driver spends on a run, beside the release."""

import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import yaml

import ppdna_sweeps
from benchmarks.common import ROOT, header, row
from benchmarks.release import call, command_seconds, released_code

SMALL_RUNS: dict[str, Any] = {
    "replications": 300,
    "simulate": {
        "matrix": "square",
        "vector": "S1",
        "shape": [8, 8],
        "p": 20,
        "samples": {"train": 60, "validation": 100, "test": 100},
    },
    "models": ["NL", "ridge"],
    "grid": {"points": 5},
}
UNTRACKED = {"tracking": {"enabled": False}}


def driver_seconds_a_run() -> float:
    """The driver's CPU time for each further small run on two workers of Ray, with tables and report."""
    seconds = []
    for replications in (5, 50, 450):  # the first loads the libraries
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            ppdna_sweeps.run(SMALL_RUNS | UNTRACKED | {"replications": replications}, folder, workers=2)
            seconds.append(time.process_time() - began)
    return (seconds[2] - seconds[1]) / (2 * 400)


def main(quick: bool) -> None:
    codes, air = (released_code(), ROOT), ROOT.parent / "shared/data/air_quality/AirQualityUCI.xlsx"
    header("Job", "The release", "This code", "Ratio", "Target")

    def compare(title: str, target: object, measure: Any, turns: int = 1) -> None:
        turn_by_turn = [[measure(code) for code in codes] for _ in range(turns)]
        before, after = map(median, zip(*turn_by_turn, strict=True))
        row(title, before, after, after / before, target)

    for code in codes:  # which fills Numba's cache
        command_seconds(
            code, "demo", "--workers", 0, "--set", "replications=1", "--set", "tracking.enabled=false"
        )
    if air.exists():
        study = ROOT / "examples/air_quality.yaml", "--set", f"data.path={air}"
        compare("The small study, s", 0.5, lambda code: command_seconds(code, *study), turns=3)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "small.yaml")).write_text(yaml.safe_dump(SMALL_RUNS))
        compare("The many small runs, s", 0.55, lambda code: command_seconds(code, file))
    compare("The demo with an empty cache, s", 0.7, lambda code: command_seconds(code, "demo", is_cold=True))
    compare(
        "The driver for a further run, CPU ms",
        0.25,
        lambda code: 1000 * call(code, __name__, "driver_seconds_a_run"),
    )
