"""CSV that is safe to open in a spreadsheet."""

import re
from typing import Any

import pandas as pd

_NUMBER = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", re.IGNORECASE)


def _inert(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value


def to_csv(frame: pd.DataFrame) -> str:
    """The frame as text. What a spreadsheet would take for a formula gets an apostrophe first."""
    words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(_inert) for name in words}).rename(columns=_inert)
    return str(safe.to_csv(index=False, lineterminator="\n"))
