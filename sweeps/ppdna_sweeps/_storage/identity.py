"""Everything that decides a sweep's numbers, and whether a folder may take further results."""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

Settings = dict[str, Any]

#: What a setting was before folders recorded it. Any other that is absent was None.
_RELEASED_DEFAULTS: Settings = {"search": "grid", "rule": "min", "ratio": 1.0}
#: A setting under this name has one value in all the latest request's scenarios, so no name shows it.
_UNNAMED = "simulate."


@dataclass(frozen=True)
class Identity:
    """A resumed sweep may add scenarios and models, but may not change existing ones or the settings."""

    settings: Settings
    scenarios: dict[str, Settings]
    models: dict[str, Settings]
    #: For the scenarios and the models that run the user's code, a digest of each module by its name.
    scenario_code: dict[str, dict[str, str]] = field(default_factory=dict)
    model_code: dict[str, dict[str, str]] = field(default_factory=dict)

    #: The names of the ``OldRule``s that the folder keeps.
    old_rules: list[str] = field(default_factory=list)
    #: For each name that runs have, the entry of ``models`` that it was tuned as. Two names may share one.
    tuned_as: dict[str, str] = field(default_factory=dict)

    @property
    def model_names(self) -> list[str]:
        """Every name that cells or runs are stored under."""
        return list(dict.fromkeys((*self.tuned_as, *self.models)))

    def digest(self, scenario: str, model: str) -> str:
        """A hash of the settings that decide one scenario and model's numbers. Growing does not change it."""
        parts = (
            _sweep_wide(self.settings),
            self.scenarios[scenario],
            self.models[self.tuned_as.get(model, model)],
        )
        text = json.dumps([*map(_essentials, parts), sorted(self.old_rules)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def changes_to(self, new: "Identity") -> Iterator[str]:
        """A line for each setting that ``new`` would change."""
        for name in sorted(self.models.keys() & new.models.keys()):
            yield from _differences(self.models[name], new.models[name], f"models.{name}.")
        for name in sorted(self.scenarios.keys() & new.scenarios.keys()):
            yield from _differences(self.scenarios[name], new.scenarios[name], f"scenarios.{name}.")
        yield from _differences(_sweep_wide(self.settings), _sweep_wide(new.settings), "")
        for key in sorted(new.settings.keys() - _sweep_wide(new.settings).keys()):
            # A further scenario must not differ from all the others in a way that no name shows.
            stored = [_flat(scenario) for scenario in self.scenarios.values()]
            values = [each[name] for each in stored if (name := key.removeprefix(_UNNAMED)) in each]
            if values and new.settings[key] not in values:
                yield _change(key, values[0], new.settings[key])

    def changed_modules(self, new: "Identity", has_results: Callable[[str, str], bool]) -> list[str]:
        """The user's modules that gave some of the stored results, and whose code is now different.

        A module that only one side has is not compared: an earlier release did not record any, and one
        that is newly imported changes the module that imports it.
        """
        changed: set[str] = set()
        for scenario, model in itertools.product(self.scenarios, self.models):
            before = self.scenario_code.get(scenario, {}), self.model_code.get(model, {})
            after = new.scenario_code.get(scenario, {}), new.model_code.get(model, {})
            modules = {
                name
                for old, now in zip(before, after, strict=True)
                for name in old.keys() & now.keys()
                if old[name] != now[name]
            }
            if modules - changed and has_results(scenario, model):
                changed |= modules
        return sorted(changed)

    def grown_by(self, new: "Identity") -> "Identity":
        """This identity with the scenarios, models and code of one that changes no setting."""
        return Identity(
            new.settings,
            self.scenarios | new.scenarios,
            self.models | new.models,
            self.scenario_code | new.scenario_code,
            self.model_code | new.model_code,
            self.old_rules,
            new.tuned_as | self.tuned_as,
        )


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
        elif before != after:
            yield _change(place + key, before, after)
