"""Everything that decides a sweep's numbers, and whether a folder may take further results."""

import dataclasses
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ppdna_sweeps._records.keys import digest_of
from ppdna_sweeps._user_code.loading import IN_MEMORY

Settings = dict[str, Any]
#: The keys of a model's settings that only say which cells are tried, and how one is chosen. They may change.
_TUNING = ("axes", "extends", "rule", "tune", "variants", "concave")
#: The sweep's own settings that decide its samples.
_OF_SAMPLES = ("source", "seed", "draws")
#: Those that no model's name shows. So they stay, even for a further model.
_OF_SWEEP = (*_OF_SAMPLES, "loss", "delta", "intercept")
#: A setting under this name has one value in all the latest request's scenarios, so no name shows it.
_UNNAMED = "simulate."


class Change(NamedTuple):
    """A difference between two identities, and the scenario or the model that it concerns, if only one."""

    line: str
    scenario: str | None = None
    model: str | None = None


@dataclass(frozen=True)
class Identity:
    """A folder may take further scenarios and models, and tune its models anew. No fit's settings may change.

    Attributes:
        settings, scenarios, models: those of the whole sweep, and of each scenario and model by its name.
        cells_of: for each model, the name that its cells have. A refined model has its convex twin's.
        scenario_code, model_code: for each, the digests of the user's code that it runs.
    """

    settings: Settings
    scenarios: dict[str, Settings]
    models: dict[str, Settings]
    cells_of: dict[str, str]
    scenario_code: dict[str, dict[str, str]]
    model_code: dict[str, dict[str, str]]

    @cached_property
    def _digests(self) -> dict[tuple[str, str], str]:
        return {}

    def digest(self, scenario: str, model: str) -> str:
        """That of a run's ``Key``: a hash of the settings that decide its fits, and one of its tuning."""
        if (scenario, model) not in self._digests:
            own = self.models[model]
            samples = _essentials(
                self.scenarios[scenario] | {key: self.settings.get(key) for key in _OF_SAMPLES}
            )
            tuning = {key: own[key] for key in _TUNING if own.get(key) is not None}
            if "axes" in tuning:  # another machine may round them differently
                tuning["axes"] = {
                    name: [f"{alpha:.9g}" for alpha in axis] for name, axis in tuning["axes"].items()
                }
            self._digests[scenario, model] = f"{digest_of([samples, _of_fits(own)])}-{digest_of(tuning)[:12]}"
        return self._digests[scenario, model]

    def problem(self, scenario: str, model: str) -> str:
        """The first half of that. A cell is known by it and by its α values."""
        return self.digest(scenario, model).partition("-")[0]

    def family(self, settings: Settings) -> list[str]:
        """The models that can share their cells with one of these settings."""
        wanted = _of_fits(settings)
        return [name for name, own in self.models.items() if _of_fits(own) == wanted]

    def changes_to(self, new: "Identity", with_tuning: bool = False) -> Iterator[Change]:
        """Each setting that ``new`` would change."""
        for name in sorted(self.models.keys() & new.models.keys()):
            old, now = (
                {key: value for key, value in each.models[name].items() if with_tuning or key not in _TUNING}
                for each in (self, new)
            )
            yield from (Change(line, model=name) for line in _differences(old, now, f"models.{name}."))
        for name in sorted(self.scenarios.keys() & new.scenarios.keys()):
            for line in _differences(self.scenarios[name], new.scenarios[name], f"scenarios.{name}."):
                yield Change(line, scenario=name)
        old, now = ({key: each.settings.get(key) for key in _OF_SWEEP} for each in (self, new))
        yield from map(Change, _differences(old, now, ""))
        stored = [_flat(scenario) for scenario in self.scenarios.values()]
        for key in sorted(key for key in new.settings if key.startswith(_UNNAMED)):
            # A further scenario must not differ from all the others in a way that no name shows.
            values = [each[name] for each in stored if (name := key.removeprefix(_UNNAMED)) in each]
            if values and new.settings[key] not in values and new.scenarios.keys() - self.scenarios.keys():
                yield Change(_change(key, values[0], new.settings[key]))

    def edits_to(self, new: "Identity") -> Iterator[Change]:
        """Each piece of the user's code that is now different. Its line is that piece's name."""
        for name, code in new.scenario_code.items():
            for piece in _edited(self.scenario_code.get(name, {}), code):
                yield Change(piece, scenario=name)
        for name, code in new.model_code.items():
            # A model under a new name would take the cells of its family.
            for relative in self.family(new.models[name]):
                for piece in _edited(self.model_code.get(relative, {}), code):
                    yield Change(piece, model=name)

    def only(self, scenarios: Collection[str], models: Collection[str]) -> "Identity":
        """Without any other scenario or model."""

        def among(values: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
            return {name: value for name, value in values.items() if name in names}

        return Identity(
            self.settings,
            among(self.scenarios, scenarios),
            among(self.models, models),
            among(self.cells_of, models),
            among(self.scenario_code, scenarios),
            among(self.model_code, models),
        )

    def grown_by(self, new: "Identity") -> "Identity":
        """With the scenarios, the models and the code of one that changes no fit's settings."""
        parts = (
            getattr(self, field.name) | getattr(new, field.name) for field in dataclasses.fields(self)[1:]
        )
        return Identity(new.settings, *parts)


def _edited(before: dict[str, str], now: dict[str, str]) -> list[str]:
    """A piece may have several digests, of which any may match. One that only one side has is not compared,
    since a module that is newly imported changes the module that imports it.
    """
    both = sorted(before.keys() & now.keys())
    edited = [name for name in both if set(before[name].split()).isdisjoint(now[name].split())]
    return [name for name in edited if not name.endswith(IN_MEMORY)] or edited  # those follow from the files


def _of_fits(model: Settings) -> list[Any]:
    """To the user's code, 1 and 1.0 may mean different things."""
    return [
        _essentials({key: value for key, value in model.items() if key not in _TUNING}),
        _typed(model.get("params")),
    ]


def _essentials(settings: Settings) -> Settings:
    """Settings that count as equal have the same text in this form. One that is absent is None."""
    stated = {key: value for key, value in settings.items() if value is not None}
    return dict(json.loads(json.dumps(stated), parse_int=float))


def _typed(arguments: Any) -> str:
    return json.dumps(arguments, sort_keys=True)


def _flat(scenario: Settings) -> Settings:
    return scenario | {f"params.{key}": value for key, value in scenario.get("params", {}).items()}


def _change(key: str, before: Any, after: Any) -> str:
    return f"{key}: was {json.dumps(before):.60}, is now {json.dumps(after):.60}"


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], place: str) -> Iterator[str]:
    for key in sorted(old.keys() | new.keys()):
        before, after = old.get(key), new.get(key)
        if before != after or (key == "params" and _typed(before) != _typed(after)):
            yield _change(place + key, before, after)
