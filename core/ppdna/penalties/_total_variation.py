"""Total variation on a graph."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ppdna._numerics.compiling import kernel
from ppdna._numerics.flows import denoise
from ppdna._numerics.graph import Graph
from ppdna._numerics.jacobian import tied_by_region
from ppdna._numerics.types import Array, Indices, Shape
from ppdna.penalties._base import Penalty, Prox, mcp_excess, soft_threshold, strength
from ppdna.penalties._fused import denoise_chain
from ppdna.penalties._lasso import Lasso
from ppdna.penalties._neighbours import NeighbourPenalty

# The lasso term's scale, as a share of the other's. It predicted best on images of flat shapes.
_LASSO_SHARE = 0.15


class TotalVariation(NeighbourPenalty):
    """``lam * Σ |x_a| + lam2 * Σ |x_a − x_b|`` over neighbours a and b: flat regions on a zero background.

    Args:
        lam: the strength on the entries.
        lam2: the strength on the differences.
        edges: None for the four neighbours of each entry of B, or a chain on γ; ``"rows"`` for each entry
            of B and the one below it; ``"columns"`` for each and the one beside it; or shape ``(k, 2)``,
            pairs of positions in ``B.ravel()`` or γ. A pair that is listed twice counts twice.

    >>> import numpy as np, ppdna
    >>> ppdna.TotalVariation(0.0, 1.0).prox(np.array([[4.0, 5.0], [0.0, 1.0]]), 1.0).point
    array([[3.5, 3.5],
           [1.5, 1.5]])
    """

    strengths = 2
    lam_is_lasso = True
    step_factor = 0.12  # a longer step merges and splits many regions at once, which misleads Newton's method

    def __init__(self, lam: float, lam2: float, edges: ArrayLike | None = None) -> None:
        self.lam, self.lam2 = strength("lam", lam), strength("lam2", lam2)
        super().__init__(edges)
        self._remembers = False
        self._loads: Array | None = None  # the flow that the last call of ``prox`` ended with

    def for_one_fit(self) -> Self:
        working: Self = copy.copy(self)
        working._remembers, working._loads = True, None
        return working

    def value(self, x: Array) -> float:
        jumps = self.graph_on(x.shape).differences(x)
        return float(self.lam * np.abs(x).sum() + self.lam2 * np.abs(jumps).sum())

    def prox(self, v: Array, step: float) -> Prox:
        if not step * self.lam2:
            return Lasso(self.lam).prox(v, step)
        if (axis := self.graph_on(v.shape).axis_of_chains) is not None:
            x, regions = _along_lines(v, axis, step * self.lam2, step * self.lam)
        else:
            x, regions = self._by_cuts(v, step)

        return Prox(x.reshape(v.shape), lambda: tied_by_region(regions, np.ones(x.size)))

    def _by_cuts(self, v: Array, step: float) -> tuple[Array, Indices]:
        graph = self.graph_on(v.shape)
        flows = np.zeros(2 * graph.first.size) if self._loads is None else self._loads
        if self._remembers:
            self._loads = flows
        flat = np.ascontiguousarray(v, dtype=float).ravel()
        return denoise(flat, step * self.lam2, step * self.lam, *graph.arcs, flows, *graph.ones)[:2]

    def null_space(self, shape: Shape) -> Array | slice | None:
        if self.lam:
            return None
        return self.graph_on(shape).constants() if self.lam2 else slice(None)

    @classmethod
    def in_a_sum(cls) -> type[Penalty]:
        return Differences if cls is TotalVariation else cls

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        """Strengths in a fixed proportion that just keep the block empty."""
        lam2 = unit(_LASSO_SHARE, 1.0).dual_norm(-gradient)
        return _LASSO_SHARE * lam2, lam2

    def magnitudes(self, x: Array) -> tuple[Array, ...]:
        return np.abs(x), np.abs(self.graph_on(x.shape).differences(x))

    def concave_part(self, x: Array, knees: tuple[float, ...]) -> tuple[float, Array]:
        graph = self.graph_on(x.shape)
        value, gradient = Lasso(self.lam).concave_part(x, knees)
        excess, slope = mcp_excess(graph.differences(x), knees[1])
        divergence = graph.divergence(slope).reshape(x.shape)
        return value + self.lam2 * float(excess.sum()), gradient + self.lam2 * divergence


def graph_to_cut(penalty: Penalty, shape: Shape) -> Graph | None:
    """The graph of a penalty that is total variation itself, if its proximal map needs minimum cuts."""
    if not isinstance(penalty, TotalVariation) or type(penalty) not in (TotalVariation, Differences):
        return None
    graph = penalty.graph_on(shape)
    return graph if penalty.lam2 and graph.axis_of_chains is None else None


def _along_lines(v: Array, axis: int, weight: float, threshold: float) -> tuple[Array, Indices]:
    """The results of ``denoise``, more quickly, where the graph is a chain along one axis for each line."""
    lines = np.ascontiguousarray(np.atleast_2d(v.T if axis == 0 else v), dtype=float)
    x = soft_threshold(_denoise_lines(lines, weight), threshold)
    regions = np.cumsum(np.diff(x, prepend=np.nan) != 0).reshape(x.shape)
    if threshold:
        regions[x == 0] = -1
    return (x.T.ravel(), regions.T.ravel()) if axis == 0 else (x.ravel(), regions.ravel())


@kernel()
def _denoise_lines(lines: Array, weight: float) -> Array:
    out = np.empty_like(lines)
    for k in range(len(lines)):
        out[k] = denoise_chain(lines[k], weight)
    return out


class Differences(TotalVariation):
    """The family with no lasso term, and so with one strength."""

    strengths = 1
    lam_is_lasso = True

    @classmethod
    def at(cls, strengths: tuple[float, ...], shape: Shape, **options: Any) -> Self:
        return cls(0.0, strengths[0], **options)

    @classmethod
    def scales(cls, unit: Callable[..., Penalty], gradient: Array, curvature: float) -> tuple[float, ...]:
        """The least strength at which a first step from the null model is flat."""
        member = unit(1.0)
        assert isinstance(member, Differences)
        return (member.dual_norm(member.graph_on(gradient.shape).centred(-gradient)),)
