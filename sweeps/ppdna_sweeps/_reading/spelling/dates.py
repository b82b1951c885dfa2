"""Dates and times as people write them."""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_TIME = re.compile(
    r"(?:^|[t\s,]+)(\d{1,3}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$"
)
_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)? ?(Z|[+-]\d\d:?\d\d)$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_PARTS = re.compile(r"[a-z]+|\d+")
_PERIODS = [
    re.compile(r"(?P<month>[a-z]+|q[1-4])(?:[-/ ']+(?P<year>[0-9]{2}|[0-9]{4}))?"),
    re.compile(r"(?P<month>0?[1-9]|1[0-2])[-/](?P<year>[0-9]{4})"),
]
#: The day that a time with no date is put on.
NO_DAY = datetime(1, 1, 2)


@lru_cache(2**14)
def parse_date(text: str, day_first: bool) -> datetime | None:
    """The moment that ``text`` names, or None. ``day_first`` settles dates like 01/02/2024."""
    text, offset = _WEEKDAY.sub("", text.strip().lower()), timedelta()
    if time := _TIME.search(text):
        hour, minute, second, fraction, half, zone = time.groups()
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        offset = timedelta(hours=hours, minutes=int(minute), seconds=float(f"{second or 0}.{fraction or 0}"))
        if zone and zone[0] in "+-":
            offset -= timedelta(hours=int(zone[:3]), minutes=int(zone[0] + zone[-2:]))
        if not (text := text[: time.start()]):
            return NO_DAY + offset
    try:
        return datetime(*_day(text, day_first)) + offset
    except (ValueError, OverflowError):
        return None


def _day(text: str, day_first: bool) -> tuple[int, int, int]:
    if not re.fullmatch(r"[a-z\d\s.,/-]+", text, re.ASCII):
        raise ValueError(text)
    parts = _PARTS.findall(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    words, digits = [p for p in parts if p.isalpha()], [p for p in parts if p.isdigit()]
    if words:
        (word,) = words
        (month,) = _months(word)
        if len(digits) == 1 and len(digits[0]) == 4:
            return int(digits[0]), month, 1
        day, year = digits[::-1] if digits and len(digits[0]) == 4 else digits
        return _year(year), month, int(day)
    if len(digits) == 1 and len(text) == 8:
        digits = [text[:4], text[4:6], text[6:]]
    if len(digits) == 2 and len(digits[0]) == 4 and "-" in text:
        digits.append("1")
    first, second, third = digits
    if len(first) == 4:
        return int(first), int(second), int(third)
    # Dots are used only where the day comes first.
    day, month_text = (first, second) if day_first or "." in text else (second, first)
    return _year(third), int(month_text), int(day)


def last_moment(text: str, first: datetime) -> datetime:
    """The end of the day or month that ``text`` names, and that starts at ``first``."""
    if ":" in text:
        return first
    day = (
        calendar.monthrange(first.year, first.month)[1]
        if len(_PARTS.findall(text.lower())) == 2
        else first.day
    )
    return datetime.combine(first.replace(day=day), datetime.max.time())


def without_zones(texts: Sequence[str]) -> Sequence[str]:
    """Local midnights are plain days, which a move to UTC would put on the day before."""
    days = [_MIDNIGHT.sub("", text) for text in texts]
    return days if all(day != text for day, text in zip(days, texts, strict=True)) else texts


def month_count(text: str) -> int | None:
    """The month of a label like ``Mar``, ``Nov-20``, ``11/2020`` or ``Q3 2020``, counted from year 0."""
    for form in _PERIODS:
        if found := form.fullmatch(text):
            parts = found.groupdict()
            name = parts["month"]
            months = _months(name)
            months += [3 * int(name[1])] if re.fullmatch("q[1-4]", name) else []
            months += [int(name)] if name.isdigit() else []
            if months:
                return 12 * (_year(parts["year"]) if parts.get("year") else 0) + months[0]
    return None


def day_of_year(text: str) -> int | None:
    """A number that puts labels like ``01-Jan`` in order."""
    found = re.fullmatch(r"([0-3]?[0-9])[-/. ]*([a-z]+)", text)
    return 32 * months[0] + int(found[1]) if found and (months := _months(found[2])) else None


def _months(word: str) -> list[int]:
    return [i + 1 for i, name in enumerate(_MONTHS) if len(word) > 2 and name.startswith(word)]


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 69 else 1900)


def spell(moment: datetime) -> str:
    """The shortest ISO form."""
    if moment.year == 1:
        hours = 24 * max((moment - NO_DAY).days, 0) + moment.hour  # a time alone may be a duration
        return f"{hours:02}{moment.time().isoformat()[2:]}"
    return moment.isoformat(" ").removesuffix(" 00:00:00")
