"""A fifth of the headline job from start to end, with its report and MLflow, beside the release."""

from benchmarks.common import ROOT, header, row
from benchmarks.release import command_seconds, released_code


def main(quick: bool) -> None:
    codes, replications = (released_code(), ROOT), 2 if quick else 20
    for code in codes:  # which fills Numba's cache
        command_seconds(code, "headline", "--set", "replications=1", "--set", "grid.points=5")
    before, after = (
        command_seconds(code, "headline", "--set", f"replications={replications}") for code in codes
    )
    header("Replications", "The release, minutes", "This code, minutes", "Ratio", "Target")
    row(replications, before / 60, after / 60, after / before, 0.95)
