"""The contract of a penalty, and the helpers that penalties share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ppdna._numerics.jacobian import Jacobian
from ppdna._numerics.types import Array, Indices, Shape

# A dual norm this close to 1 is 1 but for rounding.
_ROUNDING = 1 + 1e-12
_sum_class: Callable[..., "Penalty"]  # see ``register_sum``


class Prox(NamedTuple):
    """The result of ``Penalty.prox``.

    Attributes:
        point: the proximal point, in the shape of its block.
        jacobian: a function of no arguments that builds the map's ``Jacobian`` there.
    """

    point: Array
    jacobian: Callable[[], Jacobian]


class Penalty(ABC):
    """A convex function, zero at zero and never negative.

    A subclass needs ``value`` and ``prox``; every other method has a default that is right for a
    norm. ``x``, ``u``, ``v`` and ``pull`` have the ``shape`` of their block: ``(m, q)`` for B and ``(p,)``
    for γ. Jacobians act on the entries in C order. ``first + second`` is the sum of two penalties on one
    block.
    """

    #: How many strengths a grid tunes: 1, or 2 for λ and λ′.
    strengths: ClassVar[int] = 1
    #: Whether the constructor takes ``groups``.
    grouped: ClassVar[bool] = False
    #: Whether the constructor takes ``weights``, one for each entry.
    weighted: ClassVar[bool] = False
    #: Whether the constructor takes ``edges``.
    on_graph: ClassVar[bool] = False
    #: Of two parts of a sum, the fit has exactly the zeros, ties or rank of the one that is higher in this.
    precedence: int = 2
    #: PPDNA's usual step length is multiplied by this. It changes the speed, and not the optimum.
    step_factor: float = 1.0

    @abstractmethod
    def value(self, x: Array) -> float:
        """The penalty at ``x``."""

    @abstractmethod
    def prox(self, v: Array, step: float) -> Prox:
        """The minimiser of ``step * value(x) + ‖x − v‖² / 2``."""

    def bind(self, shape: Shape, kept: Indices | None = None) -> "Penalty":
        """Check the penalty against a block's shape, and return it ready for that block.

        If some covariates are unpenalised, the penalty will see only the entries ``kept``.
        """
        return self

    def for_one_fit(self) -> "Penalty":
        """The penalty that one fit works with: itself, or a copy whose ``prox`` learns from its last call.

        Only such a copy may keep state, so that no result depends on what was fitted before.
        """
        return self

    def __add__(self, other: "Penalty") -> "Penalty":
        return _sum_class(self, other) if isinstance(other, Penalty) else NotImplemented

    def closed_sum(self, other: "Penalty", shape: Shape) -> "Penalty | None":
        """``self + other`` as one penalty with a closed proximal map, if this penalty knows of one."""
        return None

    def closed_parts(self, shape: Shape) -> tuple["Penalty", ...]:
        """One or two penalties that add up to this one, each with a closed proximal map."""
        return (self,)

    def keeps_empty(self, pull: Array) -> bool:
        """Whether the loss's negative gradient ``pull`` is known to be a subgradient at zero.

        If it is, zero is optimal for the block.
        """
        return not self.prox(pull, _ROUNDING).point.any()

    def dual_norm(self, u: Array, at_least: float = 0.0) -> float:
        """The least ``t ≥ at_least`` at which ``prox(u, t)`` has no penalty left."""
        # ⟨u, x⟩ / value(x) is a lower bound for any x. Taking x = prox(u, t) is Newton's method
        # on t; the nudge carries it over the last rounding error, so the result is an upper bound.
        t, nudge = at_least, 4e-16
        for _ in range(200):
            # At t = 0 the proximal map only moves u to where the penalty is finite.
            x = self.prox(u, t).point if t or math.isinf(self.value(u)) else u
            size = self.value(x)
            if size == 0:
                return t
            t = max(t, float(np.vdot(u, x)) / size) * (1 + nudge)
            nudge = min(2 * nudge, 1.0)
        return math.inf

    def feasible_scale(self, u: Array) -> float:
        """A number ``t ≥ 1``, as small as possible, with ``conjugate(u / t)`` finite."""
        return self.dual_norm(u, 1.0)

    def conjugate(self, u: Array) -> float:
        """The convex conjugate, at a point that ``feasible_scale`` has brought into its domain."""
        return 0.0

    def null_space(self, shape: Shape) -> Array | slice | None:
        """Directions that cost nothing: as rows, ``slice(None)`` for all, or None for none."""
        return None

    @classmethod
    def at(cls, strengths: tuple[float, ...], shape: Shape, **options: Any) -> Self:
        """The member of this family that a grid uses at these strengths."""
        return cls(*strengths, **options)

    @classmethod
    def in_a_sum(cls) -> "type[Penalty]":
        """The family that stands for this one in a model's list of two penalties."""
        return cls

    @classmethod
    def scales(cls, unit: Callable[..., "Penalty"], gradient: Array, curvature: float) -> tuple[float, ...]:
        """Each strength at α = 1: by default the least that keeps the block empty.

        ``unit(*strengths)`` builds a member. ``gradient`` is the block's at the null model, and
        ``curvature`` the loss's second derivative there along a typical coefficient.
        """
        least = unit(*[1.0] * cls.strengths).dual_norm(-gradient)
        if not least < 1e100:
            raise ValueError(
                f"no strength of {cls.__name__} keeps its block empty, so it is no norm. To tune it, give it "
                "its own scales, conjugate and feasible_scale"
            )
        return (least,) * cls.strengths

    @classmethod
    def scales_in_a_sum(
        cls, unit: Callable[..., "Penalty"], gradient: Array, curvature: float
    ) -> tuple[float, ...]:
        """``scales``, where a model adds this penalty to another. By default they are the same."""
        return cls.scales(unit, gradient, curvature)

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        """Value and gradient of what the minimax concave penalty takes off this one.

        ``knees`` has one τ for each array that ``magnitudes`` returns.
        """
        raise ValueError(f"{type(self).__name__} has no minimax concave form")

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        """For each term of the penalty, the non-negative quantities that it adds up."""
        raise ValueError(f"{type(self).__name__} has no minimax concave form")

    def __repr__(self) -> str:
        shown = (f"{k}={v!r}" for k, v in vars(self).items() if isinstance(v, float))
        return f"{type(self).__name__}({', '.join(shown)})"


