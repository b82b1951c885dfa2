"""A standard 20 × 20 grid for each loss and each penalty, against NFL with the squared loss."""

from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import header, row, timed

_RESPONSES = {"logistic": "binary", "poisson": "count", "huber": "heavy_tailed", "absolute": "heavy_tailed"}


def _grid(loss: str, penalty: str) -> tuple[float, tuple[int, int, int, int]]:
    data, model = problems.standard(0, _RESPONSES.get(loss, "gaussian")), ppdna.Model("nuclear", penalty)
    return timed(lambda: problems.count(ppdna.solve_grid(*data, model, groups=problems.GROUPS, loss=loss)))


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    cases = [(loss, "fused") for loss in ("squared", "logistic", "poisson", "huber", "sqrt", "absolute")]
    cases += [
        ("squared", name) for name in ("lasso", "sparse_group", "clustered", "exclusive", "slope", "oscar")
    ]
    header(
        "Loss",
        "Vector penalty",
        "Time / NFL's",
        "Cells solved",
        "Newton steps",
        "Factorisations",
        "Unconverged",
    )
    base = 0.0
    for loss, penalty in cases[: 2 if quick else None]:
        seconds, counts = _grid(loss, penalty)
        base = base or seconds
        row(loss, penalty, seconds / base, *counts)
