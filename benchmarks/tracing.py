"""The objective against time, for this project's solvers."""

import contextlib
import time
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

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
    check, create, began = Monitor.check, Monitor.__init__, time.perf_counter()

    def created(*arguments: Any) -> None:
        nonlocal began
        began = began if setup else time.perf_counter()
        create(*arguments)

    def watched(monitor: Monitor, state: Any) -> Any:
        nonlocal began
        now, problem = time.perf_counter(), state.problem
        objective = problem.objective(state.x, problem.times(state.x, exact=True))
        points.append((now - began, monitor._work.iterations, objective))
        if points[-1][2] <= goal or now - began > cap:
            raise _Stop
        began += time.perf_counter() - now
        return check(monitor, state)

    with (
        mock.patch.multiple(Monitor, check=watched, __init__=created),
        contextlib.suppress(_Stop),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        solve()
    return points
