"""The ``grid`` of a sweep, and that of one model."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ppdna_sweeps._config.section import Section, Some, problem

Points = Annotated[int, Field(ge=1, le=200)]
Alpha = Annotated[float, Field(ge=1e-12, le=1e12)]
_LEAST_ALPHA = 1e-3


class GridSection(Section):
    """The α values on every axis: ``points`` of them, evenly spaced in the logarithm."""

    points: Points = 20
    #: By default 0.001, from where the grid goes on while the error falls.
    min: Annotated[float, Field(ge=1e-12)] | None = None
    max: Annotated[float, Field(gt=0, le=1e12)] = 1.0
    independent: bool = False
    extend: bool | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not _is_range(self.min or _LEAST_ALPHA, self.max, self.points):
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
    alpha1_prime: AxisSection | None = None
    extend: bool | None = None


def _is_range(least: float, most: float, points: int) -> bool:
    return least < most or (least == most and points == 1)


def axis_settings(common: Mapping[str, Any], own: Mapping[str, Any], name: str) -> dict[str, Any]:
    """One axis's, from the sweep's grid and a model's own. A second α has the first one's by default."""
    axis = own.get(name) or own.get(name.removesuffix("_prime")) or {}
    return {**common, **own, **axis}


def axis_values(settings: Mapping[str, Any], name: str) -> list[float]:
    """An axis in descending order. Raises ``ValueError`` if its settings make no range."""
    if "values" in settings:
        return sorted(set(settings["values"]), reverse=True)
    least, most, points = settings.get("min", _LEAST_ALPHA), settings["max"], settings["points"]
    if not _is_range(least, most, points):
        raise ValueError(f"the grid's min for {name}, {least:g}, must be below its max, {most:g}")
    return np.geomspace(most, least, points).tolist()


def is_extended(settings: Mapping[str, Any]) -> bool:
    """Whether an axis goes on past its edge. By default one does whose lower end was not given."""
    return bool(settings.get("extend", not settings.keys() & {"min", "values"}))


def extend_key(position: int, has_own_grid: bool) -> str:
    """The dotted key that lets the grid of one of ``models`` go on."""
    return f"models.{position}.grid.extend" if has_own_grid else "grid.extend"
