"""The period that limits the rows of a matrix, or of an aggregate."""

from datetime import datetime
from typing import NamedTuple

from ppdna_sweeps._config.data import Data, Response, VectorPart
from ppdna_sweeps._messages.errors import InputError
from ppdna_sweeps._reading.spelling import labels
from ppdna_sweeps._reading.spelling.dates import last_moment


class Period(NamedTuple):
    """The first and the last row, if they are given; their key in the sweep file; and ``data.dates``."""

    ends: tuple[str, str] | None
    key: str
    dates: str | None

    @classmethod
    def of(cls, spec: Data, part: VectorPart | Response | None = None) -> "Period":
        """The response has a period of its own, and all else has ``data.period``."""
        if isinstance(part, Response):
            return cls(part.period, "data.response.period", spec.dates)
        return cls(spec.period, "data.period", spec.dates)

    def positions(self, rows: list[str], name: str) -> list[int]:
        """The positions of the rows of ``name`` that lie in the period."""
        if not self.ends:
            return list(range(len(rows)))
        if not labels.have_an_order(rows) and set(self.ends) <= set(rows):  # words, whose order was declared
            return list(range(rows.index(self.ends[0]), rows.index(self.ends[1]) + 1))
        spelled = labels.canonical(self.ends, "point", self.dates, self.key)
        first, last = (labels.sort_key(end)[:2] for end in spelled)
        if isinstance(last[1], datetime):
            last = last[0], last_moment(self.ends[1], last[1])
        inside = [i for i, row in enumerate(rows) if first <= labels.sort_key(row)[:2] <= last]
        if not inside:
            raise InputError(
                f"{self.key} holds none of the rows of {name}, which run from {rows[0]} to {rows[-1]}"
            )
        return inside
