"""The result of a fit."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics import linalg
from ppdna._numerics.types import Array
from ppdna._problem.degrees_of_freedom import DegreesOfFreedom
from ppdna._problem.split import Shares
from ppdna._samples import inputs
from ppdna._samples.labels import in_one_order
from ppdna.losses._base import Loss


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A fitted model and its certificate. The arrays are read-only.

    Attributes:
        B: shape ``(m, q)``; empty if there is no ``X``.
        gamma: shape ``(p,)``; empty if there is no ``Z``.
        intercept: 0 unless one was fitted.
        objective: the summed, weighted loss plus the penalties.
        kkt: the relative KKT residual, which does not depend on the data's units.
        gap: a bound on ``objective`` minus the optimum. It is NaN for a concave model, of which
            only stationarity is claimed.
        converged: whether ``kkt`` is at most the tolerance, and ``gap`` is small beside ``objective``:
            at most 1e-4 of it, or 10 times the tolerance if that is more.
        iterations: Newton steps, or a first-order solver's iterations.
        factorisations: linear systems formed and factored.
        seconds: time spent in the solver.
        reused: in a grid, whether this cell shares the arrays of one that was yielded before it.
    """

    B: Array = field(repr=False)
    gamma: Array = field(repr=False)
    intercept: float
    objective: float
    kkt: float
    gap: float
    converged: bool
    iterations: int
    factorisations: int
    seconds: float
    reused: bool = False
    _xi: Array = field(repr=False)
    _loss: Loss = field(repr=False)
    _memory: Any = field(default=None, repr=False)
    _freedom: DegreesOfFreedom | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.B.flags.writeable = self.gamma.flags.writeable = False

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "df": self.df, "_freedom": None}  # a pickle holds no samples

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @cached_property
    def rank(self) -> int:
        """The rank of ``B``."""
        if not self.B.any():
            return 0
        values = linalg.singular_values(self.B)
        copy_distance = self._memory.copy_distance if isinstance(self._memory, Shares) else 0.0
        return int(np.count_nonzero(values > 1e-10 * values[0] + copy_distance))

    @cached_property
    def df(self) -> float:
        """The degrees of freedom: the sum over samples of ``∂ fitted mean / ∂ y``, the intercept included.

        It is known for convex fits with the squared, logistic and Poisson losses, and is NaN for others.
        It is worked out when it is first read. Until then, a cell of a grid keeps the grid's samples in
        memory.
        """
        return math.nan if self._freedom is None else self._freedom.value

    def linear_predictor(
        self, X: ArrayLike | None, Z: ArrayLike | None, *, offset: ArrayLike | None = None
    ) -> Array:
        """``⟨X_i, B⟩ + ⟨z_i, γ⟩ + intercept + offset_i`` for each sample.

        Args:
            X, Z: shapes ``(n, m, q)`` and ``(n, p)``; None for one that the fit did not have.
            offset: shape ``(n,)``; 0 by default.

        Returns:
            Shape ``(n,)``.
        """
        X, Z, offset = in_one_order({"X": X, "Z": Z, "offset": offset}, keep_first=True).values()
        given: Any = Z if X is None else X
        n = len(given)
        matrices, vectors = inputs.predictors(X, Z, n)
        check_shapes(self, matrices, vectors)
        s = matrices.reshape(n, -1) @ self.B.ravel() + vectors @ self.gamma + self.intercept
        known = inputs.per_sample("offset", offset, n)
        return s if known is None else s + known


def solver_state(fit: Solution) -> tuple[Array, Any]:
    """The fit's ξ and its point's ``memory``, from which another fit can start."""
    return fit._xi, fit._memory  # noqa: SLF001


def loss_of(fit: Solution) -> Loss:
    """The loss that was minimised."""
    return fit._loss  # noqa: SLF001


def check_shapes(fit: Solution, matrices: Array, vectors: Array) -> None:
    """Refuse samples that are not of the shapes that were fitted."""
    if (matrices.shape[1:], vectors.shape[1:]) != (fit.B.shape, fit.gamma.shape):
        raise ValueError(
            f"each sample needs X of shape {fit.B.shape} and Z of shape {fit.gamma.shape}, "
            f"but has {matrices.shape[1:]} and {vectors.shape[1:]}"
        )
