"""The ``data`` section."""

import codecs
import re
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from ppdna_sweeps._config.section import Choice, Many, Section, Some, as_list, problem

Aggregate = Choice[Literal["sum", "mean", "max", "last"]]
_TABLE_KEYS = ("path", "sheet", "rows", "pattern", "aggregate", "period", "files", "sheets", "time")


class _Stored(Section):
    """A section that is stored, as JSON, in sweep folders and logged models."""

    #: Keys that are stored only if they are set, so that a study without them is stored as it always was.
    stored_if_set: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unset(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        values = serialise(self)
        unset = [key for key in self.stored_if_set if values.get(key) in (None, {})]
        return {key: value for key, value in values.items() if key not in unset}


class Part(_Stored):
    """Some columns of a table, or some variables of an array file."""

    shorthand = "columns"
    stored_if_set: ClassVar[tuple[str, ...]] = ("splines", "transform")
    path: Some[str] | None = None
    sheet: str | None = None
    rows: str | None = None
    columns: Some[str] | None = None
    exclude: Many[str] = []
    #: For some columns, the number of basis functions that each becomes.
    splines: dict[str, Annotated[int, Field(ge=2, le=50)]] = {}
    transform: Choice[Literal["log", "log1p", "clr"]] | None = None


class MatrixPart(Part):
    """Where the matrices are. The keys that are set choose the layout.

    ``files`` or ``sheets``: one for each sample. ``across``: a line for each entry. ``rows`` alone: a
    line for each matrix row. ``lags``: windows of a series. None of these: a line for each sample.
    """

    stored_if_set = (
        *Part.stored_if_set,
        "across",
        "values",
        "bins",
        "files",
        "sheets",
        "labels",
        "size",
        "time",
        "lags",
        "symmetric",
    )
    pattern: str | None = None
    across: str | None = None
    values: str | None = None
    #: The edges of the bins; or the word "order"; or the names of the rows, in their order.
    bins: Some[str] | None = None
    files: str | None = None
    sheets: str | None = None
    labels: Choice[Literal["none", "rows", "columns", "both"]] | None = None
    size: Some[Annotated[int, Field(ge=1)]] | None = None
    #: The column of times, or several such as the year, the month and the day.
    time: Some[str] | None = None
    #: The first lag and the last.
    lags: Some[Annotated[int, Field(ge=0, le=100_000)]] | None = None
    #: By default it is found from the matrices.
    symmetric: bool | None = None

    @property
    def is_per_sample(self) -> bool:
        """Whether each sample has a file or a worksheet of its own."""
        return bool(self.files or self.sheets)

    @property
    def is_numbered_in_order(self) -> bool:
        """Whether a sample's first visit is its first row, whenever that was."""
        return [text.lower() for text in self.bins or ()] == ["order"]

    @property
    def named_rows(self) -> list[str]:
        """The rows in their order, if ``bins`` lists words."""
        bins = self.bins or []
        are_edges = all(
            re.fullmatch(r"[-+.]*inf(inity)?|[-+.]?\d.*|[a-z]{3}.*\d{4}", text.lower()) for text in bins
        )
        return [] if are_edges or self.is_numbered_in_order else bins

    @property
    def is_binned(self) -> bool:
        """Whether a row may hold other times in one sample than in another."""
        return bool(self.bins and not self.named_rows)

    @field_serializer("time")
    def _one_column_is_a_name(self, names: list[str] | None) -> list[str] | str | None:
        return names[0] if names and len(names) == 1 else names

    @field_validator("pattern")
    @classmethod
    def _both_fields(cls, pattern: str | None) -> str | None:
        if pattern and (pattern.count("{row}"), pattern.count("{column}")) != (1, 1):
            raise ValueError("must hold {column} and {row} once each, as in '{column}_{row}'")
        return pattern

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.symmetric and self.splines:
            raise problem("splines", "would make a symmetric matrix wider than it is tall")
        if self.time or self.lags:
            self._check_windows()
        elif self.is_per_sample:
            self._check_per_sample()
        else:
            self._check_lines()
        return self

    def _check_windows(self) -> None:
        if not (self.time and self.lags):
            raise problem("lags", "windows need both 'time' and 'lags', as in {time: date, lags: [0, 21]}")
        if len(self.lags) != 2 or self.lags[0] > self.lags[1]:
            raise problem("lags", "must be the first lag and the last, as in [0, 21]")
        for key in (
            "rows",
            "across",
            "values",
            "bins",
            "pattern",
            "files",
            "sheets",
            "labels",
            "size",
            "symmetric",
        ):
            if getattr(self, key):
                raise problem(key, "cannot go with 'lags', which needs a line for each time")

    def _check_per_sample(self) -> None:
        for key in ("rows", "across", "bins", "pattern"):
            if getattr(self, key):
                raise problem(key, "is for a table of all samples, not for a file or sheet for each")
        if self.files and (self.sheets or self.path):
            raise problem("files", "names the samples' files itself, so remove 'path' and 'sheets'")
        if self.sheets and self.sheet:
            raise problem("sheets", "names the samples' sheets itself, so remove 'sheet'")
        if self.size and len(self.size) > 2:
            raise problem("size", "must be the numbers of rows and columns, as in [32, 48]")

    def _check_lines(self) -> None:
        for key in ("labels", "size"):
            if getattr(self, key):
                raise problem(key, "needs 'files': a file for each sample")
        if (self.across or self.values) and not (self.rows and self.across and self.values):
            given = "across" if self.across else "values"
            raise problem(given, "a line for each entry needs all of 'rows', 'across' and 'values'")
        if self.is_binned and not self.rows:
            raise problem("bins", "needs 'rows': the column of times")
        if self.bins and len(self.bins) < 2 and not self.is_numbered_in_order:
            raise problem("bins", "must be at least two edges, as in [0, 90, 365], or the word 'order'")


class VectorPart(Part):
    """Covariates, which must not vary within a sample unless they are aggregated."""

    aggregate: Aggregate | None = None


class Response(_Stored):
    """A column; or, with only ``aggregate``, the dated or numbered columns of a wide file.

    In a file of arrays, ``column`` alone names a variable. Beside ``variable`` it is one of its columns.
    """

    shorthand = "column"
    stored_if_set = ("variable", "classes")
    path: str | None = None
    sheet: str | None = None
    rows: str | None = None
    column: str | None = None
    aggregate: Aggregate | None = None
    period: tuple[str, str] | None = None
    transform: Choice[Literal["log", "log1p"]] | None = None
    variable: str | None = None
    classes: Annotated[Some[str], Field(min_length=2)] | None = None

    @property
    def heading(self) -> str | None:
        """Its column in a table, where a data frame's matrix has become ``name_1``, ``name_2`` and so on."""
        if self.variable and self.column:
            return f"{self.variable}_{self.column}"
        return self.variable or self.column

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.period and not self.aggregate:
            raise problem("period", "needs 'aggregate': sum, mean, max or last of the rows in it")
        return self


class Data(_Stored):
    """The user's own samples. ``path`` is absent if they are given as arrays in memory."""

    shorthand = "path"
    stored_if_set = ("missing_values", "weights", "offset", "penalty_factors")
    path: str | None = None
    sheet: str | None = None
    sample: Some[str] | None = None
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
    standardise: Choice[Literal["columns", "rows", "entries", "none"]] = "columns"
    dates: Choice[Literal["day_first", "month_first"]] | None = None
    decimal: Choice[Literal["point", "comma"]] | None = None
    encoding: str | None = None
    #: An empty list says that there are no codes, so that none is suspected.
    missing_values: Many[str] | None = None
    weights: str | None = None
    offset: str | None = None
    penalty_factors: dict[str, Annotated[float, Field(ge=0)]] = {}

    @property
    def per_sample(self) -> MatrixPart | None:
        """The part of ``matrix`` that names a file or a worksheet for each sample, if there is one."""
        return next((part for part in self.matrix or () if part.is_per_sample), None)

    @property
    def windows(self) -> MatrixPart | None:
        """The part of ``matrix`` that asks for windows of a series, if there is one."""
        return next((part for part in self.matrix or () if part.lags), None)

    @property
    def symmetric(self) -> bool | None:
        """Whether the matrices are said to be symmetric, or said not to be."""
        return next((part.symmetric for part in self.matrix or () if part.symmetric is not None), None)

    @property
    def table_keys(self) -> list[str]:
        """The keys that are set and that only a table has. With any, a file of arrays is read as a table."""
        found = [f"data.{key}" for key in ("sheet", "period") if getattr(self, key)]
        sections: dict[str, Sequence[Section | None] | None] = {
            "matrix": self.matrix,
            "vector": self.vector,
            "response": [self.response],
        }
        for name, parts in sections.items():
            for part in parts or ():
                found += [f"data.{name}.{key}" for key in _TABLE_KEYS if getattr(part, key, None)]
        return found

    @field_serializer("sample")
    def _one_key_is_a_name(self, keys: list[str] | None) -> list[str] | str | None:
        return keys[0] if keys and len(keys) == 1 else keys

    @field_validator("matrix", "vector", mode="before")
    @classmethod
    def _names_are_one_part(cls, value: Any) -> Any:
        items = as_list(value)
        return [{"columns": items}] if items and all(isinstance(i, str | int) for i in items) else items

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str:
        try:
            encoding = codecs.lookup(name or "utf-8").name
            "".encode(encoding)  # some codecs, such as hex, are not for text
        except LookupError:
            raise ValueError("is not an encoding; try cp1250, cp1251 or shift_jis") from None
        return encoding

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.windows and len(self.matrix or ()) > 1:
            raise problem("matrix", "windows of a series must be its only part")
        if self.windows and any(
            part.aggregate for part in (*(self.vector or ()), self.response or Response())
        ):
            raise problem("matrix", "with 'lags' each time is a sample, so nothing can be aggregated")
        if self.per_sample and len(self.matrix or ()) > 1:
            raise problem("matrix", "a file or sheet for each sample must be its only part")
        return self
