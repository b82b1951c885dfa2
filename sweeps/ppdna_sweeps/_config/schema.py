"""The top level of a sweep file."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from ppdna_sweeps._config.arguments import Arguments, alternatives
from ppdna_sweeps._config.axes import GridSection, OwnGrid
from ppdna_sweeps._config.data import Data
from ppdna_sweeps._config.section import Choice, Section, Some, problem
from ppdna_sweeps._config.simulate import Simulate
from ppdna_sweeps._config.uncertainty import Uncertainty
from ppdna_sweeps._config.validation import Rule, Validation

Solver = Choice[Literal["ppdna", "admm", "nesterov"]]
Edges = Choice[Literal["rows", "columns"]] | list[tuple[NonNegativeInt, NonNegativeInt]]
Tolerance = Annotated[float, Field(ge=1e-13, lt=1)]
Search = Choice[Literal["grid", "adaptive"]]


class LossSection(Section):
    """A loss's name, and Huber's δ."""

    shorthand = "name"
    name: Choice[str]
    delta: Annotated[float, Field(gt=0)] | None = None


class ModelSection(Section):
    """A model by its name, two penalties, an estimator or a function; and what differs from the top level."""

    shorthand = "model"
    model: str | None = None
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    matrix: Some[str] | None = None
    vector: Some[str] | None = None
    ratio: Annotated[float, Field(gt=0)] | None = None
    edges: Edges | None = None
    matrix_groups: Any = None
    concave: bool = False
    loss: LossSection | None = None
    solver: Solver | None = None
    independent: bool | None = None
    search: Search | None = None
    grid: OwnGrid | None = None
    rule: Rule | None = None
    unpenalised: Some[str] | None = None
    matrix_factors: str | list[list[Annotated[float, Field(ge=0)]]] | None = None
    tol: Tolerance | None = None
    estimator: str | None = None
    function: str | None = None
    files: Some[str] | None = None
    params: Arguments | None = None
    tune: Arguments | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.model and (self.matrix or self.vector):
            raise problem("model", "give a model's name or its two penalties, not both")
        return self

    def is_called(self, model: str) -> bool:
        """Whether it asks for the model of this name, in any letter case."""
        return (self.model or "").lower() == model

    def allow_only(self, kind: str, *keys: str) -> None:
        """Raise ``ValueError`` if a key is set that this kind of model would ignore."""
        for key in self.model_dump(exclude_defaults=True):
            if key not in ("name", "loss", *keys):
                raise ValueError(f"'{key}' does not apply to {kind}")

    def tuned_arguments(self) -> dict[str, Any]:
        """``tune``, for the user's own code. Raises ``ValueError`` if ``params`` sets one of them too."""
        if twice := (self.params or {}).keys() & (self.tune or {}).keys():
            raise ValueError(f"'{min(twice)}' is under both 'params' and 'tune'")
        return self.tune or {}

    def own_tuning(self, names: tuple[str, ...], descending: bool) -> dict[str, list[Any]] | None:
        """A baseline's ``tune``, which lists positive values for one of these names, in order."""
        if not self.tune:
            return None
        (name, values), *others = alternatives(self.tune).items()
        if others or name not in names:
            raise ValueError(f"'tune' of {self.model} takes one list, of {' or '.join(map(repr, names))}")
        if not all(isinstance(value, int | float) and 0 < value < math.inf for value in values):
            raise ValueError(f"the values of '{name}' must be numbers above zero")
        return {name: sorted(set(values), reverse=descending)}


class Tracking(Section):
    """Where runs are recorded."""

    enabled: bool = True
    uri: str | None = None
    experiment: str | None = None
    level: Choice[Literal["summary", "replication"]] = "replication"
    cells: Annotated[int, Field(ge=0, le=1000)] = 0


class SweepFile(Section):
    """Everything that a sweep file can say."""

    name: Annotated[str, Field(max_length=200)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    replications: Annotated[int, Field(ge=1, le=100_000)] = 1
    precision: dict[str, Annotated[float, Field(gt=0)]] | None = None
    simulate: Simulate | None = None
    data: Data | None = None
    validation: Validation | None = None
    uncertainty: Uncertainty | None = None
    models: Some[ModelSection] = Field(default=["NL"], validate_default=True)
    metrics: Some[str] | None = None
    grid: GridSection = Field(default_factory=GridSection)
    search: Search | None = None
    loss: LossSection | None = None
    solver: Solver = "ppdna"
    intercept: bool | None = None
    tol: Tolerance = 1e-6
    max_iter: Annotated[int, Field(ge=1)] | None = None
    tracking: Tracking = Field(default_factory=Tracking)

    @model_validator(mode="before")
    @classmethod
    def _with_implied_keys(cls, values: Any) -> Any:
        """A response that lists its classes has the logistic loss."""
        data = values.get("data") if isinstance(values, dict) else None
        response = data.get("response") if isinstance(data, dict) else None
        if isinstance(response, dict) and response.get("classes") and not values.get("loss"):
            values = values | {"loss": "logistic"}
        return values

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.simulate is None) == (self.data is None):
            raise ValueError("a sweep needs exactly one of the sections 'simulate' and 'data'")
        if self.precision and self.data:
            raise problem(
                "precision",
                "is for a simulation, whose replications are independent; splits of one study are not",
            )
        given = self.validation.model_dump(exclude_defaults=True) if self.simulate and self.validation else {}
        if others := sorted(given.keys() - {"rule", "folds"}):
            raise problem(
                "validation",
                f"'{others[0]}' is for your own data. A simulation takes only 'folds' and 'rule' here",
            )
        return self

    @property
    def has_grid(self) -> bool:
        """Whether the file gives one."""
        return "grid" in self.model_fields_set

    @property
    def simulated_folds(self) -> int | None:
        """The folds within a simulation's training samples, if it has those in place of a validation set."""
        return (
            self.validation.folds if self.validation and "folds" in self.validation.model_fields_set else None
        )

    def stored(self) -> dict[str, Any]:
        """The settings with their defaults, except where giving a key means more than its value."""
        values = self.model_dump(mode="json", exclude_none=True, exclude=None if self.has_grid else {"grid"})
        if self.simulate and self.validation:
            values["validation"] = self.validation.model_dump(include={"rule", "folds"}, exclude_unset=True)
            if self.simulated_folds:
                del values["simulate"]["samples"]["validation"]
        return values

    @property
    def rule(self) -> str:
        """How a cell is chosen."""
        return self.validation.rule if self.validation else "min"
