"""PPDNA beside other solvers, at the same objective accuracy."""

import dataclasses
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems, rivals
from benchmarks.common import header, row, timed
from ppdna_sweeps._engine.ray_session import connected

ACCURACY = 1e-8  # (objective − best) / (1 + |best|)
TARGETS = {("NL", "ADMM"): 7}


def _sample(model: str, count: int, cap: float) -> list[rivals.Cell]:
    """Random cells of those that need a solve, each with the secant start from its ray."""
    data = problems.standard(0)
    grid = ppdna.Grid(*data, model)
    fits = dict(grid.cells())
    solved = [index for index, fit in fits.items() if not fit.reused and min(index) >= 2]
    cells = []
    for place in np.random.default_rng(0).choice(len(solved), count, replace=False):
        i, j = solved[place]
        (rho,), strengths = grid.strengths(grid.alphas[[i, j]].tolist())
        penalties = grid.model.matrix(rho), grid.model.vector(*strengths)
        best = ppdna.solve(*data, *penalties, tol=1e-11, start=fits[i, j]).objective
        assert fits[i, j].objective <= best + ACCURACY * (1 + best)
        last, before, t = fits[i - 1, j - 1], fits[i - 2, j - 2], grid.alphas[1]
        ahead = {name: (1 + t) * getattr(last, name) - t * getattr(before, name) for name in ("B", "gamma")}
        start = dataclasses.replace(last, **ahead, _xi=t * ((1 + t) * last._xi - t * t * before._xi))
        cells.append(rivals.Cell(data, *penalties, start, best + ACCURACY * (1 + best), cap))
    return cells


def _compare(
    model: str, peers: dict[str, tuple[Callable[[rivals.Cell], tuple[float, float]], int]], cap: float
) -> None:
    cells = _sample(model, max(count for _, count in peers.values()), cap)
    ours = [rivals.own(cell, "ppdna") for cell in cells]
    assert all(value <= cell.goal for (_, value), cell in zip(ours, cells, strict=True))
    for name, (peer, count) in peers.items():
        seconds, values = np.array([peer(cell) for cell in cells[:count]]).T
        goals = np.array([cell.goal for cell in cells[:count]])
        excess = (values - goals) / (1 + goals) + ACCURACY
        assert excess.min() > -1e-10, f"{name} went below the optimum"
        reached, base = int(np.sum(values <= goals)), sum(s for s, _ in ours[:count])
        row(
            model,
            name,
            f"{reached} of {count}",
            f"{excess.max():.0e}",
            seconds.mean(),
            base / count,
            f"{'over ' * (reached < count)}{seconds.sum() / base:.1f}",
            TARGETS.get((model, name), ""),
        )


def _whole_admm(model: str) -> None:
    """ADMM over the whole grid with the same reuse and starts, at the loosest tolerance that will do."""
    data = problems.standard(0)
    base, ours = timed(lambda: {index: fit.objective for index, fit in ppdna.solve_grid(*data, model)})
    for tol in (1e-5, 1e-6):
        seconds, theirs = timed(
            lambda tol=tol: {
                i: f.objective for i, f in ppdna.solve_grid(*data, model, solver="admm", tol=tol)
            }
        )
        if (excess := max(abs(theirs[i] - value) / (1 + value) for i, value in ours.items())) <= ACCURACY:
            break
    assert excess <= ACCURACY
    row(
        model,
        f"ADMM, whole grid, tol {tol:g}",
        "400 of 400",
        f"{excess:.0e}",
        seconds / 400,
        base / 400,
        seconds / base,
        "",
    )


def _ray_tune(count: int) -> None:
    """One cold PPDNA fit for each trial, on one reused worker. Starting up is not counted."""
    data = problems.standard(0)
    cells = np.logspace(0, -3, 20)[np.random.default_rng(0).integers(20, size=(count + 1, 2))].tolist()
    base = timed(lambda: list(ppdna.solve_grid(*data, "NL")))[0] / 400

    def trial(config: dict[str, Any], data: Any) -> dict[str, float]:
        fit = ppdna.solve(*data, *problems.at_alpha(data, *config["alphas"]))
        return {"converged": fit.converged, "end": time.time()}

    with connected(None, 1), tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        from ray import tune

        results = tune.Tuner(
            tune.with_parameters(trial, data=data),
            param_space={"alphas": tune.grid_search(cells)},
            tune_config=tune.TuneConfig(reuse_actors=True),
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        ).fit()
        ends, reached = [r.metrics["end"] for r in results], all(r.metrics["converged"] for r in results)
    assert reached
    row(
        "NL",
        "Ray Tune, cold fits, any cell",
        f"{count} of {count}",
        "",
        np.ptp(ends) / count,
        base,
        np.ptp(ends) / count / base,
        "",
    )


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    problems.warm_up()
    count, cap = (2, 5.0) if quick else (40, 20.0)
    few = min(count, 8)  # for the peers that take seconds on a cell
    first_order = {
        "ADMM": (partial(rivals.own, solver="admm"), count),
        "Nesterov": (partial(rivals.own, solver="nesterov"), few),
        "copt FISTA": (rivals.copt_fista, few // 2),
    }
    header(
        "Grid",
        "Peer",
        "Cells that reached 1e-8",
        "Worst R_obj",
        "Peer, s a cell",
        "PPDNA, s a cell",
        "Peer / PPDNA",
        "Target",
    )
    _compare("NFL", first_order, cap)
    if quick:
        return
    import celer
    import skglm

    _compare("NL", first_order | {"cvxpy, SCS": (rivals.cvxpy_scs, 1)}, cap)
    small = np.asfortranarray(problems.standard(0)[1]), problems.standard(0)[2]
    model = skglm.Lasso(0.3, fit_intercept=False, warm_start=True).fit(*small).fit(*small)  # compile it
    assert model.coef_.any()
    descent = {
        library.__name__: (partial(rivals.coordinate_descent, library=library), few)
        for library in (skglm, celer)
    }
    _compare("VML", {"ADMM": first_order["ADMM"]} | descent, cap / 4)
    _whole_admm("NFL")
    _ray_tune(10)
