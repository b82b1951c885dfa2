"""Lasso paths of 50 values beside adelie, at equal accuracy."""

from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit
from threadpoolctl import threadpool_limits

import ppdna
from benchmarks.common import header, row, timed
from benchmarks.release import call, released_code

_SIZES = ((20_000, 1000, 0.5), (500, 20_000, 0.5), (2000, 2000, 0.95))
_ALPHAS = np.logspace(0, -2.5, 50)
_TOLERANCES, _EQUAL = (1e-7, 1e-10, 1e-13), 1e-6


def study(n: int, p: int, correlation: float, loss: str) -> tuple[Any, Any]:
    """Covariates that are AR(1) along their order, of which 30 have an effect."""
    rng = np.random.default_rng(0)
    Z = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=(n, p + 100)))[:, 100:]
    s = Z[:, rng.choice(p, 30, replace=False)] @ rng.normal(size=30)
    y = s + rng.normal(size=n) if loss == "squared" else 1.0 * (rng.random(n) < expit(2 * s / s.std()))
    return np.ascontiguousarray(Z), y


def our_path(Z: Any, y: Any, loss: str) -> tuple[Any, Any]:
    """The strengths, and the objective at each."""
    grid = ppdna.Grid(None, Z, y, "VML", _ALPHAS, loss=loss, fit_intercept=True)
    fits = [fit for (i, _), fit in grid.cells() if i == 0]
    assert all(fit.converged for fit in fits)
    return _ALPHAS * grid.scales[1][0], np.array([fit.objective for fit in fits])


def _their_path(columns: Any, y: Any, loss: str, strengths: Any, tol: float) -> Any:
    import adelie

    family = adelie.glm.gaussian(y) if loss == "squared" else adelie.glm.binomial(y)
    settings = {"tol": tol, "early_exit": False, "progress_bar": False, "n_threads": 1}
    return adelie.grpnet(columns, family, lmda_path=strengths / y.size, **settings)


def _objectives(path: Any, Z: Any, y: Any, loss: str, strengths: Any) -> Any:
    gammas = path.betas.toarray()
    s = gammas @ Z.T + path.intercepts[:, None]
    terms = (y - s) ** 2 / 2 if loss == "squared" else np.logaddexp(0, s) - y * s
    return terms.sum(axis=1) + strengths * np.abs(gammas).sum(axis=1)


def _compare(Z: Any, y: Any, loss: str, turns: int) -> tuple[float, float, float]:
    """Our seconds, and adelie's with the loosest tolerance at which it is as accurate."""
    strengths, ours = our_path(Z, y, loss)
    columns = np.asfortranarray(Z)  # the order that adelie asks for, which is not timed
    for tol in _TOLERANCES:
        theirs = _objectives(_their_path(columns, y, loss, strengths, tol), Z, y, loss, strengths)
        if (theirs <= ours * (1 + _EQUAL)).all():
            break
    assert (ours <= theirs * (1 + _EQUAL)).all()
    paths = partial(our_path, Z, y, loss), partial(_their_path, columns, y, loss, strengths, tol)
    own, other = np.median([[timed(path)[0] for path in paths] for _ in range(turns)], axis=0)
    return own, other, tol


@threadpool_limits.wrap(1)
def our_seconds(size: tuple[int, int, float], loss: str, turns: int) -> float:
    """The median, after a first path has loaded the kernels."""
    path = partial(our_path, *study(*size, loss), loss)
    return float(np.median([timed(path)[0] for _ in range(1 + turns)][1:]))


@threadpool_limits.wrap(1)
def main(quick: bool) -> None:
    header("n × p, correlation", "Loss", "Ours, s", "adelie, s", "Ratio", "adelie's `tol`", "The release, s")
    turns = 1 if quick else 3
    for n, p, correlation in _SIZES:
        for loss in ("squared", "logistic"):
            own, other, tol = _compare(*study(n, p, correlation, loss), loss, turns)
            before = call(released_code(), __name__, "our_seconds", (n, p, correlation), loss, turns)
            row(f"{n:,} × {p:,}, {correlation}", loss, own, other, own / other, f"{tol:g}", before)
