"""What all figures share. They are narrow enough for a phone, and safe for colour-blind readers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ppdna_sweeps._common.types import Array

_WIDTH, _DPI = 4.6, 130
BLUE, ORANGE, GREY = "#0072b2", "#e69f00", "#666666"
#: The most covariates that are shown by name.
MOST_NAMED = 40
#: A $ in a user's name is not mathematics.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False}
SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


def new_figure(height: float) -> Figure:
    """An empty figure, with its height in inches."""
    return Figure((_WIDTH, height), _DPI, layout="constrained")


def name_ticks(axis: Any, names: Sequence[str], most: int, **style: Any) -> None:
    """Label up to ``most`` evenly spaced positions."""
    places = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(places, [_short(names[i]) for i in places], fontsize=8, **PLAIN_TEXT, **style)


def _short(name: str) -> str:
    return name if len(name) <= 26 else f"{name[:12]}…{name[-13:]}"


def bars_height(count: int) -> float:
    """The inches that ``by_covariate`` needs for this many named covariates."""
    return 0.9 + 0.15 * count


def by_covariate(panel: Axes, values: Array, names: list[str] | None, axis: str, label: str = "") -> None:
    """A bar for each named covariate, or else a line at each position."""
    if names:
        panel.barh(range(values.size), values, color=BLUE)
        name_ticks(panel.yaxis, names, MOST_NAMED)
        panel.axvline(0, color="black", linewidth=0.5)
        panel.set(xlabel=axis, ylim=(values.size - 0.4, -0.6))
        panel.xaxis.set_major_locator(MaxNLocator(5))
        return
    width = max(0.8, min(150 / values.size, 6))
    panel.vlines(np.arange(1, values.size + 1), 0, values, BLUE, linewidth=width, label=label)
    panel.axhline(0, color="black", linewidth=0.5)
    panel.set(xlabel="covariate", ylabel=axis)


def largest(values: Array, names: list[str]) -> tuple[Array, list[str]]:
    """All the covariates if they are few enough to name, and otherwise those of the largest size."""
    if values.size <= MOST_NAMED:
        return values, names
    places = np.argsort(-np.abs(values), kind="stable")[: MOST_NAMED // 2]
    return values[places], [names[i] for i in places]
