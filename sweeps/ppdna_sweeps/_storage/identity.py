"""Everything that decides a sweep's numbers, and whether a folder may take further results."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Settings = dict[str, Any]

#: What a setting was before folders recorded it. Any other that is absent was None.
_RELEASED_DEFAULTS: Settings = {"search": "grid", "rule": "min", "ratio": 1.0}
#: A setting under this name has one value in all the latest request's scenarios, so no name shows it.
_UNNAMED = "simulate."


class Change(NamedTuple):
    """A difference between two identities, and the scenario or the model that it concerns, if only one."""

    line: str
    scenario: str | None = None
    model: str | None = None


@dataclass(frozen=True)
class Identity:
    """A resumed sweep may add scenarios and models, but may not change existing ones or the settings."""

    settings: Settings
    scenarios: dict[str, Settings]
    models: dict[str, Settings]
    #: For the scenarios and the models that run the user's code, a digest of each module by its name.
    scenario_code: dict[str, dict[str, str]] = field(default_factory=dict)
    model_code: dict[str, dict[str, str]] = field(default_factory=dict)

    #: What format 3 added to the digests in a folder that it took over from an earlier one.
    salt: list[str] = field(default_factory=list)
    #: For each name that runs have, the entry of ``models`` that it was tuned as. Two names may share one.
    tuned_as: dict[str, str] = field(default_factory=dict)

    @property
    def model_names(self) -> list[str]:
        """Every name that cells or runs are stored under."""
        return list(dict.fromkeys((*self.tuned_as, *self.models)))

    def digest(self, scenario: str, model: str | None = None) -> str:
        """A hash of the settings behind a scenario's samples, or a model's numbers. Growing keeps it."""
        of_model = self.models[self.tuned_as.get(model, model)] if model else {}
        parts = _sweep_wide(self.settings), self.scenarios[scenario], of_model
        text = json.dumps([*map(_essentials, parts), sorted(self.salt)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def changes_to(self, new: "Identity") -> Iterator[Change]:
        """Each setting that ``new`` would change."""
        for name in sorted(self.models.keys() & new.models.keys()):
            for line in _differences(self.models[name], new.models[name], f"models.{name}."):
                yield Change(line, model=name)
        for name in sorted(self.scenarios.keys() & new.scenarios.keys()):
            for line in _differences(self.scenarios[name], new.scenarios[name], f"scenarios.{name}."):
                yield Change(line, scenario=name)
        yield from map(Change, _differences(_sweep_wide(self.settings), _sweep_wide(new.settings), ""))
        stored = [_flat(scenario) for scenario in self.scenarios.values()]
        for key in sorted(new.settings.keys() - _sweep_wide(new.settings).keys()):
            # A further scenario must not differ from all the others in a way that no name shows.
            values = [each[name] for each in stored if (name := key.removeprefix(_UNNAMED)) in each]
            if values and new.settings[key] not in values and new.scenarios.keys() - self.scenarios.keys():
                yield Change(_change(key, values[0], new.settings[key]))

    def edits_to(self, new: "Identity") -> Iterator[Change]:
        """Each of the user's files whose code in use is now different. Its line is the file's name.

        A module that only one side has is not compared: format 1 did not record any, and one that is newly
        imported changes the module that imports it.
        """
        for name, code in new.scenario_code.items():
            for module in _edited(self.scenario_code.get(name, {}), code):
                yield Change(module, scenario=name)
        for name, code in new.model_code.items():
            for module in _edited(self.model_code.get(name, {}), code):
                yield Change(module, model=name)

    def without(self, scenarios: Collection[str] = (), models: Collection[str] = ()) -> "Identity":
        """Without some scenarios, and some of the names that runs have."""
        tuned_as = {name: grid for name, grid in self.tuned_as.items() if name not in models}
        gone = {self.tuned_as.get(name, name) for name in models} - set(tuned_as.values())
        return Identity(
            self.settings,
            {name: each for name, each in self.scenarios.items() if name not in scenarios},
            {name: each for name, each in self.models.items() if name not in gone},
            {name: each for name, each in self.scenario_code.items() if name not in scenarios},
            {name: each for name, each in self.model_code.items() if name not in gone},
            self.salt,
            tuned_as,
        )

    def grown_by(self, new: "Identity") -> "Identity":
        """This identity with the scenarios, models and code of one that changes no setting."""
        return Identity(
            new.settings,
            self.scenarios | new.scenarios,
            self.models | new.models,
            self.scenario_code | new.scenario_code,
            self.model_code | new.model_code,
            self.salt,
            new.tuned_as | self.tuned_as,
        )


def _edited(before: dict[str, str], now: dict[str, str]) -> list[str]:
    """A digest is a hash of the whole file, and since format 3 one of the part in use. Either may match."""
    return [
        name
        for name in sorted(before.keys() & now.keys())
        if set(before[name].split()).isdisjoint(now[name].split())
    ]


def _sweep_wide(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if not key.startswith(_UNNAMED)}


def _flat(scenario: Settings) -> Settings:
    return scenario | {f"params.{key}": value for key, value in scenario.get("params", {}).items()}


def _essentials(settings: Settings) -> Settings:
    """Settings that count as equal have the same text in this form, in this release and in later ones."""
    stated = {key: value for key, value in settings.items() if value != _RELEASED_DEFAULTS.get(key)}
    return dict(json.loads(json.dumps(stated), parse_int=float))


def _change(key: str, before: Any, after: Any) -> str:
    return f"{key}: was {json.dumps(before):.60}, is now {json.dumps(after):.60}"


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], place: str) -> Iterator[str]:
    for key in sorted(old.keys() | new.keys()):
        default = _RELEASED_DEFAULTS.get(key)
        before, after = old.get(key, default), new.get(key, default)
        if key == "grid" and isinstance(before, dict) and isinstance(after, dict):
            yield from _differences(before, after, f"{place}{key}.")
        elif before != after or (key in ("params", "tune") and _typed(before) != _typed(after)):
            yield _change(place + key, before, after)


def _typed(arguments: Any) -> str:
    """To the user's code, 1 and 1.0 may mean different things."""
    return json.dumps(arguments, sort_keys=True)
