"""A time that is written in several columns, such as the year, the month and the day."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from ppdna._samples import plain_name
from ppdna_sweeps._reading.spelling.dates import NO_DAY, month_count, parse_date, spell

_ROLES = {
    "year": ("year", "yr", "yyyy"),
    "quarter": ("quarter", "qtr"),
    "month": ("month", "mnth", "mon", "mo"),
    "week": ("week", "wk", "isoweek"),
    "day": ("day", "dom", "dy", "mday"),
    "day_of_year": ("doy", "yday", "day_of_year", "dayofyear"),
    "date": ("date",),
    "hour": ("hour", "hr"),
    "minute": ("minute", "min"),
    "second": ("second", "sec"),
    "time": ("time",),
}
_USUAL_ORDER = ("year", "month", "day", "hour", "minute", "second")


def role_in_time(name: str) -> str | None:
    """The part of a time that a column of this name holds, if it is one."""
    return next((role for role, names in _ROLES.items() if plain_name(name) in names), None)


def roles_of(names: Sequence[str]) -> list[str]:
    """By their names, or else in the usual order from the year down."""
    roles = [role for name in names if (role := role_in_time(name))]
    return roles if len(set(roles)) == len(names) else list(_USUAL_ORDER[: len(names)])


def joined_time(parts: Mapping[str, str]) -> str:
    """One label from its parts, by their roles. Raises ``ValueError`` or ``KeyError`` for no time."""

    def number(role: str) -> int:
        text = parts.get(role, "0")
        return int(text) if role != "month" or text.isdecimal() else month_count(text.casefold()) or 0

    if "date" not in parts and not 1000 <= number("year") <= 9999:
        raise ValueError("a year has four digits")
    if "week" in parts and len(parts) == 2:
        return f"{number('year')}-W{number('week'):02}"
    if "quarter" in parts and len(parts) == 2:
        return spell(datetime(number("year"), 3 * number("quarter") - 2, 1))
    if parts.keys() & {"week", "quarter"}:
        raise ValueError("a week or a quarter goes with a year alone")
    if "date" in parts:
        day = datetime.fromisoformat(parts["date"])
    elif "month" in parts:
        day = datetime(number("year"), number("month"), number("day") if "day" in parts else 1)
    else:
        day = datetime(number("year"), 1, 1) + timedelta(int(parts.get("day_of_year") or parts["day"]) - 1)
    clock = parse_date(parts["time"].replace(".", ":"), True) if "time" in parts else NO_DAY
    if clock is None:
        raise ValueError("a time of day has hours and minutes")
    return spell(
        day
        + (clock - NO_DAY)
        + timedelta(hours=number("hour"), minutes=number("minute"), seconds=number("second"))
    )
