"""Sums with no closed proximal map, beside copt's splitting methods at the same accuracy."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks import problems
from benchmarks.common import header, row
from benchmarks.tracing import trace

ACCURACY = 1e-6  # (objective − best) / (1 + |best|)
_PATIENCE = 5  # a peer is stopped once it has taken this many times our seconds


class _Reached(Exception):
    pass


def _copt(
    data: problems.Data, terms: Any, method: Callable[..., Any], goal: float, cap: float
) -> tuple[float, float]:
    """Seconds and objective, from a cold start. It uses our proximal maps and is told the exact step."""
    X, Z, y = data
    A, size = np.hstack((X.reshape(len(X), -1), Z)), X[0].size
    nuclear, second, vector = terms
    step, calls, result = 1 / np.linalg.eigvalsh(A @ A.T)[-1], 0, (0.0, np.inf)

    def smooth(x: Any, return_gradient: bool = True) -> Any:
        residual = A @ x - y
        return (residual @ residual / 2, residual @ A) if return_gradient else residual @ residual / 2

    def first_prox(x: Any, t: float) -> Any:
        return np.append(second.prox(x[:size].reshape(X[0].shape), t).point, vector.prox(x[size:], t).point)

    def second_prox(x: Any, t: float) -> Any:
        return np.append(nuclear.prox(x[:size].reshape(X[0].shape), t).point, x[size:])

    def watch(state: dict[str, Any]) -> None:
        nonlocal began, calls, result
        now, calls, x = time.perf_counter(), calls + 1, state["x"]
        if calls % 10 == 0:
            on_matrix = (nuclear + second).value(x[:size].reshape(X[0].shape))
            result = now - began, smooth(x, False) + on_matrix + vector.value(x[size:])
            if result[1] <= goal or result[0] > cap:
                raise _Reached
        began += time.perf_counter() - now

    began = time.perf_counter()
    try:
        options = {"step_size": step, "tol": 0, "max_iter": 10**7, "callback": watch}
        method(smooth, np.zeros(A.shape[1]), first_prox, second_prox, **options)
    except _Reached:
        return result
    raise AssertionError("copt stopped by itself")


def _primal_dual(copt: Any, *problem: Any, step_size: float, **options: Any) -> None:
    """With the longest dual step that Condat's condition allows."""
    steps = {"step_size": step_size, "step_size2": 0.5 / step_size, "line_search": False}
    copt.minimize_primal_dual(*problem, **steps, **options)


def _compare(name: str, data: problems.Data, model: ppdna.Model, alpha: float) -> None:
    import copt

    (rho, lam), on_vector = ppdna.Grid(*data, model).strengths((alpha, alpha))
    if model.edges is None:
        terms: Any = ppdna.Nuclear(rho), ppdna.Lasso(lam), ppdna.Lasso(*on_vector)
    else:
        terms = ppdna.Nuclear(rho), ppdna.TotalVariation(0.0, lam, "rows"), ppdna.FusedLasso(*on_vector)
    fit = partial(ppdna.solve, *data, terms[0] + terms[1], terms[2])
    best = fit()
    # The dual bound, so that reaching the goal proves the accuracy.
    while best.gap > 0.3 * ACCURACY * best.objective:
        best = fit(tol=0.3 * best.kkt, start=best)
    goal = best.objective - best.gap + ACCURACY * (1 + best.objective)
    ours, _, reached = trace(partial(fit, tol=1e-12), goal, 120.0)[-1]
    assert reached <= goal
    methods = {
        "three operators": partial(copt.minimize_three_split, line_search=False),
        "three operators, adaptive": copt.minimize_three_split,
        "primal-dual": partial(_primal_dual, copt),
    }
    for peer, method in methods.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds, value = _copt(data, terms, method, goal, _PATIENCE * ours)
        excess = f"{(value - goal) / (1 + goal) + ACCURACY:.0e}"
        row(
            name, alpha, peer, excess, seconds, ours, f"{'over ' if value > goal else ''}{seconds / ours:.1f}"
        )


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    cases = {
        "nuclear + lasso": (
            problems.sparse_low_rank(300, 64, 64, 1000, rank=2),
            ppdna.Model(["nuclear", "lasso"], "lasso"),
        ),
        "double fused lasso": (
            problems.standard(0)[:3],
            ppdna.Model(["nuclear", "total_variation"], "fused", edges="rows"),
        ),
    }
    header("Sum", "α", "copt's method", "Its relative error", "copt, s", "Ours, s", "copt / ours")
    for name, (data, model) in cases.items():
        ppdna.Grid(*data, model, max_iter=20).fit((0.3, 0.3))  # compile
        for alpha in (0.2,) if quick else (0.2, 0.02):
            _compare(name, data, model, alpha)
