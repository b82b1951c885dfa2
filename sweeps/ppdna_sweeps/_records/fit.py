"""What is recorded of any one fit, and of the time that a task took."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Self

# Python reserves the word that this column is called by.
_COLUMN_NAMES = {"lam": "lambda"}


class Cost(NamedTuple):
    """One worker's seconds: for fitting and scoring, and for preparing the samples."""

    seconds: float
    data_seconds: float


@dataclass(frozen=True, kw_only=True)
class Columns:
    """A record whose fields are stored as columns of the same names."""

    def columns(self) -> dict[str, Any]:
        """The fields by their stored names."""
        return {column: getattr(self, field) for field, column in self._stored_names().items()}

    @classmethod
    def from_columns(cls, stored: Mapping[str, Any]) -> Self:
        """The record among some stored columns. A field that an earlier release lacked has its default."""
        names = cls._stored_names()
        return cls(**{field: stored[column] for field, column in names.items() if column in stored})

    @classmethod
    def column_names(cls) -> list[str]:
        """The stored names."""
        return list(cls._stored_names().values())

    @classmethod
    @cache
    def _stored_names(cls) -> dict[str, str]:
        return {field.name: _COLUMN_NAMES.get(field.name, field.name) for field in dataclasses.fields(cls)}


@dataclass(frozen=True, kw_only=True)
class FitFacts(Columns):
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
    #: A foreign estimator's tuned settings, as JSON.
    params: str | None = None
