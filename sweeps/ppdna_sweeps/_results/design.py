"""A folder's scenarios as a table of factors."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ppdna_sweeps._measures.columns import factor_columns
from ppdna_sweeps._messages.errors import InputError, suggestion
from ppdna_sweeps._storage.manifest import Manifest

#: Settings that become factors only where nothing else tells two scenarios apart.
_FURTHER = ("generator", "response", "signal", "shape", "validation", "test")


class Factors:
    """The design of a simulation. A study has one scenario, and no factors.

    Attributes:
        of: for each scenario, its factors by their columns. None is one that it lacks.
        names: those columns.
    """

    def __init__(self, manifest: Manifest) -> None:
        found = {name: factor_columns(factors) for name, factors in manifest.factors.items()}
        settings = manifest.identity.scenarios
        for key in _FURTHER:
            seen: dict[str, set[str]] = {}
            for name, factors in found.items():
                seen.setdefault(json.dumps(factors), set()).add(json.dumps(settings[name].get(key)))
            if any(len(values) > 1 for values in seen.values()):
                for name in found:
                    found[name] = factor_columns({key: settings[name].get(key)}) | found[name]
        widest_first = sorted(found.values(), key=len, reverse=True)
        self.names = list(dict.fromkeys(name for factors in widest_first for name in factors))
        self.of = {
            scenario: {name: each.get(name) for name in self.names} for scenario, each in found.items()
        }

    def levels(self, name: str) -> list[Any]:
        """A factor's values: numbers in their order, and then words."""
        return sorted({factors[name] for factors in self.of.values()}, key=in_order)

    @cached_property
    def varying(self) -> list[str]:
        """The factors that are not the same in all the scenarios."""
        return [name for name in self.names if len(self.levels(name)) > 1]

    @cached_property
    def scenarios(self) -> list[str]:
        """In the order of their factors."""
        return sorted(
            self.of, key=lambda scenario: [in_order(self.of[scenario][name]) for name in self.varying]
        )

    def describe(self, scenario: str, names: Sequence[str] | None = None) -> str:
        """A scenario by its factors that vary, or by these."""
        shown = [
            name for name in (self.varying if names is None else names) if self.of[scenario][name] is not None
        ]
        return ", ".join(f"{name} = {as_text(self.of[scenario][name])}" for name in shown) or scenario

    def require(self, name: str, others: Sequence[str] = ()) -> None:
        """Refuse what is neither a factor nor one of ``others``."""
        if name not in (*self.names, *others):
            raise InputError(f"there is no factor '{name}'. {suggestion(str(name), [*self.names, *others])}")


def in_order(value: Any) -> tuple[int, float, str]:
    """What to sort a factor's values by."""
    if isinstance(value, int | float):
        return 1, value, ""
    return (0, 0, "") if value is None else (2, 0, str(value))


def as_text(value: Any) -> str:
    """A factor's value."""
    if value is None:
        return "–"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
