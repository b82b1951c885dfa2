"""The baseline ``covariates``: the lasso on Z alone, which shows what the matrix adds."""

from typing import Any

import numpy as np

import ppdna
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.helpers.penalised import PenalisedModel
from ppdna_sweeps._records.run import LinearModel
from ppdna_sweeps._sources.base import Samples, Source


class CovariatesModel(PenalisedModel):
    """It is tuned like any other penalised model, but never sees the matrices."""

    @classmethod
    def claims(cls, section: ModelSection) -> bool:
        return section.is_called("covariates")

    @classmethod
    def _name_and_model(cls, section: ModelSection, config: Config) -> tuple[str, ppdna.Model]:
        section.allow_only("covariates", "model", "solver", "search", "grid", "tol", "tune")
        return "covariates", ppdna.Model("lasso", "lasso")

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"matrix": None, "baseline": "covariates"}

    def check(self, source: Source) -> None:
        if not source.p:
            raise ValueError("the model 'covariates' needs covariates, and these samples have none")

    def seen(self, samples: Samples) -> Samples:
        return samples._replace(X=np.zeros((len(samples.X), 0, 0)))

    def coefficients(self, fit: ppdna.Solution, samples: Samples) -> LinearModel:
        return LinearModel(np.zeros(samples.X.shape[1:]), fit.gamma, fit.intercept)
