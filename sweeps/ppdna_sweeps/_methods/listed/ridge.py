"""The baseline ``ridge``: ridge regression on the flattened samples."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

import ppdna
from ppdna._samples import Array, Samples
from ppdna._tuning import FitFacts, fits_along
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Fit
from ppdna_sweeps._methods.listed.base import ListedMethod
from ppdna_sweeps._methods.listed.reduced import reduced
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._responses.numbers import Numbers
from ppdna_sweeps._sources.base import Source

#: scikit-learn's ``alpha`` as a share of the features' sum of squares. At 10 the model is all but empty.
_SHARES = [float(f"{share:.2g}") for share in np.geomspace(10, 1e-8, 28)]


class _Found(NamedTuple):
    """The coefficients of the centred features, and those of the free covariates."""

    penalised: Array
    free: Array
    intercept: float
    converged: bool


class RidgeMethod(ListedMethod):
    """It minimises the summed loss plus ``alpha / 2`` times the squared coefficients.

    The loss is the sweep's if that is logistic or Poisson, and otherwise half the squared error. The
    covariates' penalty factors count, and those that are unpenalised are left free.
    """

    ordered, selects = True, False
    combinations_in_a_task = 100  # they share one factorisation

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if not section.is_called("ridge"):
            return None
        section.allow_only("ridge", "model", "tune", "rule")
        tune = section.own_tuning(("share", "alpha"), descending=True) or {"share": _SHARES}
        return cls(section.name or "ridge", section, config, source, tune, {"baseline": "ridge"})

    def settings_of(self, params: str | None) -> dict[str, Any]:
        """A share's ``alpha`` is recorded too, but it follows from the samples."""
        settings = super().settings_of(params)
        return {"share": settings["share"]} if "share" in settings else settings

    def bytes_copied(self, source: Source) -> int:
        is_wide = math.prod(source.shape) + source.p > source.n
        return 40 * source.n**2 if is_wide and source.viewed_bytes else super().bytes_copied(source)

    def fit_with(self, training: Samples, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        samples, p, weights = training, training.Z.shape[1], training.weights
        _, unpenalised, given = training.penalisation
        factors = np.ones(p) if given is None else given
        is_free = (factors == 0) | (False if unpenalised is None else unpenalised)
        units, free = np.sqrt(factors[~is_free]), samples.Z[:, is_free]
        penalised = samples._replace(Z=samples.Z[:, ~is_free] / units)
        features, centre, lift = reduced(penalised, weights / weights.sum() * self.intercept)
        curvature = self.response.curvature(samples.y, weights, samples.offsets)
        total = float(curvature @ np.einsum("ij,ij->i", features, features)) or 1.0
        alphas = [each["alpha"] if "alpha" in each else each["share"] * total for each in settings]
        path = self._least_squares_path if isinstance(self.response, Numbers) else self._likelihood_path
        for each, alpha, found in zip(settings, alphas, path(features, free, samples, alphas), strict=True):
            coefficients, gamma = lift(found.penalised), np.empty(p)
            entries = coefficients.size - units.size
            gamma[~is_free], gamma[is_free] = coefficients[entries:] / units, found.free
            B = coefficients[:entries].reshape(samples.X.shape[1:])
            model = LinearModel(B, gamma, found.intercept - float(centre @ coefficients))
            facts = FitFacts(params=json.dumps(each | {"alpha": alpha}), converged=found.converged)
            yield Fit.of_model(model, facts)

    def _least_squares_path(
        self, features: Array, free: Array, samples: Samples, alphas: Sequence[float]
    ) -> Iterator[_Found]:
        """Every fit from one decomposition. A direction that rounding errors would decide stays at zero."""
        roots = np.sqrt(samples.weights)
        columns = np.column_stack((free, np.full(roots.size, float(self.intercept)))) * roots[:, None]
        rest = np.column_stack((features, samples.y - samples.offsets)) * roots[:, None]
        explained = np.linalg.pinv(columns, rtol=1e-12) @ rest
        rest -= columns @ explained
        features, y = rest[:, :-1], rest[:, -1]
        values, vectors = np.linalg.eigh(features.T @ features)
        products, rounding = y @ features @ vectors, values.max(initial=0) * values.size * np.finfo(float).eps
        for alpha in alphas:
            is_known = values + alpha > rounding
            penalised = vectors @ np.divide(products, values + alpha, np.zeros(values.size), where=is_known)
            *of_free, intercept = explained[:, -1] - explained[:, :-1] @ penalised
            yield _Found(penalised, np.array(of_free), float(intercept), True)

    def _likelihood_path(
        self, features: Array, free: Array, samples: Samples, alphas: Sequence[float]
    ) -> Iterator[_Found]:
        columns, count = np.hstack((features, free)), features.shape[1]
        grid = ppdna.Grid(
            None,
            columns,
            samples.y,
            ppdna.Model(vector="ridge"),
            loss=self.response.loss,
            fit_intercept=self.intercept,
            unpenalised=np.arange(count, columns.shape[1]),
            sample_weight=samples.sample_weight,
            offset=samples.offset,
        )
        scale = grid.scales[1][0] or 1.0
        for fit in fits_along(grid, [(1.0, alpha / scale) for alpha in alphas]):
            yield _Found(fit.gamma[:count], fit.gamma[count:], fit.intercept, fit.converged)
