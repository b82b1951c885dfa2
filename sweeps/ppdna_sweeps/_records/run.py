"""A run: one scenario, model and replication, tuned and tested."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ppdna._samples import Array
from ppdna._tuning import FitFacts, Surface
from ppdna_sweeps._records.effects import Effects
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._records.linear_model import LinearModel
from ppdna_sweeps._records.predictions import Predictions


class TuningFacts(NamedTuple):
    """What tuning chose, and what its cells cost.

    Attributes:
        index, alphas: the chosen cell's position on the surface of validation errors, and its α values.
        rule, is_search: how it was chosen, and whether the cells were the points of a search.
        remarks: warnings about the choice.
        falling_ends: each axis at whose end the error still falls, and whether that end is the last.
        cells: how many it compared.
        solved, grid_seconds, grid_unconverged: these count the cells of its outer folds and classes too.
    """

    index: Sequence[int]  # type: ignore[assignment]
    alphas: Sequence[float]
    validation_error: float
    rule: str
    is_search: bool
    remarks: Sequence[str]
    falling_ends: Sequence[tuple[int, bool]]
    cells: int
    solved: int
    grid_seconds: float
    grid_unconverged: int


class Totals(NamedTuple):
    """Those of the cells and the final fits together. The run ``finished`` at so many seconds since 1970."""

    seconds: float
    data_seconds: float
    unconverged: int
    finished: float


#: The column of each of a fit's facts. Python reserves the word that λ's is called by.
FIT_COLUMNS = tuple("lambda" if name == "lam" else name for name in FitFacts._fields)
#: The names in a run's line that are not those of measures.
FACT_COLUMNS = frozenset((*TuningFacts._fields, *FIT_COLUMNS, *Totals._fields, "by_fold", "p_value"))


def line_of(
    tuning: TuningFacts,
    fit: FitFacts,
    measures: Mapping[str, float],
    totals: Totals,
    by_fold: Sequence[Mapping[str, float]] = (),
) -> dict[str, Any]:
    """A run's values by their columns."""
    facts = dict(zip(FIT_COLUMNS, fit, strict=True))
    return {**tuning._asdict(), **facts, **measures, **totals._asdict(), "by_fold": list(by_fold)}


@dataclass(frozen=True, eq=False)
class Run:
    """A run's line of results. A folder may hold very many, so the parts are made only when they are used."""

    key: Key
    line: dict[str, Any]

    @property
    def scenario(self) -> str:
        """The name of its scenario."""
        return self.key.scenario

    @property
    def model(self) -> str:
        """The name of its model."""
        return self.key.model

    @property
    def replication(self) -> int:
        """Its number, from 0."""
        return self.key.replication

    @cached_property
    def tuning(self) -> TuningFacts:
        """What tuning chose."""
        return TuningFacts(*(self.line[name] for name in TuningFacts._fields))

    @cached_property
    def fit(self) -> FitFacts:
        """The fit that was tested; or with outer folds, the one to all the samples."""
        return FitFacts(*(self.line[name] for name in FIT_COLUMNS))

    @cached_property
    def totals(self) -> Totals:
        """What it took."""
        return Totals(*(self.line[name] for name in Totals._fields))

    @property
    def measures(self) -> dict[str, float]:
        """The tuned model's measures on the test samples, by their names."""
        return {name: value for name, value in self.line.items() if name not in FACT_COLUMNS}

    @property
    def by_fold(self) -> Sequence[Mapping[str, float]]:
        """With outer folds, the measures in each."""
        return self.line["by_fold"]

    def value(self, name: str) -> float:
        """One of its numbers; NaN if it lacks that one."""
        value = self.line.get(name)
        return math.nan if value is None else value

    def with_values(self, values: Mapping[str, Any]) -> "Run":
        """The same run with further or other values."""
        return Run(self.key, {**self.line, **values})


class FinishedRun(NamedTuple):
    """A run's line with its arrays.

    Attributes:
        tested: the model that was fitted to the training samples, if it has coefficients.
        refitted: for a study, the same model on all the samples, if its coefficients give its predictions.
        refitted_rank: the rank of that one's B as it was solved for, if its method counts one.
        true_B, true_gamma: a simulation's truth.
        predictions: those for the test samples, unless the release that made the run kept none.
        effects: those of a study's refitted model.
        extras: what the user's function returned for a metric to use.
    """

    line: dict[str, Any]
    surface: Surface
    tested: LinearModel | None = None
    refitted: LinearModel | None = None
    true_B: Array | None = None
    true_gamma: Array | None = None
    predictions: Predictions | None = None
    effects: Effects | None = None
    extras: Mapping[str, Array] = {}
    refitted_rank: int | None = None

    @property
    def model(self) -> LinearModel | None:
        """The coefficients to show."""
        return self.refitted or self.tested
