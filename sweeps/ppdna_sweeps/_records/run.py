"""A run: one scenario, model and replication, tuned and tested."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ppdna._samples import Array, expanded
from ppdna_sweeps._records.effects import Effects
from ppdna_sweeps._records.fit import Columns, FitFacts
from ppdna_sweeps._records.keys import RUNS, Key
from ppdna_sweeps._records.predictions import Predictions

_ENTRIES_AT_A_TIME = 2**22


@dataclass(frozen=True, kw_only=True)
class TuningFacts(Columns):
    """What tuning chose, and what its cells cost."""

    #: The name that its cells and identity are stored under. A refined model has its convex twin's.
    grid: str
    #: The chosen cell's position on the surface of validation errors.
    index: Sequence[int]
    alphas: Sequence[float] = ()
    validation_error: float
    #: Warnings about the choice.
    remarks: Sequence[str] = ()
    #: Each axis at whose end the cell lies with the error still falling, and whether that end is the last.
    #: Formats 1 and 2 lack it.
    falling_ends: Sequence[tuple[int, bool]] | None = None
    solved: int
    grid_seconds: float
    grid_unconverged: int = 0


@dataclass(frozen=True, kw_only=True)
class Totals(Columns):
    """The whole run's: its cells, and its final fits."""

    seconds: float
    data_seconds: float
    unconverged: int
    #: The moment that it ended, in seconds since 1970.
    finished: float


@dataclass(frozen=True)
class Run:
    """A run's line of results."""

    scenario: str
    model: str
    replication: int
    tuning: TuningFacts
    fit: FitFacts
    #: The tuned model's measures on the test samples, by their names.
    measures: Mapping[str, float]
    totals: Totals
    #: With outer folds, the measures in each.
    by_fold: tuple[Mapping[str, float], ...] = ()
    #: It is computed later than the run, and stored apart.
    p_value: float = math.nan

    @property
    def key(self) -> Key:
        """What it is stored under."""
        return Key(RUNS, self.scenario, self.model, self.replication)

    @cached_property
    def line(self) -> dict[str, Any]:
        """Every value by its column's name, as it is stored."""
        line = {"scenario": self.scenario, "model": self.model, "replication": self.replication}
        line |= self.tuning.columns() | self.fit.columns() | dict(self.measures) | self.totals.columns()
        return line | {"by_fold": list(self.by_fold), "p_value": self.p_value}

    def with_measures(self, further: Mapping[str, float]) -> "Run":
        """The same run with more measures."""
        run = replace(self, measures={**self.measures, **further})
        vars(run)["line"] = {**self.line, **further}
        return run

    def value(self, name: str) -> float:
        """One of its numbers; NaN if it lacks that one."""
        value = self.line.get(name)
        return math.nan if value is None else value

    @staticmethod
    @cache
    def stored_names() -> frozenset[str]:
        """The names in a stored line that are not those of measures."""
        parts = (part.column_names() for part in (TuningFacts, FitFacts, Totals))
        return frozenset(("scenario", "model", "replication", "by_fold", "p_value")).union(*parts)

    @classmethod
    def from_line(cls, line: Mapping[str, Any]) -> Self:
        """The inverse of ``line``."""
        others = cls.stored_names()
        return cls(
            line["scenario"],
            line["model"],
            line["replication"],
            TuningFacts.from_columns(line),
            FitFacts.from_columns(line),
            {name: value for name, value in line.items() if name not in others},
            Totals.from_columns(line),
            tuple(line.get("by_fold", ())),
        )


class MetricValues(NamedTuple):
    """What one of the user's metrics gives for a run. ``code`` stands for the metric as it then was."""

    scenario: str
    model: str
    replication: int
    code: int
    values: dict[str, float]


