"""Whether tuning has chosen a cell at the end of what it tried."""

from collections.abc import Sequence

from ppdna._samples import Array
from ppdna._shared import falling_ends, negligible_fall


def ends_chosen(surface: Array, index: Sequence[int], is_criterion: bool) -> list[tuple[int, bool]]:
    """The axes at whose end the cell lies with the error still falling, and whether that end is the last."""
    ends = falling_ends(surface, negligible_fall(surface[tuple(index)], is_criterion))
    return [(axis, is_last) for axis, is_last in ends if index[axis] == (surface.shape[axis] - 1) * is_last]
