"""The paper's 20 × 20 grids on one thread, beside the release."""

import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks.common import ROOT, header, row, timed
from benchmarks.release import call, released_code

_MODELS = ("NFL", "NL", "VML", "NSGL")


def _solve(path: Path, model: str) -> float:
    with np.load(path) as study:
        X, Z, y, groups = (study[name] for name in ("X", "Z", "y", "groups"))
    return timed(lambda: list(ppdna.solve_grid(X, Z, y, model, groups=groups)))[0]


@threadpool_limits.wrap(1)
def solve_all(folder: str) -> list[float]:
    """For each model, the mean seconds of a study's grid. A grid that is not counted loads the kernels."""
    paths = sorted(Path(folder).iterdir())
    return [float(np.mean([_solve(path, model) for path in [paths[0], *paths]][1:])) for model in _MODELS]


def main(quick: bool) -> None:
    from benchmarks import problems  # which the release cannot import

    with tempfile.TemporaryDirectory() as folder:
        for seed in range(1 if quick else 3):
            X, Z, y = problems.standard(seed)
            np.savez(Path(folder, f"{seed}.npz"), X=X, Z=Z, y=y, groups=problems.GROUPS)
        turns = [
            [call(code, __name__, "solve_all", folder) for code in (released_code(), ROOT)]
            for _ in range(1 if quick else 3)
        ]
    header("Grid", "The release, s", "This code, s", "Ratio")
    for model, before, after in zip(_MODELS, *np.median(turns, axis=0), strict=True):
        row(model, before, after, after / before)
