"""The fits that tuning has tried, as a table."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ppdna._numerics.types import Array


class FitFacts(NamedTuple):
    """A fit's settings, size and certificate. What a method does not have is NaN or None."""

    alpha1: float = math.nan
    alpha2: float = math.nan
    alpha2_prime: float = math.nan
    alpha1_prime: float = math.nan
    rho: float = math.nan
    rho_prime: float = math.nan
    lam: float = math.nan
    lambda_prime: float = math.nan
    #: For a refined model; 0 if it kept the convex fit.
    concavity: float = math.nan
    rank: int | None = None
    nonzeros: int | None = None
    objective: float = math.nan
    kkt: float = math.nan
    gap: float = math.nan
    converged: bool = True
    #: The tuned settings other than α values, as JSON.
    params: str | None = None


class Score(NamedTuple):
    """How one fit did in one fold. ``Scores.add`` also takes one with an array in each field.

    Attributes:
        error: the loss's validation error on the fold's held-out samples.
        weight: their total weight, or their number, by which the folds are pooled.
        worst: the number of the sample that adds the most to the error; -1 if that is not known.
        error_of_rest: what the error would be if that sample added nothing.
    """

    error: Any
    weight: Any = 1.0
    worst: Any = -1
    error_of_rest: Any = math.nan


class Cell(NamedTuple):
    """One fit in one fold.

    Attributes:
        seconds, iterations, reused: as in ``Solution``.
        df, deviance: the two parts of an information criterion, if the cell was scored by one.
        failure: why there is no fit, or why it was not finished.
    """

    fold: int
    facts: FitFacts
    score: Score
    seconds: float = 0.0
    iterations: int = 0
    reused: bool = False
    df: float = math.nan
    deviance: float = math.nan
    failure: str | None = None


#: The columns that hold a ``Score``.
SCORE_COLUMNS = ("validation_error", "weight", "worst_sample", "error_without_worst")
_COLUMNS = ("fold", *FitFacts._fields, *SCORE_COLUMNS, *Cell._fields[3:])
#: The type of each column that does not hold floats. An unknown whole number is -1, and unknown text empty.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("fold", "rank", "nonzeros", "worst_sample", "iterations"), np.int64),
    **dict.fromkeys(("converged", "reused"), bool),
    **dict.fromkeys(("params", "failure"), str),
}


@dataclass(frozen=True)
class Cells:
    """A column for each field of ``Cell``, and ``stage``, which says what step of tuning made the fit."""

    columns: dict[str, Array]

    @classmethod
    def of(cls, cells: Iterable[Cell], stage: str) -> Self:
        """The table of these cells."""
        rows = [(cell.fold, *cell.facts, *cell.score, *cell[3:]) for cell in cells]
        columns = {"stage": np.full(len(rows), stage)}
        for position, name in enumerate(_COLUMNS):
            kind = _TYPES.get(name, float)
            unknown = "" if kind is str else -1
            columns[name] = np.array(
                [unknown if row[position] is None else row[position] for row in rows], kind
            )
        return cls(columns)

    @classmethod
    def joined(cls, tables: Iterable["Cells"]) -> Self:
        """The rows of several tables, with the columns that all have."""
        filled = [table for table in tables if len(table)]
        if not filled:
            return cls.of([], "")
        return cls(
            {
                name: np.concatenate([table[name] for table in filled])
                for name in filled[0].columns
                if all(name in table.columns for table in filled)
            }
        )

    def __len__(self) -> int:
        return len(self["fold"])

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def take(self, rows: Array) -> "Cells":
        """Some rows, by a mask or by their positions."""
        return Cells({name: values[rows] for name, values in self.columns.items()})

    def assign(self, **columns: Any) -> "Cells":
        """The table with further or other columns. A single value stands for every row."""
        return Cells(self.columns | {name: np.broadcast_to(new, len(self)) for name, new in columns.items()})


#: What a degree of freedom adds to each information criterion, by the samples' total weight.
CRITERIA: dict[str, Callable[[Any], Any]] = {"aic": lambda n: 2.0, "bic": np.log}


def criterion_values(cells: Cells, rule: str) -> Array:
    """An information criterion of cells that were scored by either."""
    return np.asarray(cells["deviance"] + CRITERIA[rule](cells["weight"]) * cells["df"])


#: The steps that make cells: a grid, looking past its edge, a search, and its stronger points for the 1se
#: rule.
GRID, PROBE, SEARCH, CLIMB = "grid", "probe", "search", "climb"


def stage_of(step: str, criterion: str | None) -> str:
    """What a step's cells are marked with. AIC and BIC share a grid, but each steers its own search."""
    return f"{step} by {criterion if step == SEARCH else 'criterion'}" if criterion else step
