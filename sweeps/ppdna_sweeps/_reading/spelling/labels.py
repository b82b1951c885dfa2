"""Labels of samples, matrix rows and categories, ordered as numbers or dates where they are."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np

from ppdna._samples import Array
from ppdna_sweeps._messages.errors import InputError, listing
from ppdna_sweeps._reading.spelling.dates import (
    day_of_year,
    month_count,
    parse_date,
    spell,
    without_zones,
)
from ppdna_sweeps._reading.spelling.numbers import MISSING, parse_number

#: Such as W02 2020 or Q1-2021, which are sorted by their year first.
_PART_OF_YEAR = re.compile(
    r"((?:week|[ck]?w|wk|[qhm]|quarter|month|day) ?[0-9]{1,3})[-/ ]((?:19|20)[0-9]{2})"
)
#: What a spreadsheet calls the line under its data.
TOTAL = re.compile(r"((grand )?totals?|sums?|means?|averages?):?", re.IGNORECASE)


class Ambiguous(InputError):
    """The ``label`` is a date whether the day or the month comes first. ``place`` is what has it."""

    def __init__(self, label: str, place: str = "") -> None:
        problem = (
            f"in '{label}' the day or the month may come first. Set data.dates to day_first or month_first"
        )
        super().__init__(f"{place}: {problem}" if place else problem)
        self.label = label


@lru_cache(2**14)
def as_number(text: str, decimal: str = "point") -> int | float | None:
    """A label's value. Whole numbers are exact, however long."""
    if re.fullmatch(r"[-+]?[0-9]{1,40}", text):
        return int(text)
    value = None if text.lower() in MISSING or text.isalpha() else parse_number(text, decimal)
    return int(value) if value is not None and value.is_integer() else value


def canonical(texts: Sequence[str], decimal: str, dates: str | None, place: str = "") -> list[str]:
    """One spelling for each label, so that files agree: ``01Jan2020`` becomes ``2020-01-01``."""
    if _all(as_number(text, decimal) for text in texts):
        return [str(as_number(text, decimal)) for text in texts]
    orders = [dates == "day_first"] if dates else [True, False]
    plain = without_zones(texts)
    readings = [
        [parse_date(t, order) for t in plain] for order in orders if _all(parse_date(t, order) for t in plain)
    ]
    if not readings:
        return list(texts)
    for text, one, other in zip(texts, readings[0], readings[-1], strict=True):
        if one != other:
            raise Ambiguous(text, place)
    return [spell(moment) for moment in readings[0] if moment]


def canonical_codes(texts: Sequence[str], decimal: str, dates: str | None, place: str = "") -> list[str]:
    """The canonical spellings of distinct texts, unless they merge numbers: 1.1 and 1.10 may be two codes."""
    spelled = canonical(texts, decimal, dates, place)
    return spelled if len(set(spelled)) == len(texts) or as_number(spelled[0]) is None else list(texts)


def class_texts(y: Array) -> list[str]:
    """Each value of a response as the name of a class. A whole number has no decimals."""
    return [f"{value:.15g}" if isinstance(value, float) else str(value) for value in y.tolist()]


def stray(labels: Sequence[str]) -> int | None:
    """The position of a label that is not a number or date, if most are."""
    strays = [i for i, label in enumerate(labels) if not is_ordinal(label)]
    return strays[0] if 0 < len(strays) < len(labels) / 2 else None


def _all(values: Any) -> bool:
    return all(value is not None for value in values)


def ordinal(label: str) -> int | float | datetime | None:
    """The number or date that a canonical label stands for."""
    number = as_number(label)
    return parse_date(label, True) if number is None else number


def is_ordinal(text: str) -> bool:
    """Whether ``text`` is a number or a date under any convention."""
    readings = as_number(text), as_number(text, "comma"), parse_date(text, True), parse_date(text, False)
    return any(value is not None for value in readings)


def sort_key(label: str) -> tuple[Any, ...]:
    """Numbers, then dates, then text, in which months, quantities and runs of digits count as numbers."""
    if (value := ordinal(label)) is not None:
        return int(isinstance(value, datetime)), value, label
    if (month := month_count(label.casefold())) is not None:
        return 2, ["", month, ""], label
    if day := day_of_year(label.casefold()):
        return 2, ["", day, ""], label
    if yearly := _PART_OF_YEAR.fullmatch(label.casefold()):
        return 2, sort_key(f"{yearly[2]}-{yearly[1]}")[1], label
    if quantity := re.fullmatch(r"([-+]?[0-9]{1,15}(?:\.[0-9]+)?)([^0-9]+)", label.casefold()):
        return 2, ["", float(quantity[1]), quantity[2]], label
    parts = re.split(r"([0-9]{1,40})", label.casefold())
    return 2, [int(part) if i % 2 else part for i, part in enumerate(parts)], label


def have_an_order(names: Sequence[str]) -> bool:
    """Whether ``sort_key`` is sure to give their real order: they differ in a number, a date or a month."""
    keys = [sort_key(name) for name in names]
    forms = {(key[0], *(key[1][::2] if key[0] == 2 else ())) for key in keys}
    return len(forms) < 2


def unknown_order(names: Sequence[str]) -> str:
    """The end of a refusal, for matrix rows that are words."""
    return (
        f"the order of the rows {listing(names, 6)} is not known. List them in their order as "
        "data.matrix.bins, or number them"
    )


def ranked(spelled: Sequence[str]) -> tuple[list[str], Array]:
    """The distinct labels in order, and the position among them of each given one."""
    names = sorted(set(spelled), key=sort_key)
    place = {name: i for i, name in enumerate(names)}
    return names, np.array([place[name] for name in spelled], np.int32)
