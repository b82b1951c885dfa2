"""The ``grid`` of a sweep, and that of one model."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ppdna_sweeps._config.section import Section, Some, problem

Points = Annotated[int, Field(ge=1, le=200)]
Alpha = Annotated[float, Field(ge=1e-12, le=1e12)]
#: The α values that can have an axis.
AXES = ("alpha1", "alpha2", "alpha2_prime")


class GridSection(Section):
    """The α values on every axis: ``points`` of them, evenly spaced in the logarithm."""

    points: Points = 20
    min: Annotated[float, Field(ge=1e-12)] = 1e-3
    max: Annotated[float, Field(gt=0, le=1e12)] = 1.0
    independent: bool = False

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not _is_range(self.min, self.max, self.points):
            raise problem("min", f"must be below max, {self.max:g}")
        return self


class Span(Section):
    """What differs from the range of the grid around it."""

    points: Points | None = None
    min: Alpha | None = None
    max: Alpha | None = None


class AxisSection(Span):
    """One axis: its ``values``, or a range."""

    shorthand = "values"
    values: Annotated[Some[Alpha], Field(max_length=200)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.values and (self.points or self.min or self.max):
            raise problem("values", "give a list of values or a range, not both")
        return self


class OwnGrid(Span):
    """A model's own range for all its axes, or for some of them."""

    alpha1: AxisSection | None = None
    alpha2: AxisSection | None = None
    alpha2_prime: AxisSection | None = None


def _is_range(least: float, most: float, points: int) -> bool:
    return least < most or (least == most and points == 1)


def axis_values(common: Mapping[str, Any], own: Mapping[str, Any] | None, name: str) -> tuple[float, ...]:
    """One axis in descending order, from the settings of the sweep's grid and of a model's own.

    α2′ has the values of α2, unless it is given others. Raises ``ValueError`` if they make no range.
    """
    own = own or {}
    axis = own.get(name) or (own.get("alpha2") if name == "alpha2_prime" else None) or {}
    if "values" in axis:
        return tuple(sorted(set(axis["values"]), reverse=True))
    span = {**common, **own, **axis}
    if not _is_range(span["min"], span["max"], span["points"]):
        raise ValueError(
            f"the grid's min for {name}, {span['min']:g}, must be below its max, {span['max']:g}"
        )
    return tuple(np.geomspace(span["max"], span["min"], span["points"]).tolist())
