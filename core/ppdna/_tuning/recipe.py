"""Everything that decides a fit, beside the samples and the α values."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ppdna._family import SumFamily, alpha_of_each_strength, member
from ppdna._model import MATRIX, VECTOR, Model, block_options, has_ratio
from ppdna._numerics.types import Array
from ppdna._samples import inputs
from ppdna._samples.samples import Penalisation, Samples
from ppdna._tuning.grid import Grid
from ppdna.losses._base import Loss
from ppdna.losses._huber import Huber


@dataclass(frozen=True, eq=False)
class Recipe:
    """A model with its loss and its solver.

    Attributes:
        loss, fit_intercept, tol, solver, max_iter: as for ``solve``.
        scoring: the loss whose validation error scores the fits, where tuning has varied ``loss``.
        criterion: "aic" or "bic", if the fits are scored on their own samples.
        unpenalised: the positions of covariates that it leaves free, beside those that the samples say.
        uses_matrix: False for a model of the covariates alone.
        name, params: what tells it from other recipes in a cache, and its tuned settings as JSON.
    """

    model: Model
    loss: Loss
    fit_intercept: bool
    tol: float = 1e-6
    solver: str = "ppdna"
    max_iter: int | None = None
    scoring: Loss | None = None
    criterion: str | None = None
    unpenalised: Array | None = None
    uses_matrix: bool = True
    name: str = ""
    params: str | None = None

    def varied(self, settings: Mapping[str, Any]) -> "Recipe":
        """The recipe with a value for some of the ``TUNED_SETTINGS``."""
        if not settings:
            return self
        # A smaller δ makes every Huber loss smaller, so each variant's own loss could not choose among them.
        recipe = replace(self, scoring=self.loss, params=json.dumps(settings))
        for name, value in settings.items():
            recipe = TUNED_SETTINGS[name](recipe, value)
        return recipe

    def blocks(self, shape: tuple[int, ...], p: int, penalisation: Penalisation) -> list[int]:
        """The blocks that it penalises, in samples that have such matrices and so many covariates."""
        is_free = np.zeros(p, bool)
        for mask in (self.unpenalised, penalisation.unpenalised):
            is_free |= inputs.column_mask(mask, p)
        if penalisation.factors is not None:
            is_free |= penalisation.factors == 0
        return [MATRIX] * bool(self.uses_matrix and math.prod(shape)) + [VECTOR] * (not is_free.all())

    def seen(self, samples: Samples) -> Samples:
        """The samples without what the model ignores."""
        return samples if self.uses_matrix else samples._replace(X=np.zeros((len(samples.X), 0, 0)))

    def grid(self, training: Samples, used: Array | None = None) -> Grid:
        """The model on these samples. ``used`` marks their covariates, if they lack some of a study's."""
        samples, model, (groups, unpenalised, factors) = (
            self.seen(training),
            self.model,
            training.penalisation,
        )
        if self.unpenalised is not None:
            own = inputs.column_mask(self.unpenalised, samples.Z.shape[1] if used is None else used.size)
            own = own if used is None else own[used]
            unpenalised = own if unpenalised is None else own | unpenalised
        if used is not None and isinstance(model.edges, np.ndarray) and not model.matrix.on_graph:
            positions = np.cumsum(used) - 1
            model = model.replace(edges=positions[model.edges[used[model.edges].all(axis=1)]])
        return Grid(
            samples.X,
            samples.Z,
            samples.y,
            model,
            groups=groups,
            loss=self.loss,
            fit_intercept=self.fit_intercept,
            tol=self.tol,
            solver=self.solver,
            unpenalised=unpenalised,
            max_iter=self.max_iter,
            sample_weight=samples.sample_weight,
            offset=samples.offset,
            penalty_factors=factors,
        )


def _with_delta(recipe: Recipe, delta: float) -> Recipe:
    if not isinstance(recipe.loss, Huber):
        raise ValueError("only the huber loss has a 'delta' to tune")
    return replace(recipe, loss=Huber(delta))


def _with_ratio(recipe: Recipe, ratio: float) -> Recipe:
    return replace(recipe, model=recipe.model.replace(ratio=ratio))


#: What ``tune`` may list for a penalised model, in a sweep or an estimator. Each value is a positive number.
TUNED_SETTINGS: dict[str, Callable[[Recipe, float], Recipe]] = {"delta": _with_delta, "ratio": _with_ratio}


def checked_settings(tune: Mapping[str, Any]) -> dict[str, list[float]]:
    """The values to try for each setting, in order. Raises ``ValueError``."""
    listed = {name: list(values) if np.ndim(values) else [values] for name, values in tune.items()}
    for name, values in listed.items():
        if name not in TUNED_SETTINGS:
            raise ValueError(
                f"a penalised model cannot tune '{name}'. Beside its α values, which have the grid or the "
                f"search, it can tune {' and '.join(map(repr, TUNED_SETTINGS))}"
            )
        if not values or not all(isinstance(value, Real) and 0 < float(value) < math.inf for value in values):
            raise ValueError(f"the values of '{name}' must be numbers above zero")
    return {
        name: sorted({np.asarray(value).item() for value in listed[name]})
        for name in TUNED_SETTINGS
        if name in listed
    }


def is_symmetric(model: Model, nodes: int) -> bool:
    """Whether B's penalty is the same for a square matrix and its transpose, as a symmetric B needs."""
    shape, options = (nodes, nodes), block_options(model, MATRIX, groups=None)
    penalty = member(model.matrix, alpha_of_each_strength(model.matrix, 1.0, 1.0), shape, options).bind(shape)
    probe = np.random.default_rng(0).random(shape)
    return math.isclose(penalty.value(probe), penalty.value(probe.T.copy()))


def prefers_search(model: Model) -> bool:
    """Whether it has a sum whose ``ratio`` was not given. Tying its strengths may be far from the best."""
    is_sum = SumFamily in (type(model.matrix), type(model.vector))
    return is_sum and not has_ratio(model)
