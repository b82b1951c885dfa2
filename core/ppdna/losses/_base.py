"""The contract of a loss, and the base classes of the built-in ones."""

import functools
import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._samples import inputs


class NoFiniteFit(ValueError):
    """The loss falls for ever along some unpenalised direction."""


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

    The predictor ``s``, the response ``y``, a dual vector ``xi`` and a point ``v`` have shape ``(n,)``.
    The defaults suit a loss of the residual ``y − s``. Subclasses outside the package are not supported.
    """

    name: str
    #: The name of the error that ``score`` measures.
    score_name: ClassVar[str] = "RMSE"
    #: Whether the gradient exists everywhere, as Nesterov's method needs.
    smooth: bool = True
    #: Whether this is ½‖y − s‖², for which samples can be rotated and compressed.
    quadratic: ClassVar[bool] = False
    #: Whether this is a mean over samples, not a sum, so that more samples need no stronger penalty.
    averaged: ClassVar[bool] = False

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
        """Each response's variance: the second derivative where the gradient is ``xi``. None if alike."""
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

    def sample_errors(self, s: Array, y: Array) -> Array:
        """Each sample's error, such as its squared residual or its deviance, in the shape of ``s``."""
        return (s - y) ** 2

    def score_of_mean(self, mean_error: Array) -> Array:
        """The validation error that a mean of ``sample_errors`` stands for."""
        return np.sqrt(mean_error)

    def mean_of_score(self, score: Array) -> Array:
        """The inverse of ``score_of_mean``."""
        return np.square(score)

    def score(self, s: Array, y: Array) -> Array:
        """The validation error of each row of predictors ``s``: lower is better."""
        return self.score_of_mean(np.mean(self.sample_errors(s, y), axis=-1))

    def metrics(self, s: Array, y: Array) -> dict[str, float]:
        """Further measures of a test set's predictions."""
        return {}

    def weighted_score(self, s: Array, y: Array, sample_weight: ArrayLike | None) -> Array:
        """``score``, with each sample counted ``sample_weight`` times (shape ``(n,)``, or None)."""
        weights = inputs.sample_weights(sample_weight, y.size)
        if weights is None:
            return self.score(s, y)
        require_weights(self)
        present = weights > 0
        errors = self.sample_errors(s[..., present], y[present])
        return self.score_of_mean(errors @ weights[present] / weights.sum())

    def weighted_metrics(self, s: Array, y: Array, sample_weight: ArrayLike | None) -> dict[str, float]:
        """``metrics``, with each sample counted ``sample_weight`` times (shape ``(n,)``, or None)."""
        if sample_weight is not None:
            require_weights(self)
        return self.metrics(s, y)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in vars(self).items())})"


def is_own(loss: Loss, *methods: str) -> bool:
    """Whether these methods are the package's, so that its other methods are known to agree with them."""
    return _has_own(type(loss), methods)


@functools.lru_cache
def _has_own(kind: type, methods: tuple[str, ...]) -> bool:
    return all(getattr(kind, name).__module__.startswith("ppdna.") for name in methods)


def is_built_in(loss: Loss) -> bool:
    """Whether this is one of the package's losses, or a subclass that leaves its mathematics alone."""
    return is_own(loss, "value", "gradient", "prox", "conjugate", "score", "metrics")


def require_weights(loss: Loss) -> None:
    """Refuse a loss that gives only its sum, in which no sample can be weighted."""
    if not is_built_in(loss):
        raise ValueError(
            f"the loss {type(loss).__name__} cannot take sample weights; the built-in losses can"
        )


