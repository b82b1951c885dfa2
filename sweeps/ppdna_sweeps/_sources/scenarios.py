"""A simulation's scenarios: their factors, and the names that are made from those."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ppdna_sweeps._config.load import Config

MAX_SCENARIOS = 10_000
#: How a generator's own arguments begin, among settings and factors.
PARAMETER = "params."
#: The settings that are factors, and what each is called as one.
_FACTORS = {"rank": "matrix_rank"} | {
    key: key for key in ("matrix", "density", "vector", "p", "train", "noise", "correlation")
}
_DEFAULTS = {"p": 1000, "train": 300, "noise": 1, "correlation": 0}
_ORDER = ("matrix", "matrix_rank", "density", "vector", "p", "train", "noise", "correlation")


class Combination(NamedTuple):
    """One combination of the values that a ``simulate`` section lists.

    Attributes:
        stem: how its name begins: with its truths, or its generator.
        written: the other values that tell scenarios apart, as the file gives them, in the order of a name.
        listed: the keys of ``written`` that have a list of several values.
        settings: everything that decides its samples.
        own: the keys that its entry of ``scenarios`` sets.
        labels: what to call the factors whose settings are hashes.
    """

    stem: str
    written: dict[str, Any]
    listed: frozenset[str]
    settings: dict[str, Any]
    own: frozenset[str]
    labels: Mapping[str, str] = {}


class Scenario(NamedTuple):
    """A combination that has been named.

    Attributes:
        unnamed: the written values that no name shows.
        stream: what its random numbers depend on, beside the seed and the replication.
    """

    name: str
    settings: dict[str, Any]
    factors: dict[str, Any]
    unnamed: dict[str, Any]
    stream: str


def factors_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The factors among a scenario's settings. A study has none."""
    found = {_FACTORS[key]: value for key, value in settings.items() if key in _FACTORS}
    if "generator" in settings:
        found.pop("p", None)  # it follows from the generator's own arguments
    factors = {name: found[name] for name in _ORDER if name in found}
    return factors | {PARAMETER + key: value for key, value in sorted(settings.get("params", {}).items())}


def named(combinations: Sequence[Combination], config: Config) -> list[Scenario]:
    """A scenario that the folder has keeps its name there, and any other gets one from its values."""
    assert config.file.simulate is not None
    if len(combinations) > MAX_SCENARIOS:
        raise config.error(("simulate",), f"the lists multiply out to over {MAX_SCENARIOS:,} scenarios")
    is_shared, varied = config.file.simulate.draws == "shared", _varied(combinations)
    known: dict[str, list[str]] = {}
    for name, settings in config.past.scenarios.items():
        known.setdefault(_fingerprint(settings), []).append(name)
    scenarios = []
    for each in combinations:
        shown = _unusual(each) if is_shared else [key for key in each.written if key in varied]
        name = "-".join((each.stem, *(_part(key, each.written[key]) for key in shown)))
        names_before = known.get(_fingerprint(each.settings), [name])
        name = name if name in names_before else names_before[0]
        hidden = each.written.keys() - varied - set(shown) - set(_DEFAULTS if is_shared else ())
        unnamed = {key: value for key, value in each.written.items() if key in hidden}
        factors = factors_of(each.settings) | dict(each.labels)
        scenarios.append(Scenario(name, each.settings, factors, unnamed, "" if is_shared else name))
    return scenarios


def _varied(combinations: Sequence[Combination]) -> set[str]:
    """The keys whose values are not the same in all the scenarios."""
    keys = {key for each in combinations for key in each.written}
    differ = {
        key
        for key in keys
        if any(each.written.get(key) != combinations[0].written.get(key) for each in combinations)
    }
    return differ.union(*(each.listed for each in combinations))


def _unusual(each: Combination) -> list[str]:
    """What a name shows under shared draws. It does not depend on which other scenarios there are."""
    arguments = sorted(key for key in each.written if key.startswith(PARAMETER))
    return arguments + [
        key
        for key, value in each.written.items()
        if (value != _DEFAULTS[key] if key in _DEFAULTS else key in each.own and key not in arguments)
    ]


def _fingerprint(settings: Mapping[str, Any]) -> str:
    """The same text for the same samples, in whatever order the keys are and whether 1 is written 1.0."""
    found = ("shape", "p") if "generator" in settings else ()  # these are added after naming
    written = {key: value for key, value in settings.items() if key not in found}
    return json.dumps(json.loads(json.dumps(written), parse_int=float), sort_keys=True)


def _part(key: str, value: Any) -> str:
    """One value in a name."""
    if key == "shape":
        return "x".join(map(str, value))
    key = key.removeprefix(PARAMETER)
    if isinstance(value, float):
        return f"{key}{value:.12g}"
    return f"{key}={value}" if isinstance(value, str) else key + json.dumps(value, separators=(",", ":"))
