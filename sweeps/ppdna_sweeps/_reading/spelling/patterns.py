"""Choosing columns by names that may hold ``*``, or several spellings separated by ``|``."""

import re
from collections.abc import Sequence

from ppdna._samples import plain_name
from ppdna_sweeps._messages.errors import InputError, suggestion


def is_like(name: str, pattern: str) -> bool:
    """Whether a column's name fits a pattern in which ``*`` is any text."""
    return bool(
        re.fullmatch(re.escape(plain_name(pattern)).replace(r"\*", ".*"), plain_name(name), re.DOTALL)
    )


def is_meant_by(name: str, entry: str) -> bool:
    """Whether an entry of the sweep file, which may give several spellings, means this column."""
    return any(is_like(name, pattern) for pattern in (entry, *entry.split("|")))


def chosen_names(
    place: str, names: list[str], wanted: Sequence[str] | None, exclude: Sequence[str]
) -> list[str]:
    """The labels of matrix columns that fit ``wanted`` and not ``exclude``. ``place`` is what has them."""
    for pattern in (*(wanted or ()), *(entry for entry in exclude if "*" not in entry)):
        if not any(is_meant_by(name, pattern) for name in names):
            raise InputError(f"{place} has no matrix column '{pattern}'. {suggestion(pattern, names)}")
    chosen = dict.fromkeys(
        name for pattern in wanted or ["*"] for name in names if is_meant_by(name, pattern)
    )
    kept = [name for name in chosen if not any(is_meant_by(name, entry) for entry in exclude)]
    if not kept:
        raise InputError(f"{place}: data.matrix.exclude leaves no matrix column")
    return kept
