"""Progress bars, and times in words."""

import sys
import warnings
from typing import Any


def duration(seconds: float) -> str:
    """A time in round words."""
    for limit, size, unit in ((100, 1, "s"), (6000, 60, "min")):
        if seconds < limit:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds / 3600:.1f} h"


def progress_bar(total: int, unit: str, done: int = 0, delay: float = 0.0) -> Any:
    """A ``tqdm`` bar, which appears after ``delay`` seconds. A log file gets a line every 15 seconds."""
    with warnings.catch_warnings(action="ignore"):  # it would warn of a notebook that has no widgets
        from tqdm.auto import tqdm

    is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        delay=delay,
        mininterval=0.5 if is_watched else 15.0,
        miniters=0,
        smoothing=0,
        bar_format="{n_fmt} of {total_fmt} {unit} done |{bar:20}| {elapsed} so far, {remaining} left",
    )
