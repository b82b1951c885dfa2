"""The minimax concave penalty, by difference-of-convex steps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ppdna._fitting.fitter import Fitter
from ppdna._fitting.solve import warn_unconverged
from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array, Shape
from ppdna._problem.certificate import RESIDUAL_FLOOR, Certificate
from ppdna._problem.design import Design, Point
from ppdna._registry import get_loss
from ppdna._solution import Solution
from ppdna.losses._base import Loss
from ppdna.penalties._base import Penalty, Prox
from ppdna.penalties._lasso import is_separable
from ppdna.solvers._base import Work

Knees = tuple[float, ...]
MAX_STEPS = 500


class _Tilted(Penalty):
    """A penalty minus the linear term ``⟨tilt, x⟩``."""

    def __init__(self, penalty: Penalty, tilt: Array) -> None:
        self._penalty, self._tilt = penalty, tilt
        self.separable, self.step_factor = is_separable(penalty), penalty.step_factor

    def closed_parts(self, shape: Shape) -> tuple[Penalty, ...]:
        first, *others = self._penalty.closed_parts(shape)
        return _Tilted(first, self._tilt), *others

    def for_one_fit(self) -> Penalty:
        return _Tilted(self._penalty.for_one_fit(), self._tilt)

    def value(self, x: Array) -> float:
        return self._penalty.value(x) - float(np.vdot(self._tilt, x))

    def prox(self, v: Array, step: float) -> Prox:
        return self._penalty.prox(v + step * self._tilt, step)


class Descent:
    """Minimises the loss plus, for each block, its penalty less that penalty's concave part."""

    def __init__(self, fitter: Fitter, penalties: Sequence[Penalty | None], knees: Sequence[Knees]) -> None:
        self._fitter, self._knees = fitter, knees
        self._penalties = {i: p for i, p in enumerate(penalties) if p is not None}
        self._blocks = fitter.design.blocks

    def _tilts(self, point: Point) -> tuple[float, dict[int, Array]]:
        total, tilts = 0.0, {}
        for i, penalty in self._penalties.items():
            x = point.blocks[i].reshape(self._blocks[i].shape)
            value, tilts[i] = penalty.concave_part(x, self._knees[i])
            total += value
        return total, tilts

    def _objective(self, point: Point) -> float:
        design = self._fitter.design
        s = design.predictor(point.blocks)
        sizes = (p.value(point.blocks[i].reshape(self._blocks[i].shape)) for i, p in self._penalties.items())
        return design.loss.value(s, design.y) + sum(sizes) - self._tilts(point)[0]

    def _step(self, start: Point, tol: float, work: Work) -> Certificate:
        """Solve the convex problem that lies above the objective and touches it at ``start``."""
        tilts = self._tilts(start)[1]
        tilted = [_Tilted(self._penalties[i], tilts[i]) if i in tilts else None for i in range(2)]
        found = self._fitter.fit(tilted, start, work, loose=tol)
        concave, after = self._tilts(found.point)
        objective, tilt_residual = found.objective - concave, 0.0
        size = norm(found.point.xi) + RESIDUAL_FLOOR * self._fitter.scale.dual
        for i, tilt in tilts.items():
            objective += float(np.vdot(tilt, found.point.blocks[i]))
            # What the new tilt adds to the KKT residual, on the scale that the residual uses.
            references = self._fitter.design.lengths[i].references
            lengths = math.sqrt(self._blocks[i].curvature) if references is None else references
            scale = np.maximum(norm(self._fitter.negative_gradient(i, found.point).ravel()), lengths * size)
            tilt_residual = max(tilt_residual, norm((after[i] - tilt).ravel() / np.where(scale, scale, 1.0)))
        return Certificate(found.point, objective, found.kkt + tilt_residual, math.nan)

    def run(self, start: Point, max_steps: int, work: Work) -> Certificate:
        """Step until stationary. A step that would raise the objective is not taken."""
        tol = self._fitter.tol
        now = Certificate(start, self._objective(start), math.inf, math.nan)
        last, streak, forcing = start, 0, 0.03
        for _ in range(max_steps):
            # Linearising ahead of the iterate still gives an upper bound, and saves most steps.
            momentum = streak / (streak + 3)
            pairs = zip(now.point.blocks, last.blocks, strict=True)
            extrapolated = tuple(new + momentum * (new - old) for new, old in pairs)
            inner = min(max(forcing * now.kkt, 0.1 * tol), forcing * 0.1)
            trial = self._step(now.point._replace(blocks=extrapolated), inner, work)
            if trial.objective <= now.objective + 1e-13 * abs(now.objective):
                last, now, streak = now.point, trial, (streak + 1) * (trial.kkt < 2 * now.kkt)
            elif streak:
                streak = 0
            else:
                forcing = max(min(forcing, inner) * 0.1, 1e-11)
            if now.kkt <= tol:
                break
        return now


def solve_concave(
    X: ArrayLike | None,
    Z: ArrayLike | None,
    y: ArrayLike,
    matrix_penalty: Penalty | None = None,
    vector_penalty: Penalty | None = None,
    *,
    matrix_knee: float | Sequence[float] = math.inf,
    vector_knee: float | Sequence[float] = math.inf,
    loss: str | Loss = "squared",
    fit_intercept: bool = False,
    tol: float = 1e-6,
    start: Solution | None = None,
    unpenalised: ArrayLike | None = None,
    max_steps: int = MAX_STEPS,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> Solution:
    """Find a stationary point of ``solve``'s objective with the minimax concave penalty (MCP).

    Each quantity ``t`` that a penalty adds up (a singular value, the size of an entry or of a
    difference, a group's root mean square) is replaced by ``t − t²/(2τ)`` up to the knee τ, and by
    ``τ/2`` beyond.

    Args:
        X, Z, y: shapes ``(n, m, q)``, ``(n, p)`` and ``(n,)``. X or Z may be None.
        matrix_penalty, vector_penalty: the convex penalties to make concave.
        matrix_knee, vector_knee: each penalty's τ. One with two terms takes one knee, or one for each. An
            infinite knee leaves the term convex.
        start: by default the convex solution. The objective never rises from it.
        max_steps: the most convex problems to solve.
        loss, fit_intercept, tol, unpenalised, sample_weight, offset: as for ``solve``.

    Returns:
        A ``Solution``, whose ``kkt`` measures stationarity. Its ``gap`` is NaN, since it need not be the
        global minimum.
    """
    design = Design(X, Z, y, get_loss(loss), fit_intercept, unpenalised, sample_weight, offset)
    fitter, work = Fitter(design, "ppdna", tol, None), Work()
    penalties, knees = fitter.bind(matrix_penalty, vector_penalty), []
    for name, given in (("matrix_knee", matrix_knee), ("vector_knee", vector_knee)):
        values = np.asarray(given, dtype=float).ravel()
        if values.size not in (1, 2) or not (values > 0).all():
            raise ValueError(f"{name} must be one or two numbers above zero, but is {given!r}")
        knees.append((float(values[0]), float(values[-1])))
    first = fitter.point(start)
    if start is None:
        first = fitter.fit_or_null(penalties, first, work).point
    fit = fitter.solution(Descent(fitter, penalties, knees).run(first, max_steps, work), work)
    if not fit.converged:
        warn_unconverged(f"the descent stopped at max_steps={max_steps}", fit, tol)
    return fit
