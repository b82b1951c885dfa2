"""Other solvers on one cell. Each returns its seconds, and the objective that it reached."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import ppdna
from benchmarks.common import timed
from benchmarks.problems import Data
from benchmarks.tracing import trace


@dataclass
class Cell:
    """A problem, a warm start, the objective to reach, and the seconds allowed."""

    data: Data
    matrix: Any
    vector: Any
    start: ppdna.Solution
    goal: float
    cap: float

    def split(self, x: Any) -> tuple[Any, Any]:
        return x[: self.start.B.size].reshape(self.start.B.shape), x[self.start.B.size :]

    def objective(self, x: Any) -> float:
        (X, Z, y), (B, gamma) = self.data, self.split(x)
        return float(
            np.sum((y - np.tensordot(X, B, 2) - Z @ gamma) ** 2) / 2
            + self.matrix.value(B)
            + self.vector.value(gamma)
        )

    def flat(self) -> tuple[Any, Any]:
        """The design as one matrix, and the start as one vector."""
        X, Z, _ = self.data
        return np.hstack((X.reshape(len(X), -1), Z)), np.append(self.start.B, self.start.gamma)


def own(cell: Cell, solver: str) -> tuple[float, float]:
    """Stopped the moment that it reaches the goal."""
    points = trace(
        lambda: ppdna.solve(*cell.data, cell.matrix, cell.vector, tol=1e-12, solver=solver, start=cell.start),
        cell.goal,
        cell.cap,
        setup=False,
    )
    return points[-1][0], points[-1][2]


def copt_fista(cell: Cell) -> tuple[float, float]:
    """Accelerated, with the exact Lipschitz step for free; stopped the moment it reaches the goal."""
    import copt

    (A, x), y = cell.flat(), cell.data[2]
    step, calls, result = 1 / np.linalg.eigvalsh(A @ A.T)[-1], 0, (0.0, np.inf)

    def smooth(x: Any) -> tuple[float, Any]:
        residual = A @ x - y
        return residual @ residual / 2, residual @ A

    def prox(x: Any, t: float) -> Any:
        B, gamma = cell.split(x)
        return np.append(cell.matrix.prox(B, t).point, cell.vector.prox(gamma, t).point)

    def watch(state: dict[str, Any]) -> bool:
        nonlocal began, calls, result
        now, calls = time.perf_counter(), calls + 1
        if calls % 10 == 0:
            result = now - began, cell.objective(state["x"])
        began += time.perf_counter() - now
        return result[1] > cell.goal and result[0] < cell.cap

    began = time.perf_counter()
    copt.minimize_proximal_gradient(
        smooth,
        x,
        prox,
        jac=True,
        step=lambda _: step,
        accelerated=True,
        tol=0,
        max_iter=10**7,
        callback=watch,
    )
    return result


def cvxpy_scs(cell: Cell) -> tuple[float, float]:
    """SCS's own time, without cvxpy's to compile the problem. It starts cold."""
    import cvxpy as cp

    A, x = cell.flat()[0], cp.Variable(cell.flat()[1].size)
    B, gamma = cp.reshape(x[: cell.start.B.size], cell.start.B.shape, order="C"), x[cell.start.B.size :]
    penalty = cell.matrix.rho * cp.normNuc(B) + cell.vector.lam * cp.norm1(gamma)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - cell.data[2]) / 2 + penalty))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve("SCS", eps=1e-8, time_limit_secs=cell.cap)
    stats = problem.solver_stats
    return stats.setup_time + stats.solve_time, np.inf if x.value is None else cell.objective(x.value)


def coordinate_descent(cell: Cell, library: Any) -> tuple[float, float]:
    """Only the run at the loosest tolerance that reaches the goal is timed."""
    (A, x), y, size = cell.flat(), cell.data[2], cell.start.B.size
    weights = (
        np.append(np.full(size, cell.matrix.lam), np.full(x.size - size, cell.vector.lam)) / cell.vector.lam
    )
    A = np.asfortranarray(A / weights)
    for tol in np.logspace(-3, -12, 10):
        model = library.Lasso(
            alpha=cell.vector.lam / y.size, fit_intercept=False, tol=tol, warm_start=True, max_iter=200
        )
        model.coef_, model.intercept_ = x * weights, 0.0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds = timed(lambda model=model: model.fit(A, y))[0]
        value = cell.objective(model.coef_ / weights)
        if value <= cell.goal or seconds > cell.cap:
            break
    return seconds, value
