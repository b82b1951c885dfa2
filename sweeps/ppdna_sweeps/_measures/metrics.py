"""The user's own measures. Each is computed from a stored run, so it can be added or edited later."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._config.load import Config
from ppdna_sweeps._measures.columns import factor_columns, is_taken
from ppdna_sweeps._records.keys import digest_of
from ppdna_sweeps._sources.base import Source


@dataclass(frozen=True)
class MeasuredRun:
    """What a metric is given. What a model or a sweep lacks is None."""

    B: Array | None
    gamma: Array | None
    intercept: float | None
    true_B: Array | None
    true_gamma: Array | None
    y: Array
    prediction: Array
    extras: dict[str, Any]
    factors: dict[str, Any]


@dataclass(frozen=True)
class Metric:
    """A function of a ``MeasuredRun``. ``code`` is a hash that changes when the function is edited."""

    name: str
    function: Callable[[MeasuredRun], Any]
    code: str

    def values(self, run: MeasuredRun) -> dict[str, float]:
        """What it gives, checked. None stands for a run that it does not apply to."""
        returned = self.function(run)
        if returned is None:
            return {}
        values = returned if isinstance(returned, Mapping) else {self.name: returned}
        for name, value in values.items():
            if not isinstance(name, str) or is_taken(name) or name in run.factors:
                raise ValueError(
                    f"the metric {self.name} gave a value called {name!r}, and that name is taken or is no "
                    "text"
                )
            is_number = isinstance(value, numbers.Real) or (
                np.ndim(value) == 0 and np.asarray(value).dtype.kind in "biuf"
            )
            if value is not None and not is_number:
                raise ValueError(
                    f"the metric {self.name} must give a number or a dictionary of numbers, but gave "
                    f"{value!r:.60}"
                )
        return {name: math.nan if value is None else float(value) for name, value in values.items()}


def resolve_metrics(config: Config, sources: Sequence[Source]) -> list[Metric]:
    """Those of the sweep file."""
    metrics: dict[str, Metric] = {}
    factors = {name for source in sources for name in factor_columns(source.factors)}
    for position, reference in enumerate(config.file.metrics or ()):
        try:
            function, name = config.code.load(reference, "metric"), reference.partition(":")[2]
            if is_taken(name) or name in factors or name in metrics:
                raise ValueError(f"the name '{name}' is taken by another column, so rename the function")
            inspect.signature(function).bind(None)
        except TypeError:
            raise config.error(
                ("metrics", position), f"{reference} must be a function of one argument, the run"
            ) from None
        except ValueError as error:
            raise config.error(("metrics", position), str(error)) from None
        metrics[name] = Metric(name, function, digest_of([name, config.code.digests([function])]))
    return list(metrics.values())
