"""What a sweep's folder has settled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Past:
    """A new folder has settled nothing."""

    #: The settings of each of its scenarios, by the scenario's name.
    scenarios: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: The settings that it keeps for a grid. They do not count as a grid that was given.
    grid: dict[str, Any] = field(default_factory=dict)
    #: The values that it keeps for dotted keys that the sweep file leaves out.
    defaults: Mapping[str, Any] = field(default_factory=dict)