def register_sum(kind: Callable[..., Penalty]) -> None:
    """Name the class that ``+`` builds. It is a subclass of ``Penalty``, so this module cannot import it."""
    global _sum_class
    _sum_class = kind


def strength(name: str, value: float) -> float:
    """``value`` as a float, if it is a valid strength."""
    if not isinstance(value, (float, Real)) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number, zero or more, but is {value!r}")
    return float(value)


def require_nonnegative(weights: Array) -> None:
    """Refuse ``weights`` that are negative or not finite, and name the first."""
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        place = ", ".join(map(str, np.unravel_index(bad.argmax(), bad.shape)))
        raise ValueError(f"weights[{place}] must be a finite number, zero or more")


def coordinate_axes(is_free: Array) -> Array | None:
    """A unit vector for each entry of a mask that is set, as rows of a ``null_space``; None if none is."""
    free = np.flatnonzero(is_free)
    return (free[:, None] == np.arange(is_free.size)).astype(float) if free.size else None


def soft_threshold(v: Array, threshold: Array | float) -> Array:
    """Move each entry towards zero by ``threshold``, and stop there."""
    return v - np.minimum(np.maximum(v, -threshold), threshold)


def mcp_excess(x: Array, knee: float) -> tuple[Array, Array]:
    """``|x| − MCP(x)`` at unit strength, a Huber function, and its derivative."""
    slope = np.clip(x / knee, -1.0, 1.0)
    return slope * x - (0.5 * knee * slope**2 if knee < math.inf else 0.0), slope


def pairwise_scales(unit: Callable[..., Penalty], gradient: Array) -> tuple[float, float]:
    """Strengths that just empty the block, when the second term sums over all pairs.

    An entry is in p − 1 pairs, so λ′ = λ / (p − 1) gives the two terms the same weight on it.
    """
    share = 1 / max(gradient.size - 1, 1)
    lam = unit(1.0, share).dual_norm(-gradient)
    return lam, lam * share
