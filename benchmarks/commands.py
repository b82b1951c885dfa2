"""Whole commands, beside the release."""

import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import yaml

from benchmarks.common import ROOT, header, row
from benchmarks.release import command_seconds, released_code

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


def main(quick: bool) -> None:
    codes, air = (released_code(), ROOT), ROOT.parent / "shared/data/air_quality/AirQualityUCI.xlsx"
    header("Job", "Seconds", "The release", "Ratio")

    def compare(title: str, measure: Any, turns: int = 1) -> None:
        turn_by_turn = [[measure(code) for code in codes] for _ in range(1 if quick else turns)]
        before, after = map(median, zip(*turn_by_turn, strict=True))
        row(title, after, before, after / before)

    for code in codes:  # which fills Numba's cache
        command_seconds(code, "demo", "--workers", 0, "--set", "replications=1")
    if air.exists():
        study = ROOT / "examples/air_quality.yaml", "--set", f"data.path={air}"
        compare("The air-quality study (target 0.6)", lambda code: command_seconds(code, *study), turns=5)
    with tempfile.TemporaryDirectory() as folder:
        sweep = SMALL_RUNS | ({"replications": 10} if quick else {})
        (file := Path(folder, "small.yaml")).write_text(yaml.safe_dump(sweep))
        compare("Many small runs", lambda code: command_seconds(code, file))
    compare("The demo, with nothing compiled yet", lambda code: command_seconds(code, "demo", is_cold=True))
