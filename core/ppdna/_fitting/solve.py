"""One fit."""

import warnings
from typing import Any

from numpy.typing import ArrayLike

from ppdna._fitting.fitter import Fitter
from ppdna._problem.design import Design
from ppdna._registry import get_loss
from ppdna._solution import Solution
from ppdna.losses._base import Loss
from ppdna.penalties._base import Penalty
from ppdna.solvers._base import Work


def solve(
    X: ArrayLike | None,
    Z: ArrayLike | None,
    y: ArrayLike,
    matrix_penalty: Penalty | None = None,
    vector_penalty: Penalty | None = None,
    *,
    loss: str | Loss = "squared",
    fit_intercept: bool = False,
    tol: float = 1e-6,
    solver: str = "ppdna",
    start: Solution | None = None,
    unpenalised: ArrayLike | None = None,
    max_iter: int | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> Solution:
    """Minimise ``loss(y, ⟨X_i, B⟩ + ⟨z_i, γ⟩) + matrix_penalty(B) + vector_penalty(γ)``.

    The loss is summed over samples, and the data is used as given.

    Args:
        X: shape ``(n, m, q)``, or None.
        Z: shape ``(n, p)``, or None.
        y: shape ``(n,)``.
        matrix_penalty: None leaves B unpenalised.
        vector_penalty: None leaves γ unpenalised.
        loss: squared, logistic, poisson, huber, sqrt or absolute, or a ``Loss``.
        fit_intercept: whether to add an unpenalised constant.
        tol: the relative KKT residual to reach.
        solver: ppdna, admm or nesterov.
        start: an earlier fit of the same shapes to start from.
        unpenalised: positions of columns of Z that the vector penalty skips.
        max_iter: the most iterations to spend; by default the solver's own limit.
        sample_weight: shape ``(n,)``. A weight of 2 is a repeated sample, and 0 an absent one.
        offset: shape ``(n,)``; a known term of the linear predictor, such as a log exposure.

    >>> import numpy as np, ppdna
    >>> X = np.random.default_rng(0).normal(size=(60, 4, 5))
    >>> fit = ppdna.solve(X, None, X[:, 0].sum(axis=1), ppdna.Nuclear(20.0))
    >>> fit.rank, fit.converged
    (1, True)
    """
    design = Design(X, Z, y, get_loss(loss), fit_intercept, unpenalised, sample_weight, offset)
    fitter, work = Fitter(design, solver, tol, max_iter), Work()
    penalties = fitter.bind(matrix_penalty, vector_penalty)
    first = fitter.null_model.point if start is None else fitter.warm_start(fitter.point(start), penalties)
    fit = fitter.solution(fitter.fit_or_null(penalties, first, work), work, penalties, alone=True)
    if not fit.converged:
        warn_unconverged(f"{solver} stopped after {fit.iterations} iterations", fit, tol)
    return fit


def warn_unconverged(what: str, fit: Any, tol: float) -> None:
    """Warn the caller of a public function of a fit that has not converged."""
    from ppdna._fitting.warning import ConvergenceWarning

    if fit.kkt <= tol:
        fault = (
            f"a small KKT residual but a duality gap of {fit.gap:.2g}, on an objective of {fit.objective:.2g}"
        )
        remedy = "Standardise the columns, or use stronger penalties."
    else:
        fault = f"a KKT residual of {fit.kkt:.2g}, above tol={tol:g}"
        remedy = "Raise max_iter or tol, standardise the columns, or use stronger penalties."
    warnings.warn(f"{what} with {fault}. {remedy}", ConvergenceWarning, stacklevel=3)
