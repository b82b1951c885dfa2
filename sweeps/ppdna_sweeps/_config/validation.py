"""The ``validation`` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ppdna_sweeps._config.section import Choice, Section, problem

Rule = Choice[Literal["min", "1se", "aic", "bic"]]


class Validation(Section):
    """How the user's samples are split."""

    folds: Annotated[int, Field(ge=2, le=1000)] = 5
    split: Choice[Literal["random", "stratified", "grouped", "time"]] | None = None
    by: str | None = None
    test: Annotated[float, Field(gt=0, lt=1)] = 0.2
    rule: Rule = "min"
    outer: Annotated[int, Field(ge=2, le=1000)] | None = None
    origins: Annotated[int, Field(ge=2, le=1000)] | None = None
    gap: Annotated[int, Field(ge=0)] | None = None
    path: str | None = None
    test_path: str | None = None

    @property
    def not_a_covariate(self) -> str | None:
        """A group or a time is none unless it is named as one. A stratum usually is."""
        return None if self.split == "stratified" else self.by

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.split == "grouped" and not self.by:
            raise problem("split", "a grouped split needs 'by': the column or array of groups")
        for key in ("origins", "gap"):
            if getattr(self, key) and self.split not in (None, "time"):
                raise problem(key, "needs 'split: time'")
        if self.origins and (self.path or self.test_path):
            raise problem(
                "origins", "makes its own test sets, so it cannot go with a validation or test file"
            )
        if self.by and self.split in (None, "random") and not self.origins:
            raise problem("by", "say what it is for: split: grouped, stratified or time")
        if self.path and self.rule == "1se":
            raise problem("rule", "1se needs folds, and a validation file is only one")
        if self.outer and (self.path or self.test_path):
            raise problem("outer", "tests every sample once, so it cannot go with a validation or test file")
        if self.outer and self.test != Validation.model_fields["test"].default:
            raise problem("test", "does not apply with 'outer', whose folds are the test sets")
        return self
