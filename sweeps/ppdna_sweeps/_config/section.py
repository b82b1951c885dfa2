"""What every section of a sweep file has in common."""

from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from ppdna_sweeps._messages.errors import suggestion

T = TypeVar("T")


def as_list(value: Any) -> Any:
    """One value stands for a list of one."""
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _lower(value: Any) -> Any:
    return value.lower().replace("-", "_") if isinstance(value, str) else value


Many = Annotated[list[T], BeforeValidator(as_list)]
Some = Annotated[list[T], BeforeValidator(as_list), Field(min_length=1)]
Choice = Annotated[T, BeforeValidator(_lower)]


class Section(BaseModel):
    """A mapping with fixed keys. A key with no value has its default."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, populate_by_name=True, defer_build=True
    )
    #: The key that a bare value stands for, as ``response: cnt`` does for ``{column: cnt}``.
    shorthand: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {cls.shorthand: value} if cls.shorthand and not isinstance(value, cls) else value
        valid = [info.alias or name for name, info in cls.model_fields.items()]
        for key in value:
            if key not in valid:
                raise problem(str(key), f"unknown key. {suggestion(str(key), valid)}")
        return {key: item for key, item in value.items() if item is not None}


def problem(key: str, message: str) -> PydanticCustomError:
    """A validation error about one key of a section."""
    return PydanticCustomError("key", "{message}", {"key": key, "message": message})
