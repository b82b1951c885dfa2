"""Small plots of named values, which several figures have."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ppdna._plots import BLUE, PLAIN_TEXT, name_ticks
from ppdna._samples import Array

_MOST_NAMED, _LARGEST_NAMED, _MOST_BARS = 40, 20, 16
SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


def bars_height(count: int) -> float:
    """The inches that ``named_bars`` needs for this many covariates."""
    return 0.9 + 0.15 * (count if count <= _MOST_NAMED else _LARGEST_NAMED)


def named_bars(panel: Axes, values: Array, names: list[str], label: str) -> None:
    """A bar for each covariate. If they are too many to name, only the largest are shown."""
    if values.size > _MOST_NAMED:
        panel.set_title(f"the largest {_LARGEST_NAMED} of {values.size:,}", fontsize=10)
        places = np.argsort(-np.abs(values), kind="stable")[:_LARGEST_NAMED]
        values, names = values[places], [names[i] for i in places]
    panel.barh(range(values.size), values, color=BLUE)
    name_ticks(panel.yaxis, names, _MOST_NAMED)
    panel.axvline(0, color="black", linewidth=0.5)
    panel.set(xlabel=label, ylim=(values.size - 0.4, -0.6))
    panel.xaxis.set_major_locator(MaxNLocator(5))


def lines_by_position(panel: Axes, values: Array, axis: str, label: str = "") -> None:
    """A line for each covariate, at its position from 1."""
    width = max(0.8, min(150 / values.size, 6))
    panel.vlines(np.arange(1, values.size + 1), 0, values, BLUE, linewidth=width, label=label)
    panel.axhline(0, color="black", linewidth=0.5)
    panel.set(xlabel="covariate", ylabel=axis)
    panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10), min_n_ticks=1))


def profile_height(count: int) -> float:
    """The inches that ``profile`` needs for this many unordered values."""
    return max(1.75, 0.8 + 0.14 * count) if count <= _MOST_BARS else 1.75


def profile(panel: Axes, values: Array, names: list[str], title: str, ordered: bool) -> None:
    """A small plot of named values: a line if they are ordered or many, and otherwise bars."""
    if (ordered and values.size > 2) or values.size > _MOST_BARS:
        panel.plot(values, color=BLUE)
        name_ticks(panel.xaxis, names, 5, **SLANTED)
        panel.axhline(0, color="black", linewidth=0.5)
    else:
        panel.barh(range(values.size), values, color=BLUE)
        name_ticks(panel.yaxis, names, _MOST_BARS)
        panel.axvline(0, color="black", linewidth=0.5)
        panel.invert_yaxis()
        panel.xaxis.set_major_locator(MaxNLocator(2))
    panel.tick_params(labelsize=7)
    panel.set_title(title, fontsize=8, **PLAIN_TEXT)


def peaks(values: Array, rows: int, columns: int) -> Array:
    """A matrix of at most this size, in which each block of entries is shown by its largest in size.

    A picture with fewer pixels than entries would otherwise skip some, or blur them away.
    """
    for axis, most in enumerate((rows, columns)):
        if values.shape[axis] > most:
            starts = np.linspace(0, values.shape[axis], most, endpoint=False).astype(int)
            high, low = np.fmax.reduceat(values, starts, axis), np.fmin.reduceat(values, starts, axis)
            values = np.where(high >= -low, high, low)
    return values
