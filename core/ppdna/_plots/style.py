"""What all figures share. They are narrow enough for a phone, and safe for colour-blind readers."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

_WIDTH, _DPI = 4.6, 130
BLUE, ORANGE, GREY = "#0072b2", "#e69f00", "#666666"
#: A colour and a marker for each model in turn, so that lines can be told apart in grey too.
SERIES = list(
    zip((BLUE, ORANGE, "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000"), "os^Dv<>", strict=True)
)
#: A $ in a user's name is not mathematics.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False}


def new_figure(height: float, width: float = _WIDTH) -> Figure:
    """An empty figure, with its size in inches."""
    return Figure((width, height), _DPI, layout="constrained")


def name_ticks(axis: Any, names: Sequence[str], most: int, **style: Any) -> None:
    """Label up to ``most`` evenly spaced positions."""
    places = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(places, [short_name(names[i]) for i in places], fontsize=8, **PLAIN_TEXT, **style)


def short_name(name: str) -> str:
    """A long name without its middle."""
    return name if len(name) <= 26 else f"{name[:12]}…{name[-13:]}"
