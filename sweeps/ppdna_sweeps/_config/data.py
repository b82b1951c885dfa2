"""The ``data`` section."""

import codecs
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from ppdna_sweeps._config.section import Choice, Many, Section, Some, as_list, problem

Aggregate = Choice[Literal["sum", "mean", "max", "last"]]


class Part(Section):
    """Some columns of a table, or one variable of an array file."""

    shorthand = "columns"
    path: Some[str] | None = None
    sheet: str | None = None
    rows: str | None = None
    columns: Some[str] | None = None
    exclude: Many[str] = []


class MatrixPart(Part):
    """Long if ``rows`` is given. Else wide: by ``pattern``, or one matrix column for each file."""

    pattern: str | None = None

    @field_validator("pattern")
    @classmethod
    def _both_fields(cls, pattern: str | None) -> str | None:
        if pattern and (pattern.count("{row}"), pattern.count("{column}")) != (1, 1):
            raise ValueError("must hold {column} and {row} once each, as in '{column}_{row}'")
        return pattern


class VectorPart(Part):
    """Covariates, which must not vary within a sample unless they are aggregated."""

    aggregate: Aggregate | None = None


class Response(Section):
    """A column; or, with only ``aggregate``, the dated or numbered columns of a wide file."""

    shorthand = "column"
    path: str | None = None
    sheet: str | None = None
    rows: str | None = None
    column: str | None = None
    aggregate: Aggregate | None = None
    period: tuple[str, str] | None = None
    transform: Choice[Literal["log", "log1p"]] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.period and not self.aggregate:
            raise problem("period", "needs 'aggregate': sum, mean, max or last of the rows in it")
        return self


class Data(Section):
    """The user's own samples."""

    shorthand = "path"
    path: str
    sheet: str | None = None
    sample: str | None = None
    sample_axis: Choice[Literal["first", "middle", "last"]] | None = None
    matrix: Many[MatrixPart] | None = None
    vector: Many[VectorPart] | None = None
    response: Response | None = None
    categorical: Many[str] = []
    unpenalised: Many[str] = []
    groups: Some[str] | None = None
    period: tuple[str, str] | None = None
    missing: Choice[Literal["error", "zero", "mean", "interpolate"]] = "error"
    unmatched: Choice[Literal["error", "drop", "keep"]] = "error"
    standardise: Choice[Literal["columns", "entries", "none"]] = "columns"
    dates: Choice[Literal["day_first", "month_first"]] | None = None
    decimal: Choice[Literal["point", "comma"]] | None = None
    encoding: str | None = None

    @field_validator("matrix", "vector", mode="before")
    @classmethod
    def _names_are_one_part(cls, value: Any) -> Any:
        items = as_list(value)
        return [{"columns": items}] if items and all(isinstance(i, str | int) for i in items) else items

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name := (name and codecs.lookup(name).name) or "utf-8")
        except LookupError:
            raise ValueError("is not an encoding; try cp1250, cp1251 or shift_jis") from None
        return name
