"""A study with many large matrices, tuned in one process: time and memory beside the release."""

import tempfile
from pathlib import Path

import numpy as np

import ppdna_sweeps
from benchmarks.common import ROOT, header, peak_bytes, row, timed
from benchmarks.release import call, released_code


def write_study(path: Path, n: int, side: int) -> None:
    """Standard normal float32 matrices and 20 covariates; y sums a 15 × 15 block and 5 times the first."""
    rng = np.random.default_rng(0)
    X, Z = rng.standard_normal((n, side, side), np.float32), rng.standard_normal((n, 20))
    np.savez(path, X=X, Z=Z, y=X[:, 10:25, 10:25].sum(axis=(1, 2)) + 5 * Z[:, 0] + rng.standard_normal(n))


def tune(folder: str) -> list[float]:
    """Seconds, peak bytes, validation error and unconverged cells. A small study first loads the kernels."""
    for name in ("small", "tall"):
        sweep = {"data": {"path": f"{folder}/{name}.npz"}, "search": "grid", "validation": {"folds": 2}}
        with tempfile.TemporaryDirectory() as out:
            seconds, runs = timed(
                lambda: ppdna_sweeps.run(sweep | {"tracking": {"enabled": False}}, out, workers=0).runs  # noqa: B023
            )
    return [seconds, peak_bytes(), runs["validation_error"].item(), runs["unconverged"].item()]


def main(quick: bool) -> None:
    n, side = (300, 48) if quick else (2500, 128)
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder, "small.npz"), 150, 32)
        write_study(Path(folder, "tall.npz"), n, side)
        before, after = (call(code, __name__, "tune", folder) for code in (released_code(), ROOT))
    header(
        f"{n:,} matrices of {side} × {side}",
        "Seconds",
        "Share",
        "Peak, GB",
        "Validation error",
        "Unconverged",
    )
    for label, (seconds, peak, error, unconverged) in (("The release", before), ("This code", after)):
        row(label, seconds, seconds / before[0], peak / 1e9, f"{error:.6g}", unconverged)
