"""The ``simulate`` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ppdna_sweeps._config.arguments import Arguments
from ppdna_sweeps._config.section import Choice, Section, Some, problem

Count = Annotated[int, Field(ge=1)]
_GENERATOR_KEYS = {"generator", "params", "samples", "draws", "scenarios"}


class MatrixTruth(Section):
    """A named shape, a random low-rank matrix, or a matrix from a file."""

    shorthand = "name"
    name: Choice[Literal["square", "triangle", "circle", "heart"]] | None = None
    rank: Some[Count] | None = None
    density: Some[Annotated[float, Field(gt=0, lt=1)]] | None = None
    path: str | None = None
    variable: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.name, self.rank, self.path))) != 1 or bool(self.rank) != bool(self.density):
            raise ValueError("give a shape's name, or {rank, density}, or {path}")
        return self


class VectorTruth(Section):
    """One of the paper's schemes, or a vector from a file."""

    shorthand = "name"
    name: Choice[Literal["s1", "s2", "s3"]] | None = None
    path: str | None = None
    variable: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.name) == bool(self.path):
            raise ValueError("give S1, S2 or S3, or {path}")
        return self


class SampleSizes(Section):
    """The size of each set."""

    train: Some[Annotated[int, Field(ge=2)]] = [300]
    validation: Count = 3000
    test: Count = 300


class Simulate(Section):
    """Scenarios: every combination of the listed values, for each entry of ``scenarios``."""

    matrix: Some[MatrixTruth] = Field(default=["square"], validate_default=True)
    vector: Some[VectorTruth] = Field(default=["S1"], validate_default=True)
    shape: tuple[Count, Count] | None = None
    p: Some[Count] | None = None
    samples: SampleSizes = Field(default_factory=SampleSizes)
    noise: Some[Annotated[float, Field(ge=0, le=1e100)]] = [1.0]
    correlation: Some[Annotated[float, Field(gt=-1, lt=1)]] = [0.0]
    response: Choice[Literal["gaussian", "binary", "count", "heavy_tailed"]] = "gaussian"
    signal: Annotated[float, Field(gt=0, le=1e100)] | None = None
    generator: str | None = None
    params: Arguments | None = None
    draws: Choice[Literal["by_name", "shared"]] = "by_name"
    scenarios: Some[dict[str, Any]] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.params and not self.generator:
            raise problem("params", "are the arguments of a 'generator', and there is none")
        if self.generator and (ignored := sorted(self.model_fields_set - _GENERATOR_KEYS)):
            raise problem(ignored[0], "does not apply to a generator; give its arguments under 'params'")
        return self

    @model_serializer(mode="wrap")
    def _without_unused_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: item for key, item in dump(self).items() if not self.generator or key in _GENERATOR_KEYS}

    @model_validator(mode="after")
    def _suits_the_response(self) -> Self:
        if self.response == "count" and (self.signal or 0) > 4:
            raise problem("signal", "above 4, Poisson means overflow")
        if self.response in ("binary", "count") and self.noise != [1.0]:
            raise problem("noise", f"a {self.response} response has none; set 'signal' instead")
        return self
