"""The cache through which the fits of a path or a sheet save each other work."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppdna._numerics.linalg import norm
from ppdna._numerics.types import Array
from ppdna._problem.block import Block
from ppdna._problem.design import Point
from ppdna._problem.problem import Problem
from ppdna.solvers._curvature import Curvature
from ppdna.solvers._gram import Rows
from ppdna.solvers._hessian import Hessian
from ppdna.solvers._iterate import Iterate
from ppdna.solvers._working_set import WorkingSet

# A little more than the cells of a row that need a solve, so that a cell finds the row above. More would
# push the design out of the processor's cache.
_MAX_ENTRIES = 8
_MIN_COST = 0.2  # a curvature that costs less than this share of a step is not worth looking for
_MIN_BYTES = 2**25  # a block's entries may take this much, or as much as the block
_STEP_PER_ERROR, _MIN_STEP_FACTOR = 3.5, 0.03  # see ``learn_steps``


class _Position(NamedTuple):
    """Coefficients and a subgradient: their lengths, and their directions end to end."""

    size: float
    strength: float
    directions: Array

    @classmethod
    def of(cls, x: Array, subgradient: Array) -> "_Position | None":
        size, strength = norm(x), norm(subgradient)
        if not (0 < size < math.inf and 0 < strength < math.inf):
            return None
        return cls(size, strength, np.concatenate((x / size, subgradient / strength)))

    def distance(self, other: "_Position") -> float:
        """The relative distance, in which the strength does not count: a curvature can be scaled to it."""
        squared_chord = max(4 - 2 * self.directions.dot(other.directions), 0.0)
        return math.hypot(math.sqrt(squared_chord), other.size / self.size - 1)


class SolverCache:
    """Curvatures and step lengths from a run of fits on one design.

    They change the steps that a fit takes, and so its last digits. Fits that must not depend on each
    other must not share a cache.
    """

    def __init__(self) -> None:
        #: The last Hessian that a tall design's fits have built.
        self.hessian: Hessian | None = None
        #: The columns that a large lasso's fits have used.
        self.columns: WorkingSet | None = None
        self._last: dict[Block, Rows] = {}
        self._entries: dict[Block, list[tuple[_Position, Curvature]]] = {}
        self._step_factors: dict[Block, float] = {}

    def step_factors(self, problem: Problem) -> Array:
        """For each term and then the loss, the factor on its usual proximal step with which a fit begins."""
        return np.array([*(self._step_factors.get(term.block, 1.0) for term in problem.terms), 1.0])

    def learn_steps(self, start: Point, first: Iterate, last: Iterate) -> None:
        """End a fit: shorten the steps of the blocks whose start was better in x than in the gradient.

        The usual step follows the length of x. Where one singular value makes up most of that, a slight
        error in the gradient wipes out the others, and each Newton system wins back only a few. So the step
        goes halfway towards a multiple of the ratio of the start's two errors.
        """
        guess = first.problem.flatten(start)
        for term, step in zip(first.problem.terms, first.steps.terms, strict=True):
            if not self._entries[term.block]:
                continue  # its Newton systems are cheap, or its Jacobian jumps
            in_x = norm(last.x[term.place] - guess[term.place])
            in_gradient = norm(last.g[term.place] - first.g[term.place])
            if in_x > 0 and in_gradient > 0:
                factor = self._step_factors.get(term.block, 1.0)
                best = factor * _STEP_PER_ERROR * in_x / in_gradient / step
                self._step_factors[term.block] = math.sqrt(factor * min(max(best, _MIN_STEP_FACTOR), 1.0))

    def build(self, state: Iterate, position: int, damping: float) -> Curvature:
        """A new curvature of ``problem.terms[position]``, with the help of the block's last one."""
        block = state.problem.terms[position].block
        curvature = Curvature.at(state, position, damping, self._last.pop(block, None))
        if not curvature.is_curved:
            self._last[block] = curvature.part.rows
        return curvature

    def store(self, problem: Problem, curvatures: Sequence[Curvature]) -> None:
        """Keep the curvatures with which a fit ended, and forget the oldest."""
        for term, curvature in zip(problem.terms, curvatures, strict=True):
            # The Jacobian of a piecewise linear map jumps, so a point's nearness says nothing about it.
            if not curvature.is_curved or curvature.cost < _MIN_COST:
                continue
            if not (position := _Position.of(curvature.x, curvature.subgradient)):
                continue
            others = [
                entry for entry in self._entries[term.block] if entry[1].jacobian is not curvature.jacobian
            ]
            entries = self._entries[term.block] = [*others, (position, curvature)][-_MAX_ENTRIES:]
            max_bytes = max(_MIN_BYTES, term.block.rows.nbytes)
            while len(entries) > 1 and sum(old.part.rows.nbytes for _, old in entries) > max_bytes:
                del entries[0]

    def forget_curvatures(self) -> None:
        """Free the memory of the curvatures, and keep the step lengths."""
        self._last, self._entries = {}, {}

    def recall(self, state: Iterate, tol: float) -> list[Curvature | None]:
        """Begin a fit: for each term the nearest curvature, if it is near enough to be worth using."""
        # A block that was made for one fit alone would otherwise be held for ever.
        blocks = [term.block for term in state.problem.terms]
        self._last = {block: self._last[block] for block in blocks if block in self._last}
        self._step_factors = {
            block: self._step_factors[block] for block in blocks if block in self._step_factors
        }
        self._entries = {block: self._entries.get(block, []) for block in blocks}
        return [self._nearest(state, position, tol) for position in range(len(state.problem.terms))]

    def _nearest(self, state: Iterate, position: int, tol: float) -> Curvature | None:
        entries = self._entries[state.problem.terms[position].block]
        if not entries or not (here := _Position.of(*state.pair(position))):
            return None
        distances = [here.distance(there) for there, _ in entries]
        there, nearest = entries[distances.index(min(distances))]
        # Each step with it cuts the residual by a factor that is a little less than that distance.
        if not nearest.is_worth_keeping(0.7 * min(distances), state.kkt, tol):
            return None
        return nearest.scaled(there.strength / here.strength)  # D is inversely proportional to the strength
