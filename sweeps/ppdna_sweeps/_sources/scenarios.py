"""A simulation's scenarios: their factors, and the names that are made from those."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

MAX_SCENARIOS = 10_000
#: How a generator's own arguments begin, among settings and factors.
PARAMETER = "params."
#: The settings that are factors, and what each is called as one.
_FACTORS = {"rank": "matrix_rank"} | {
    key: key for key in ("matrix", "density", "vector", "p", "train", "noise", "correlation")
}
_ORDER = ("matrix", "matrix_rank", "density", "vector", "p", "train", "noise", "correlation")


class Combination(NamedTuple):
    """One combination of the values that a ``simulate`` section lists.

    Attributes:
        stem: how its name begins: with its truths, or its generator.
        written: the other values that tell scenarios apart, as the file gives them, in the order of a name.
        listed: the keys of ``written`` that have a list of several values.
        settings: everything that decides its samples.
        labels: what to call the factors whose settings are hashes.
    """

    stem: str
    written: dict[str, Any]
    listed: frozenset[str]
    settings: dict[str, Any]
    labels: Mapping[str, str] = {}


class Scenario(NamedTuple):
    """A combination that has been named. ``unnamed`` has the written values that no name shows."""

    name: str
    settings: dict[str, Any]
    factors: dict[str, Any]
    unnamed: dict[str, Any]


def factors_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The factors among a scenario's settings. A study has none."""
    found = {_FACTORS[key]: value for key, value in settings.items() if key in _FACTORS}
    if "generator" in settings:
        found.pop("p", None)  # it follows from the generator's own arguments
    factors = {name: found[name] for name in _ORDER if name in found}
    return factors | {PARAMETER + key: value for key, value in sorted(settings.get("params", {}).items())}


def named(combinations: Sequence[Combination]) -> list[Scenario]:
    """A name shows the values that are not the same in all the scenarios."""
    varied = {key for each in combinations for key in each.listed}
    scenarios = []
    for each in combinations:
        shown = [_part(key, value) for key, value in each.written.items() if key in varied]
        unnamed = {key: value for key, value in each.written.items() if key not in varied}
        factors = factors_of(each.settings) | dict(each.labels)
        scenarios.append(Scenario("-".join((each.stem, *shown)), each.settings, factors, unnamed))
    return scenarios


def _part(key: str, value: Any) -> str:
    """One value in a name."""
    key = key.removeprefix(PARAMETER)
    if isinstance(value, float):
        return f"{key}{value:.12g}"
    return f"{key}={value}" if isinstance(value, str) else key + json.dumps(value, separators=(",", ":"))
