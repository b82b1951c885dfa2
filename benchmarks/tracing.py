"""The objective against time, for this project's solvers."""

import contextlib
import time
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

from ppdna.solvers._active_set import _State as ActiveSet
from ppdna.solvers._monitor import Monitor

#: Seconds, iterations and objective.
Trace = list[tuple[float, int, float]]


class _Stop(Exception):
    pass


def trace(solve: Callable[[], Any], goal: float, cap: float, setup: bool = True) -> Trace:
    """Run until the objective is at most ``goal``, or for ``cap`` seconds.

    Evaluating the objective is not timed. Nor, without ``setup``, is preparing the design.
    """
    points: Trace = []
    check, residual, began = Monitor.check, ActiveSet.residual, time.perf_counter()
    create_monitor, create_set = Monitor.__init__, ActiveSet.__init__

    def created(owner: Any, *arguments: Any) -> None:
        nonlocal began
        began = began if setup or points else time.perf_counter()
        (create_monitor if isinstance(owner, Monitor) else create_set)(owner, *arguments)

    def note(problem: Any, x: Any, iterations: int) -> None:
        nonlocal began
        now = time.perf_counter()
        points.append((now - began, iterations, problem.objective(x, problem.times(x, exact=True))))
        if points[-1][2] <= goal or now - began > cap:
            raise _Stop
        began += time.perf_counter() - now

    def watched(monitor: Monitor, state: Any) -> Any:
        note(state.problem, state.x, monitor._work.iterations)
        return check(monitor, state)

    def watched_set(state: ActiveSet) -> float:
        note(state._problem, state.x, len(points))
        return residual(state)

    with (
        mock.patch.multiple(Monitor, check=watched, __init__=created),
        mock.patch.multiple(ActiveSet, residual=watched_set, __init__=created),
        contextlib.suppress(_Stop),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        solve()
    return points
