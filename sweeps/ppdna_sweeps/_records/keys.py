"""What tells the results of a sweep apart."""

import hashlib
import json
import re
from functools import cache
from typing import NamedTuple

#: The kinds of result. Each is also the name of the folder that holds it.
CELLS, RUNS = "cells", "runs"
OUTER, RESAMPLES, PERMUTATIONS, METRICS = "outer", "resamples", "permutations", "metrics"
#: With more than two classes, each one's own runs against the rest.
CLASSES = "classes"
#: The length of the hash in a file's name. Two of a million names then clash once in 10¹² folders.
HASH_DIGITS = 20


class Key(NamedTuple):
    """Which result a task gives. ``place`` tells apart the tasks of one run, as by fold and part."""

    kind: str
    scenario: str
    model: str
    replication: int
    place: tuple[int, ...] = ()

    def of_class(self, label: int) -> "Key":
        """The same result for one of several classes."""
        return self._replace(
            kind=CLASSES if self.kind in (RUNS, OUTER) else self.kind, place=(*self.place, label)
        )

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"{self.model} in {self.scenario}, replication {self.replication}"


@cache
def slug(scenario: str, model: str, digits: int = HASH_DIGITS) -> str:
    """A file name for the pair that is readable, and distinct on any file system."""
    digest = hashlib.sha256(json.dumps([scenario, model]).encode()).hexdigest()[:digits]
    return re.sub(r"[^A-Za-z0-9]+", "-", f"{scenario[:50]} {model[:30]} {digest}").strip("-")