def weighted_median(values: Array, weights: Array) -> float:
    """The median of ``values``, each repeated ``weights`` times."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    lower = np.searchsorted(below, 0.5 * below[-1], "left")
    upper = np.searchsorted(below, 0.5 * below[-1], "right")
    return float(0.5 * (values[order[lower]] + values[order[upper]]))


class SeparableLoss(Loss):
    """A sum with one term for each sample, which can therefore be weighted term by term."""

    @abstractmethod
    def terms(self, s: Array, y: Array) -> Array:
        """Each sample's part of ``value``."""

    @abstractmethod
    def conjugate_terms(self, xi: Array, y: Array) -> Array:
        """Each sample's part of ``conjugate``."""

    @abstractmethod
    def weighted_spread(self, s: Array, y: Array, weights: Array) -> float:
        """``spread``, with each sample repeated ``weights`` times."""

    def value(self, s: Array, y: Array) -> float:
        return float(self.terms(s, y).sum())

    def conjugate(self, xi: Array, y: Array) -> float:
        return float(self.conjugate_terms(xi, y).sum())

    def spread(self, s: Array, y: Array) -> float:
        return self.weighted_spread(s, y, np.ones(y.size))

    def score_of_mean(self, mean_error: Array) -> Array:
        return mean_error

    def mean_of_score(self, score: Array) -> Array:
        return score


class RobustLoss(SeparableLoss):
    """A loss whose slope is bounded, so that the fit does not depend on how far out an outlier is."""

    @property
    def linear_from(self) -> float:
        """The size of residual beyond which the loss is a straight line."""
        return 0.0

    def sample_errors(self, s: Array, y: Array) -> Array:
        return self.terms(s, y)

    def outlier_limit(self, s: Array, y: Array, weights: Array) -> float:
        """Ten times the size of a typical residual; infinite if no residual is typical."""
        sizes = np.abs(y - s)
        values, codes = np.unique(y, return_inverse=True)
        commonest = values[np.bincount(codes, weights).argmax()]
        # Rounding errors say nothing of a typical residual, nor does a value that most responses may share.
        is_informative = (sizes > 1e-12 * np.abs(y)) & (y != commonest)
        if not is_informative.any():
            return math.inf
        return 10 * weighted_median(sizes[is_informative], weights[is_informative])

    def weighted_spread(self, s: Array, y: Array, weights: Array) -> float:
        return norm(np.sqrt(weights) * np.minimum(np.abs(y - s), self.outlier_limit(s, y, weights)))


class LinkedLoss(SeparableLoss):
    """A negative log-likelihood with its canonical link, so that ``xi + y`` is the fitted mean."""

    score_name = "deviance"
    #: The largest possible mean.
    ceiling: ClassVar[float]

    def gradient(self, s: Array, y: Array) -> Array:
        return self.mean(s) - y

    def clip(self, xi: Array, y: Array) -> Array:
        return np.minimum(np.maximum(xi, -y), self.ceiling - y)

    def feasible_scale(self, xi: Array, y: Array) -> float:
        return 1.0 if (xi == self.clip(xi, y)).all() else math.inf

    def check_minimum(self, free: Array, y: Array) -> None:
        # Look for a move that takes means towards observed bounds, and leaves the others alone.
        from scipy.optimize import linprog

        signs = (y >= self.ceiling) - 1.0 * (y <= 0)
        bound, inner = (free * signs).T[signs != 0], free.T[signs == 0]
        best = linprog(-bound.sum(axis=0), -bound, np.zeros(len(bound)), inner, np.zeros(len(inner)), (-1, 1))
        if best.success and best.fun < -1e-4:
            raise NoFiniteFit(
                "the unpenalised features separate the classes, or the zero counts from the rest, "
                "so no finite fit exists; give them a penalty above zero"
            )

    def room(self, xi: Array, y: Array) -> Array:
        return (xi + y) * (1 - (xi + y) / self.ceiling)

    def weighted_spread(self, s: Array, y: Array, weights: Array) -> float:
        return math.sqrt(weights.sum())

    def centre(self, y: Array) -> float:
        return self.weighted_centre(y, np.ones(y.size), np.zeros(y.size))

    @abstractmethod
    def weighted_centre(self, y: Array, weights: Array, offset: Array) -> float:
        """The best constant to add to ``offset``, or one close to it."""
