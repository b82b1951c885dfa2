"""The paper's efficiency study: cold fits until R_obj is below 1e-10."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import OUT, ROOT, header, row, timed
from benchmarks.tracing import trace

CAP = 25.0
_STARRED = {(300, 200): ((1.04e4, 0.0), (3.46e4, 2.66e3)), (300, 300): ((1.03e4, 0.0), (5.17e4, 3.69e3))}
_COLOURS = {"ppdna": "#0072b2", "admm": "#e69f00", "nesterov": "#009e73"}


def _cases() -> Iterator[tuple[str, problems.Data, Any, Any]]:
    for shape, strengths in _STARRED.items():
        data = problems.sparse_low_rank(500, *shape, 300)
        for rho, lam in strengths:
            yield f"{shape[0]} × {shape[1]}", data, ppdna.Nuclear(rho), ppdna.Lasso(lam)
    if problems.SHARED.exists():
        data = problems.oxford()
        for alpha2 in (0.0, 0.01):
            yield "Oxford", data, *problems.at_alpha(data, 0.01, alpha2)


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    figure = Figure((10, 5.5), layout="constrained")
    panels = figure.subplots(2, 3, sharey=True).T.ravel()
    header("Problem", "ρ", "λ", *(f"{name}: iterations, R_obj, s" for name in ("PPDNA", "ADMM", "Nesterov")))
    for panel, (name, data, *penalties) in zip(panels[: 1 if quick else None], _cases(), strict=False):

        def run(solver: str, goal: float, cap: float, problem: Any = (*data, *penalties)) -> Any:
            return np.array(trace(lambda: ppdna.solve(*problem, tol=1e-11, solver=solver), goal, cap))

        reference, cells = run("ppdna", -np.inf, np.inf), []
        best = reference[:, 2].min()
        for solver, colour in _COLOURS.items():
            seconds, iterations, values = (
                reference if solver == "ppdna" else run(solver, best + 1e-10 * (1 + best), CAP)
            ).T
            excess = (values - best) / (1 + best)
            assert excess.min() > -1e-11, f"{solver} went below the optimum"
            end = min([*np.flatnonzero(excess <= 1e-10), excess.size - 1])
            cells.append(f"{iterations[end]:.0f}, {max(excess[end], 0):.0e}, {seconds[end]:.1f}")
            panel.semilogy(
                seconds[: end + 1], np.maximum(excess[: end + 1], 1e-12), ".-", color=colour, label=solver
            )
        panel.set(title=f"{name}, λ {'>' if penalties[1].lam else '='} 0", xlabel="seconds")
        row(name, penalties[0].rho, penalties[1].lam, *cells)
    panels[0].legend()
    figure.supylabel("R_obj")
    figure.savefig((OUT if quick else ROOT / "docs") / "efficiency.png", dpi=90)
    if not quick:
        data = problems.sparse_low_rank(1000, 400, 400, 400, rank=10)
        seconds, fit = timed(lambda: ppdna.solve(*data, ppdna.Nuclear(9e4), ppdna.Lasso(6.27e3), tol=1e-8))
        assert fit.converged
        row(
            "n = 1000, 400 × 400",
            9e4,
            6.27e3,
            f"{fit.iterations}, under {fit.gap / (1 + fit.objective):.0e}, {seconds:.1f}",
            "",
            "",
        )
