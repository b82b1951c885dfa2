"""What solvers and grids know of a loss."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array


class LossProx(NamedTuple):
    """A proximal point and the map's Jacobian there.

    The Jacobian is ``diag(slopes)``, except that it has eigenvalue 1 along the unit vector
    ``radial``, if there is one; the slopes are then all equal.
    """

    point: Array
    slopes: Array
    radial: Array | None = None


class Loss(ABC):
    """A convex function of the linear predictor ``s``, summed over samples.

    The defaults suit a loss of the residual ``y − s``. Subclasses outside the package are not supported.
    """

    name: ClassVar[str]
    #: What ``score`` measures.
    score_name: ClassVar[str] = "RMSE"
    #: Whether the gradient exists everywhere, as Nesterov's method needs.
    smooth: ClassVar[bool] = True
    #: Whether this is ½‖y − s‖², for which samples can be rotated and compressed.
    quadratic: ClassVar[bool] = False

    @abstractmethod
    def value(self, s: Array, y: Array) -> float:
        """The summed loss."""

    @abstractmethod
    def gradient(self, s: Array, y: Array) -> Array:
        """A subgradient in ``s``."""

    @abstractmethod
    def prox(self, v: Array, step: float, y: Array) -> LossProx:
        """The minimiser of ``step * value(s) + ‖s − v‖² / 2``."""

    @abstractmethod
    def conjugate(self, xi: Array, y: Array) -> float:
        """The convex conjugate, where ``feasible_scale`` is 1."""

    def clip(self, xi: Array, y: Array) -> Array:
        """The nearest point in the conjugate's domain."""
        return xi

    def feasible_scale(self, xi: Array, y: Array) -> float:
        """The least ``t ≥ 1`` with ``xi / t`` in the conjugate's domain; infinite if none."""
        return 1.0

    def room(self, xi: Array, y: Array) -> Array | None:
        """The variance of each response, by which ``xi`` may be moved; None if all are alike."""
        return None

    def check(self, y: Array, fit_intercept: bool) -> None:
        """Raise ``ValueError`` if ``y`` cannot be fitted with this loss."""
        return

    def check_minimum(self, free: Array, y: Array) -> None:
        """Raise ``ValueError`` if the loss falls for ever in the span of the rows ``free``."""
        return

    def centre(self, y: Array) -> float:
        """The best constant predictor, or one close to it."""
        return float(np.median(y))

    def spread(self, s: Array, y: Array) -> float:
        """Roughly how far the predictor can usefully move from ``s``."""
        return norm(y - s)

    def mean(self, s: Array) -> Array:
        """The predicted response at the linear predictor ``s``."""
        return s

    def score(self, s: Array, y: Array) -> Array:
        """The validation error of each row of predictors ``s``: lower is better."""
        return np.sqrt(np.mean((s - y) ** 2, axis=-1))

    def metrics(self, s: Array, y: Array) -> dict[str, float]:
        """Further measures of a test set's predictions."""
        return {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in vars(self).items())})"


class RobustLoss(Loss):
    """A loss whose slope is bounded, so that the fit does not depend on how far out an outlier is."""

    def spread(self, s: Array, y: Array) -> float:
        sizes = np.abs(y - s)
        values, counts = np.unique(y, return_counts=True)
        # Rounding errors say nothing of a typical residual, nor does a value that most responses may share.
        telling = sizes[(sizes > 1e-12 * np.abs(y)) & (y != values[counts.argmax()])]
        return norm(np.minimum(sizes, 10 * np.median(telling)) if telling.size else sizes)


class LinkedLoss(Loss):
    """A negative log-likelihood with its canonical link, so that ``xi + y`` is the fitted mean."""

    score_name = "deviance"
    #: The largest possible mean.
    ceiling: ClassVar[float]

    def gradient(self, s: Array, y: Array) -> Array:
        return self.mean(s) - y

    def clip(self, xi: Array, y: Array) -> Array:
        return np.clip(xi, -y, self.ceiling - y)

    def feasible_scale(self, xi: Array, y: Array) -> float:
        return 1.0 if np.array_equal(xi, self.clip(xi, y)) else math.inf

    def check_minimum(self, free: Array, y: Array) -> None:
        # Look for a move that takes means towards observed bounds, and leaves the others alone.
        from scipy.optimize import linprog

        signs = (y >= self.ceiling) - 1.0 * (y <= 0)
        bound, inner = (free * signs).T[signs != 0], free.T[signs == 0]
        best = linprog(-bound.sum(axis=0), -bound, np.zeros(len(bound)), inner, np.zeros(len(inner)), (-1, 1))
        if best.success and best.fun < -1e-4:
            raise ValueError(
                "the unpenalised features separate the classes, or the zero counts from the rest, "
                "so no finite fit exists; give them a penalty above zero"
            )

    def room(self, xi: Array, y: Array) -> Array:
        return (xi + y) * (1 - (xi + y) / self.ceiling)

    def spread(self, s: Array, y: Array) -> float:
        return math.sqrt(y.size)
