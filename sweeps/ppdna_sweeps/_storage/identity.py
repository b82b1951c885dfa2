"""Everything that decides a sweep's numbers, and whether a folder may take further results."""

import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

Settings = dict[str, Any]

#: What a setting was before folders recorded it. Any other that is absent was None.
_RELEASED_DEFAULTS: Settings = {"pooled": False, "search": "grid", "rule": "min", "ratio": 1.0}
#: A setting under this name is recorded only while every scenario has the same value. Scenarios have all of
#: their own settings too, so one that comes or goes here only means that a value became a list, or back.
_WHILE_SHARED = "simulate."


@dataclass(frozen=True)
class Identity:
    """A resumed sweep may add scenarios and models, but may not change existing ones or the settings."""

    settings: Settings
    scenarios: dict[str, Settings]
    models: dict[str, Settings]
    #: For the scenarios and the models that run the user's code, a digest of each module by its name.
    scenario_code: dict[str, dict[str, str]] = field(default_factory=dict)
    model_code: dict[str, dict[str, str]] = field(default_factory=dict)

    def changes_to(self, new: "Identity") -> Iterator[str]:
        """A line for each setting that ``new`` would change."""
        on_one_side = self.settings.keys() ^ new.settings.keys()
        ignored = {key for key in on_one_side if key.startswith(_WHILE_SHARED)}
        before, after = (
            {key: value for key, value in side.settings.items() if key not in ignored} for side in (self, new)
        )
        for name in sorted(self.models.keys() & new.models.keys()):
            yield from _differences(self.models[name], new.models[name], f"models.{name}.")
        for name in sorted(self.scenarios.keys() & new.scenarios.keys()):
            yield from _differences(self.scenarios[name], new.scenarios[name], f"scenarios.{name}.")
        yield from _differences(before, after, "")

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
            self.settings | new.settings,
            self.scenarios | new.scenarios,
            self.models | new.models,
            self.scenario_code | new.scenario_code,
            self.model_code | new.model_code,
        )


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], place: str) -> Iterator[str]:
    for key in sorted(old.keys() | new.keys()):
        default = _RELEASED_DEFAULTS.get(key)
        before, after = old.get(key, default), new.get(key, default)
        if key == "grid" and isinstance(before, dict) and isinstance(after, dict):
            yield from _differences(before, after, f"{place}{key}.")
        elif before != after:
            yield f"{place}{key}: was {json.dumps(before):.60}, is now {json.dumps(after):.60}"
