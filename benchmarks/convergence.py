"""Unconverged cells, and the worst certificates, of the standard grids over ten seeds."""

from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import header, row


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    header(
        "Model",
        "Cells",
        "Unconverged",
        "Largest KKT residual",
        "Largest gap / objective",
        "Most Newton steps",
    )
    for model in ("VML", "NL", "NFL", "NSGL"):
        grids = (
            ppdna.solve_grid(*problems.standard(seed), model, groups=problems.GROUPS)
            for seed in range(1 if quick else 10)
        )
        bad, kkt, gap, steps = zip(
            *((not f.converged, f.kkt, f.gap / f.objective, f.iterations) for grid in grids for _, f in grid),
            strict=True,
        )
        row(model, len(bad), sum(bad), max(kkt), max(gap), max(steps))
        assert not any(bad)
