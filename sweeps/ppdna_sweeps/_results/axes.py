"""What a run was tuned over."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ppdna._samples import Array
from ppdna_sweeps._config.axes import AXES, axis_values
from ppdna_sweeps._records.cells import nearest
from ppdna_sweeps._records.run import Run
from ppdna_sweeps._results.results import Results

#: Each α's column, its symbol, and what it penalises.
_ALPHAS = (
    ("alpha1", "α1", "matrix"),
    ("alpha2", "α2", "λ"),
    ("alpha2_prime", "α2′", "λ′"),
    ("alpha1_prime", "α1′", "matrix"),
)
SYMBOLS = {column: symbol for column, symbol, _ in _ALPHAS}
LABELS = [f"{symbol} ({what})" for _, symbol, what in _ALPHAS]
_ROUNDING = 1e-9


class Axis(NamedTuple):
    """One tuned setting: its ``name`` in tables, its ``label`` in pictures, and its values."""

    name: str
    label: str
    values: list[Any]

    @property
    def ticks(self) -> list[str]:
        """The values as short text."""
        return [f"{value:.2g}" if isinstance(value, float) else str(value) for value in self.values]


def axes_of(results: Results, run: Run) -> list[Axis]:
    """An axis for each dimension of a run's surface of validation errors."""
    identity = results.model_identity(run)
    if "tune" in identity:
        return [Axis(name, name, values) for name, values in identity["tune"]]
    if results.is_search(run):
        return [Axis("point", "point", list(range(results.surface([run]).size)))]
    common, count = results.manifest.identity.settings["grid"], 3 if identity["independent"] else 2
    axes = [
        Axis(name, label, list(axis_values(common, identity.get("grid"), name)))
        for name, label in zip(AXES[:count], LABELS, strict=False)
    ]
    return axes + [Axis(name, name, values) for name, values in identity.get("variants", ())]


def places_on_surface(results: Results, run: Run, cells: pd.DataFrame) -> Array:
    """For one fold's cells in their stored order, where each is in the run's flattened surface."""
    if "tune" in results.model_identity(run) or results.is_search(run):
        return np.arange(len(cells))
    axes = axes_of(results, run)
    listed = pd.DataFrame([json.loads(text) if isinstance(text, str) else {} for text in cells["params"]])
    index = [
        nearest((cells if axis.name in AXES else listed)[axis.name].to_numpy(float), axis.values)
        for axis in axes
    ]
    return np.asarray(np.ravel_multi_index(index, [len(axis.values) for axis in axes]))


def axes_that_matter(surface: Array) -> list[int]:
    """Those along which the error changes. In a study with no covariates, α2 is not among them."""
    finite = np.where(np.isfinite(surface), surface, np.finfo(float).max)
    tolerance = _ROUNDING * np.abs(finite).min()
    return [axis for axis in range(surface.ndim) if np.ptp(finite, axis=axis).max() > tolerance]
