"""Accelerated proximal gradient descent, with backtracking and restarts: a baseline."""

import math

import numpy as np

from ppdna._problem.certificate import Certificate
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.solvers._base import Work
from ppdna.solvers._iterate import Iterate, Steps, proximal
from ppdna.solvers._monitor import Monitor

_CHECK_EVERY = 20


def nesterov(problem: Problem, start: Point, tol: float, max_iter: int | None, work: Work) -> Certificate:
    """FISTA, restarted whenever a step turns against the momentum.

    The tail of each flat vector carries the predictor, so a step costs one product each way.
    """
    loss, y, tail = problem.loss, problem.y, problem.tail
    if not loss.smooth:
        raise ValueError(f"nesterov needs a smooth loss; for {loss.name} use ppdna or admm")
    monitor = Monitor(problem, tol, max_iter or 200_000, work)
    head, theta = slice(tail.start), problem.scale.predictor / problem.scale.dual
    steps = Steps(problem, [theta / term.block.curvature for term in problem.terms], theta)
    x = problem.flatten(start)
    x[tail] = problem.times(x, exact=True)
    extrapolated, momentum, count = x, 1.0, 0
    xi, g = np.zeros(problem.n), np.zeros(problem.size)
    # The change of gradient measures curvature exactly for a quadratic, and to a factor 2 otherwise.
    safety = 1.0 if loss.quadratic else 2.0
    while monitor.found is None:
        slope = loss.gradient(extrapolated[tail], y)
        xi, g = slope, g + problem.adjoint(slope - xi, exact=count == 0)
        while True:
            u = extrapolated - steps.flat * g
            prox = proximal(problem, steps, u)
            move = prox.x - extrapolated
            move[tail] = 0
            move[tail] = problem.times(move)
            curvature = (loss.gradient(extrapolated[tail] + move[tail], y) - xi) @ move[tail]
            scaled = move[head] / steps.flat[head]
            if safety * curvature <= scaled @ move[head] or not scaled.any():
                break
            steps = steps.scaled(0.6)
        last, x = x, extrapolated + move
        if scaled @ (x - last)[head] < 0:
            momentum = 1.0
        following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        extrapolated, momentum = x + (momentum - 1) / following * (x - last), following
        count, work.iterations = count + 1, work.iterations + 1
        if count % _CHECK_EVERY == 0 or monitor.is_at_limit:
            g, drift = problem.adjoint(xi, exact=True), problem.times(x, exact=True)
            monitor.check(Iterate(problem, steps, u, prox, xi, g, drift + x[tail] - prox.x[tail]))
            x[tail] += drift
            extrapolated[tail] += problem.times(extrapolated, exact=True)
            steps = steps.scaled(1.2)
    return monitor.found
