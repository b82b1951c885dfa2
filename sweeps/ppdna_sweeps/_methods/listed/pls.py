"""The baseline ``pls``: partial least squares on the flattened samples."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Self

from ppdna._samples import Array, Samples
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._config.schema import ModelSection
from ppdna_sweeps._methods.base import Fit
from ppdna_sweeps._methods.listed.estimator import EstimatorMethod
from ppdna_sweeps._sources.base import Source

_COMPONENTS = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20]


class PLSMethod(EstimatorMethod):
    """For two classes it regresses on 0 and 1, and its predictions are then turned into probabilities."""

    ordered, selects = True, False
    combinations_in_a_task = len(_COMPONENTS)

    @classmethod
    def from_section(cls, section: ModelSection, config: Config, source: Source) -> Self | None:
        if not section.is_called("pls"):
            return None
        from sklearn.cross_decomposition import PLSRegression

        section.allow_only("pls", "model", "tune", "rule")
        tune = section.own_tuning(("n_components",), descending=False) or {"n_components": _COMPONENTS}
        reference = "sklearn.cross_decomposition:PLSRegression"
        section = section.model_copy(
            update={"estimator": reference, "tune": tune, "params": {"scale": False}}
        )
        method = cls(section.name or "pls", section, config, source, PLSRegression)
        method.identity["baseline"] = "pls"
        return method

    def build(self, settings: dict[str, Any], features: Array, seed: int) -> Any:
        varying = int((features != features[:1]).any(axis=0).sum())
        most = max(min(len(features) - 1, varying), 1)
        return super().build({"n_components": min(settings["n_components"], most)}, features, seed)

    def fit_with(self, training: Samples, settings: Sequence[dict[str, Any]], seed: int) -> Iterator[Fit]:
        for each in settings:
            with warnings.catch_warnings():
                # It stops at an exact fit, and further components then change nothing.
                warnings.filterwarnings("ignore", "y residual is constant")
                fit = next(super().fit_with(training, [each], seed))
            yield fit