class LinearModel(NamedTuple):
    """Coefficients in the data's own units. A study's come with the values that stand in for gaps, and the
    knots of any splines.
    """

    B: Array
    gamma: Array
    intercept: float
    fill_X: Array | None = None
    fill_Z: Array | None = None
    knots_X: Array | None = None
    knots_Z: Array | None = None

    def predictor(self, X: Array, Z: Array) -> Array:
        """The linear predictor of samples that have no gaps, without their offset."""
        return np.asarray(X.reshape(len(X), self.B.size) @ self.B.ravel() + Z @ self.gamma + self.intercept)

    def filled(self, X: Array, Z: Array) -> tuple[Array, Array]:
        """A study's samples with this model's splines, and with its values in their gaps."""
        assert self.fill_X is not None and self.fill_Z is not None
        X, Z = expanded(X, self.knots_X), expanded(Z, self.knots_Z)
        return np.where(np.isnan(X), self.fill_X, X), np.where(np.isnan(Z), self.fill_Z, Z)

    def predictor_of_raw(self, X: Array, Z: Array) -> Array:
        """The ``predictor`` of the samples once they are ``filled``, which is done for some at a time."""
        step = max(_ENTRIES_AT_A_TIME // max(self.B.size, 1), 1)
        parts = (slice(first, first + step) for first in range(0, max(len(X), 1), step))
        return np.concatenate([self.predictor(*self.filled(X[part], Z[part])) for part in parts])

    def arrays(self, prefix: str = "") -> dict[str, Array]:
        """Its arrays by their stored names."""
        known = {name: value for name, value in self._asdict().items() if value is not None}
        return {prefix + name: np.asarray(value) for name, value in known.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], prefix: str = "") -> Self:
        """The inverse of ``arrays``."""
        B, gamma, intercept = (arrays[prefix + name] for name in ("B", "gamma", "intercept"))
        return cls(B, gamma, float(intercept), *(arrays.get(prefix + name) for name in cls._fields[3:]))


class Surface(NamedTuple):
    """The validation error of each cell, and its standard error over the folds if there are several.

    A search's cells form no grid, so it also has their ``points``: a row of α values for each.
    """

    errors: Array
    standard_errors: Array | None = None
    points: Array | None = None

    def arrays(self) -> dict[str, Array]:
        """Its arrays by their stored names."""
        named = {"surface": self.errors, "surface_se": self.standard_errors, "points": self.points}
        return {name: value for name, value in named.items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """The inverse of ``arrays``."""
        return cls(arrays["surface"], arrays.get("surface_se"), arrays.get("points"))


#: How the stored names of the model that was refitted on all of a study's samples begin.
REFIT = "refit_"
_EXTRA = "extra_"


class FinishedRun(NamedTuple):
    """A run with its arrays.

    Attributes:
        tested: the model that was fitted to the training samples, if it has coefficients.
        refitted: for a study, the same model on all the samples, if its coefficients give its predictions.
        true_B, true_gamma: a simulation's truth.
        predictions: those for the test samples. Earlier formats lack them for some runs.
        effects: those of a study's refitted model.
        extras: what the user's function returned for a metric to use.
    """

    run: Run
    surface: Surface
    tested: LinearModel | None = None
    refitted: LinearModel | None = None
    true_B: Array | None = None
    true_gamma: Array | None = None
    predictions: Predictions | None = None
    effects: Effects | None = None
    extras: Mapping[str, Array] = {}

    @property
    def model(self) -> LinearModel | None:
        """The coefficients to show."""
        return self.refitted or self.tested

    def arrays(self) -> dict[str, Array]:
        """Its arrays by their stored names."""
        plain = {"true_B": self.true_B, "true_gamma": self.true_gamma}
        arrays = self.surface.arrays() | {name: value for name, value in plain.items() if value is not None}
        for part in (self.tested, self.predictions, self.effects):
            if part:
                arrays.update(part.arrays())
        if self.refitted:
            arrays.update(self.refitted.arrays(REFIT))
        return arrays | {_EXTRA + name: value for name, value in self.extras.items()}

    @classmethod
    def from_arrays(cls, run: Run, arrays: Mapping[str, Any]) -> Self:
        """The inverse of ``arrays``."""
        return cls(
            run,
            Surface.from_arrays(arrays),
            LinearModel.from_arrays(arrays) if "B" in arrays else None,
            LinearModel.from_arrays(arrays, REFIT) if REFIT + "B" in arrays else None,
            arrays.get("true_B"),
            arrays.get("true_gamma"),
            Predictions.from_arrays(arrays),
            Effects.from_arrays(arrays),
            {name.removeprefix(_EXTRA): arrays[name] for name in arrays if name.startswith(_EXTRA)},
        )
