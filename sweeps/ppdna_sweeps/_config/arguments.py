"""``params`` and ``tune``: arguments for the user's own code, whose names and types are kept as written."""

import contextlib
import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator

from ppdna_sweeps._config.section import problem

_WORDS = {"true": True, "false": False, "none": None, ".inf": float("inf"), "-.inf": -float("inf")}


def holds_arguments(place: Sequence[str | int]) -> bool:
    """Whether the key at this place in a sweep file is ``params`` or ``tune``, or lies within one."""
    keys = [step for step in place if isinstance(step, str) and not step.isdecimal()]
    if keys[:2] == ["simulate", "scenarios"]:
        del keys[1]
    return keys[:2] in (["models", "params"], ["models", "tune"], ["simulate", "params"])


def typed(text: str) -> Any:
    """The number or truth value that an unquoted word stands for, or else the word."""
    if re.fullmatch(r"[-+]?\.?\d[\d_.]*([eE][-+]?\d+)?", text):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(text)
    return _WORDS.get(text.lower(), text) if text != "none" else text


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_plain, value.values()))
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _checked(arguments: dict[str, Any]) -> dict[str, Any]:
    for name, value in arguments.items():
        if not _is_plain(value):
            raise problem(
                name,
                f"must be a number, text or a list, so that it can be recorded, but is {value!r:.60}. "
                "Build anything else in a function of your own",
            )
    return arguments


Arguments = Annotated[dict[str, Any], AfterValidator(_checked)]


def alternatives(arguments: dict[str, Any]) -> dict[str, list[Any]]:
    """Each argument's values to try. Anything but a list is one value. Raises ``ValueError`` for none."""
    listed = {name: value if isinstance(value, list) else [value] for name, value in arguments.items()}
    for name, values in listed.items():
        if not values:
            raise ValueError(f"the list of values for '{name}' is empty")
    return listed
