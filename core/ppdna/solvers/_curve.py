"""Least squares on one curve. Its nuclear norm is the Euclidean norm, so the fit is a ridge regression."""

import math

import numpy as np

from ppdna._numerics.compiling import kernel
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.certificate import Certificate, Certifier, kkt_residual
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.penalties._nuclear import Nuclear
from ppdna.solvers._base import Work

_MAX_ROUNDS, _MAX_STEPS = 6, 100


def is_one_curve(problem: Problem) -> bool:
    """Whether ``solve_curve`` suits the problem."""
    if len(problem.terms) != 1 or not problem.loss.quadratic:
        return False
    block, penalty = problem.terms[0].block, problem.terms[0].penalty
    return type(penalty) is Nuclear and penalty.rho > 0 and block.is_small_curve


def solve_curve(problem: Problem, start: Point, tol: float, limit: int, work: Work) -> Certificate | Point:
    """A ``Method``. All fits share one decomposition, and each further round corrects its rounding errors."""
    (term,), certifier, primal = problem.terms, Certifier(problem, tol), np.zeros(problem.n)
    assert isinstance(term.penalty, Nuclear)
    rho, spectrum = term.penalty.rho, term.block.spectrum
    point, xi, coordinates, target = start, -problem.y, np.zeros(spectrum.eigenvalues.size), rho
    x, dual = np.zeros(problem.size), np.zeros(problem.size)
    for _ in range(min(_MAX_ROUNDS, limit - work.iterations)):
        pulls = spectrum.eigenvalues * coordinates - spectrum.pulls(xi)
        if not norm(pulls) > target:
            break
        work.iterations += 1
        earlier, coordinates = coordinates, _ridge_fit(spectrum.eigenvalues, pulls, target)
        x[term.place] += spectrum.coefficients(coordinates - earlier)
        x[problem.tail] = 0
        x[problem.tail], length = problem.times(x, exact=True), norm(x[term.place])
        xi = x[problem.tail] - problem.y
        g = problem.adjoint(xi, exact=True)
        dual[term.place] = g[term.place] + rho / length * x[term.place]
        found = certifier(x, xi, g, primal, kkt_residual(problem, x, g, dual, primal))
        if certifier.is_final(found):
            return found
        point, target = found.point, rho * norm(coordinates) / length
    return point


@kernel(fastmath={"reassoc", "contract"}, error_model="numpy")
def _ridge_fit(eigenvalues: Array, pulls: Array, rho: float) -> Array:
    """``x = pulls / (eigenvalues + μ)``, at the μ for which ``μ ‖x‖ = rho``.

    The reciprocal of ``μ ‖x‖`` is concave and rises with ``t = 1 / μ``, so Newton's method is monotone.
    """
    t, x = 0.0, np.empty(pulls.size)
    for _ in range(_MAX_STEPS):
        squares = slope = 0.0
        for k in range(x.size):
            left = 1 / (1 + t * eigenvalues[k])
            x[k] = t * left * pulls[k]
            squares += (left * pulls[k]) ** 2
            slope += (left * pulls[k]) ** 2 * left * eigenvalues[k]
        step = (math.sqrt(squares) / rho - 1) * squares / slope
        if not step > 1e-13 * t:
            break
        t += step
    return x
