"""The parts that the proximal Newton methods share: the Hessian's weights, and the rules for a step.

Each minimises the penalties plus a quadratic model of the loss, and searches along the line to that minimum.
The model's Hessian is kept from step to step, for as long as the extra steps cost less than a new one.
"""

import math
from collections.abc import Callable

import numpy as np

from ppdna._numerics.types import Array
from ppdna._problem.design import Design
from ppdna._problem.problem import Scale
from ppdna.losses._base import LinkedLoss, is_built_in

_STEP_LENGTHS = 0.5 ** np.arange(12)


def is_likelihood(design: Design) -> bool:
    """Whether the loss is one whose second derivatives are known."""
    return is_built_in(design.given_loss) and isinstance(design.given_loss, LinkedLoss)


def hessian_weights(design: Design, xi: Array) -> Array:
    """The positive ``w`` of the Hessian ``Aᵀ diag(w) A``, where the loss has the gradient ``xi``."""
    variances = design.variances(xi)
    return np.ones(design.n) if variances is None else np.maximum(variances, 1e-300)


def steps_left(rate: float, residual: float, goal: float) -> float:
    """How many steps it takes to reach the goal, if each multiplies the residual by ``rate``."""
    return math.log(min(goal / residual, 0.1)) / math.log(rate) if 0 < rate < 1 and goal > 0 else math.inf


def backtrack(
    objective_at: Callable[[float], float], objective: float, scale: Scale, rounding: float
) -> tuple[float, float]:
    """The first step length of 1, ½, ¼… that does not raise the objective, or 0; and the objective there.

    ``rounding`` is the relative error of an objective. A rise that small does not count.
    """
    ceiling = objective + rounding * (abs(objective) + scale.objective)
    for length in _STEP_LENGTHS:
        if (reached := objective_at(length)) <= ceiling:
            return float(length), reached
    return 0.0, objective
