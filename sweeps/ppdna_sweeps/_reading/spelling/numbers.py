"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable

MISSING = ("", "na", "n/a", "nan", "null", "none", ".", "#n/a", "<na>")
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_PLAIN = str.maketrans("\u2212\u00a0\u202f\u2009\u2019'", "-     ")
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|{_GROUPED % thousands}|{_GROUPED % ' '})"
    return re.compile(rf"[-+]?(?=.*\d){whole}(?:{decimal}\d*)?(?:e[-+]?\d+)?", re.ASCII)


_FORMS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


def parse_number(text: str, decimal: str) -> float | None:
    """The value of ``text`` with this decimal mark; NaN if it is missing, None if not a number."""
    text = text.translate(_PLAIN).strip().lower()
    if text in MISSING or text in _TRUTH:
        return _TRUTH.get(text, math.nan)
    if not _FORMS[decimal].fullmatch(text):
        return None
    text = text.replace(" ", "")
    try:
        value = float(
            text.replace(",", "") if decimal == "point" else text.replace(".", "").replace(",", ".")
        )
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def any_number(text: str) -> float | None:
    """The value of ``text`` with a decimal point, or else with a decimal comma."""
    value = parse_number(text, "point")
    return parse_number(text, "comma") if value is None else value


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that these texts prove: ``0,5`` proves a comma, and ``1,234`` proves nothing."""
    marks: set[str] = set()
    for text in texts:
        if "," in text or "." in text:
            fits = [mark for mark in _FORMS if parse_number(text, mark) is not None]
            marks.update(fits if len(fits) == 1 else ())
    return marks
